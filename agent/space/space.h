/* Follows the changes that the program makes to its address space. Under watch_lock. */
#pragma once

#include "agent/space/mappings.h"
#include "agent/thread.h"

/* Read-only segments of programs and libraries below this size stay in any cache. */
#define SMALLEST_WATCHED_CONSTANTS (1UL << 20)

/* Replaces whatever was in the mapping's range. */
void space_mapped(struct thread *thread, const struct mapping *mapping);
void space_unmapped(struct thread *thread, uint64_t start, uint64_t end);
void space_protected(struct thread *thread, uint64_t start, uint64_t end, int protection);
void space_discarded(struct thread *thread, uint64_t start, uint64_t end);
void space_moved(struct thread *thread, uint64_t start, uint64_t end, uint64_t new_start);

/* Tells the daemon which object the mapping shows, if any. */
void mapping_announce(struct thread *thread, const struct mapping *mapping);

/* A private mapping of no object. */
struct mapping plain_mapping(uint64_t start, uint64_t end, int protection);

/* A name for a byte of shared memory on which all processes agree, or 0. Takes the lock itself. */
uint64_t shared_name(uint64_t address);
