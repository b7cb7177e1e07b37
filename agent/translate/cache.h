/*
 * The translated blocks of a process, shared by its threads. Their memory is never reused, so a
 * thread may run on in a block that has been dropped.
 */
#pragma once

#include "agent/thread.h"
#include "agent/translate/block.h"
#include "agent/translate/source.h"

/*
 * The block for this address, or NULL if there can be none. `link` is the exit that led here, or
 * NULL; it will go straight to the block from now on.
 */
const struct block *cache_get(struct thread *thread, uint64_t rip, uint64_t *link);

/* Whether cache_get() has found a `syscall` of the program here, in code that cannot change. */
bool cache_has_call_at(uint64_t rip);

/* For a thread that has faulted inside a block. The second makes the context the program's own. */
uint64_t cache_program_rip(const ucontext_t *context);
void cache_recover(struct thread *thread, ucontext_t *context, bool real_fault);

/* Notes a range whose code goes away. Under watch_lock. */
void cache_invalidate(uint64_t start, uint64_t end);

/* The same for all traces. */
void cache_invalidate_traces(void);

/* Drops the blocks and traces of such ranges. */
void cache_catch_up(void);
