/*
 * What each thread asks of the memory system, as a function of its own CPU time. The cache
 * simulation fills it in and the time axis reads it. A thread's segments follow one another from
 * cpu_ns 0; each is long enough to hold a steady estimate, and their number is bounded.
 */
#pragma once

#include <stdint.h>

#include "base/array.h"
#include "target/traffic.h"

struct demand_segment {
	uint64_t end_cpu_ns;
	struct core_load load; /* its inst_ns is the segment's length */
	double contended_ns; /* of waiting for contended lines, beyond the network's part */
};

struct thread_demand {
	ARRAY(struct demand_segment) segments; /* after the last, the thread misses nothing */
};

struct demand {
	ARRAY(struct thread_demand) threads; /* a thread past the end misses nothing */
};
