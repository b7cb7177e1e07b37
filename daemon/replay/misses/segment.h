/* A thread's misses since its last segment ended. */
#pragma once

#include <string.h>

#include "daemon/replay/misses/tally.h"

struct open_segment {
	uint32_t node;
	uint64_t start_cpu_ns;
	struct map flows; /* by transaction */
	struct map pages; /* the weight of each */
	double page_weights, page_squares;
	double accesses, prefetched, contended_ns;
	uint64_t samples;
	double waits; /* accesses that are not prefetched, each divided by its parallelism */
	bool revisits; /* not all of its sample is first uses */
	bool follows_filling; /* the segment before it held only those */
	uint64_t touched_cpu_ns; /* at the last of them */
};

static inline struct transaction flow_of_key(uint64_t key)
{
	struct transaction transaction;

	memcpy(&transaction, &key, sizeof(key));
	return transaction;
}

void segment_add_flow(struct tally *tally, struct open_segment *open,
		      struct transaction transaction, double count);
