/* A time axis without synchronisation, for the tests and the benchmark of
 * daemon/replay/time/stall/stall.h. */
#pragma once

#include "daemon/replay/time/stall/stall.h"

/* Appends a segment to a thread. The flows are copied. Returns 0, or -1 without memory. */
int add_segment(struct demand *demand, uint32_t thread, struct core_load load);
void free_demand(struct demand *demand);

struct play {
	uint64_t seed;
	uint32_t jobs;
	/* If not 0, all threads meet at a barrier each time they have run this long. */
	uint64_t barrier_ns;
	bool forgetful; /* a new slice for every call; only the times are then known */
	double *finish_ns; /* out, by thread */
	struct result result;
	uint64_t calls;
};

/* Runs every thread of the demand from time 0 to the end of its last segment. */
int play(struct play *run, const struct target *target, const struct demand *demand,
	 struct error *err);
void play_clear(struct play *run);
