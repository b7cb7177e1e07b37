/*
 * The translated blocks of a process, shared by its threads. Their memory is never reused, so a
 * thread may run on in a block that has been dropped.
 */
#pragma once

#include "agent/thread.h"
#include "agent/translate/block.h"

/* Take it before watch_lock, or alone. */
extern struct lock cache_lock;

/*
 * The block for this address, or NULL if there can be none. `link` is the exit that led here, or
 * NULL; it will go straight to the block from now on.
 */
const struct block *cache_get(struct thread *thread, uint64_t rip, uint64_t *link);

/* The block whose translation holds this address, or NULL. */
const struct block *cache_block_at(uint64_t address);

/* Drops the blocks of a range whose code goes away. Under watch_lock. */
void cache_invalidate(uint64_t start, uint64_t end);
