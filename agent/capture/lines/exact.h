/*
 * Exact capture turns the whole log into events. A small filter, which stands for the core's own
 * caches, drops repeats; it is emptied wherever another thread's accesses could come between.
 */
#pragma once

#include "agent/thread.h"

/* Returns the number of instructions in the log. */
uint64_t exact_drain(struct thread *thread, const uint64_t *log_end);

/* Emits what is pending, and empties the filter. */
void exact_flush(struct thread *thread);

/* The kernel has read or written the range for the thread. */
void exact_copied(struct thread *thread, uint64_t start, uint64_t bytes, bool write, uint64_t code);
