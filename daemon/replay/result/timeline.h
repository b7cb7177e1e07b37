/*
 * A thread's life on the target as spans that follow one another; each is as long as its parts
 * together. A span is one kind of time, until there are too many: then short neighbours are joined.
 */
#pragma once

#include "base/array.h"

/* The five parts of a thread's life on the target. */
struct time_parts {
	double inst_s, rmem_s, io_s, ready_s, sync_s;
};

/* A zeroed one is empty. */
struct timeline {
	ARRAY(struct time_parts) spans;
	double shortest_s;
};

static inline double time_parts_sum(const struct time_parts *parts)
{
	return parts->inst_s + parts->rmem_s + parts->io_s + parts->ready_s + parts->sync_s;
}

/* The timelines of all `threads` share a bounded space. Returns 0, or -1 without memory. */
int timeline_append(struct timeline *timeline, const struct time_parts *span, size_t threads);

/* The memory stall within the first `inst_s` of the thread's instructions. */
double timeline_stall_s(const struct timeline *timeline, double inst_s);
