/* Empties the two logs of a thread into its runs, and puts their work on its clock. */
#pragma once

#include "agent/thread.h"
#include "agent/translate/trace.h"

/* Empties the log of hits and its filter. */
void drain_reset(struct thread *thread);

/* Returns the group of the last hit. If a string instruction is still to run, its hit stays.
 * `firing_ns` is what the hits have cost in the traces. */
const struct group *drain_hits(struct thread *thread, uint64_t work_ns, uint64_t firing_ns,
			       bool trace_goes_on);

/* Returns how many pages were written for the first time. */
uint32_t drain_blocks(struct thread *thread, uint64_t ran_ns);
