/* An access that a node's cache could not serve, as it is counted and attributed. */
#pragma once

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
	uint32_t parallelism;
	uint64_t address, code; /* of the line and of the instruction, in the thread's space */
};
