/*
 * A thread's life on the target as spans that follow one another; each is as long as its parts
 * together. A span is one kind of time, until there are too many: then short neighbours are joined.
 */
#pragma once

#include "base/array.h"

/* The five parts of a thread's life on the target. */
struct time_parts {
	double inst_s, rmem_s, io_s, ready_s, sync_s;
	double local_s, kernel_s; /* within inst_s; the rest is the core's */
	double doubt_s; /* a standard deviation of that rest */
	double asleep_s; /* within sync_s */
	double cpu_s; /* what the host took for the same work */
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

static inline double time_parts_core_s(const struct time_parts *parts)
{
	double rest_s = parts->inst_s - parts->local_s - parts->kernel_s;

	return rest_s > 0 ? rest_s : 0;
}

void time_parts_add(struct time_parts *sum, const struct time_parts *more);

/* The timelines of all `threads` share a bounded space. Returns 0, or -1 without memory. */
int timeline_append(struct timeline *timeline, const struct time_parts *span, size_t threads);

/* The memory stall within the first `cpu_s` of the thread's CPU time. */
double timeline_stall_s(const struct timeline *timeline, double cpu_s);
