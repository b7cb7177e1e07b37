/* An access that a node's cache could not serve, as it is counted and attributed. */
#pragma once

#include "daemon/replay/result/work.h"
#include "target/traffic.h"

enum miss_cause {
	MISS_COLD,
	MISS_CAPACITY,
	MISS_COHERENCE
};

struct miss {
	uint32_t thread;
	struct transaction transaction;
	enum miss_cause cause;
	double weight;
	bool prefetched;
	bool walks; /* its page table comes from the same memory first */
	double parallelism;
	struct memory_costs costs[MACHINE_ROLES];
	uint32_t node;
	uint64_t cpu_ns;
	uint32_t cell; /* see attribution_cell() */
	uint32_t page; /* how many were given a home before it, or UINT32_MAX */
	double contended_ns; /* what it waits for a contended line beyond the network's part */
};
