/*
 * What each thread asks of the memory system, as a function of its own CPU time. The cache
 * simulation fills it in and the time axis reads it. A thread's segments follow one another from
 * cpu_ns 0; each is long enough to hold a steady estimate, and their number is bounded.
 */
#pragma once

#include <stdint.h>

#include "base/array.h"
#include "daemon/replay/result/work.h"
#include "target/traffic.h"

/* Two busy threads get a quarter more from a core than one does, by Intel's figures. */
#define SIBLING_SLOWDOWN (2 / 1.25 - 1)

struct demand_segment {
	uint64_t end_cpu_ns;
	struct core_load load; /* its inst_ns is the segment's length until time/retime.h sets it */
	double contended_ns; /* of waiting for contended lines, beyond the network's part */
	struct work work;
	/* Parts of inst_ns. System calls count in the first and in the last. */
	double core_ns, local_ns, kernel_ns;
	double doubt_ns; /* the standard deviation of core_ns */
};

struct thread_demand {
	ARRAY(struct demand_segment) segments; /* after the last, the thread misses nothing */
};

struct demand {
	ARRAY(struct thread_demand) threads; /* a thread past the end misses nothing */
};

/* A thread on the same core is taken to be like this one, so it wants the core as often. */
static inline double segment_inst_ns(const struct demand_segment *segment, bool shares_core)
{
	return segment->load.inst_ns + (shares_core
						? SIBLING_SLOWDOWN * segment->core_ns *
							  segment->core_ns / segment->load.inst_ns
						: 0);
}

/* The first segment that ends after cpu_ns, or NULL. Sets where it begins. */
static inline const struct demand_segment *demand_at(const struct demand *demand, uint32_t thread,
						     uint64_t cpu_ns, uint64_t *begin_cpu_ns)
{
	const struct thread_demand *own =
		thread < demand->threads.count ? &demand->threads.items[thread] : NULL;
	size_t low = 0, high = own ? own->segments.count : 0;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (own->segments.items[middle].end_cpu_ns > cpu_ns)
			high = middle;
		else
			low = middle + 1;
	}
	*begin_cpu_ns = low ? own->segments.items[low - 1].end_cpu_ns : 0;
	return own && low < own->segments.count ? &own->segments.items[low] : NULL;
}
