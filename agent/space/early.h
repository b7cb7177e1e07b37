/* Pages that the kernel brings in before the program touches them. */
#pragma once

#include "agent/thread.h"

/* Under watch_lock: the kernel has populated the range. Without `write`, as by reading it. */
void early_populated(struct thread *thread, uint64_t start, uint64_t end, bool write);

/* Under watch_lock: locks a new or newly usable range if mlockall() asks for that. 0 or -errno. */
long early_lock_new(struct thread *thread, uint64_t start, uint64_t end);

static inline uint64_t file_object(uint64_t device, uint64_t inode)
{
	return scramble(scramble(device) + inode) | 1;
}

/* The page cache holds these bytes of a file. */
void early_cached(struct thread *thread, uint64_t object, uint64_t offset, uint64_t bytes);
