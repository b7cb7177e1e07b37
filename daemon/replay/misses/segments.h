/*
 * Cuts each thread's misses into the segments of its demand. A steady load makes long segments,
 * whose rates have little noise. A change of rate or of homes ends one within tens of microseconds,
 * so the network sees a burst as a burst.
 */
#pragma once

#include "base/map.h"
#include "daemon/replay/misses/demand.h"
#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/miss.h"

struct cutter;

struct segments {
	const struct threads *threads; /* each with the node and CPU time of its latest access */
	bool of_pages; /* the sample is */
	bool coarse; /* it is, or its accesses have no times, so no burst can be told */
	struct demand demand;
	ARRAY(struct cutter) cutters; /* by thread */
	size_t count; /* since they were last coarsened */
	uint64_t shortest_ns; /* of a steady one */
	bool failed; /* for lack of memory; the calls below only set this */
};

void segments_start(struct segments *segments, const struct threads *threads, bool of_pages,
		    bool untimed);

void segments_add_miss(struct segments *segments, const struct miss *miss);
/* A transaction that no core waits for. */
void segments_add_flow(struct segments *segments, uint32_t thread, struct transaction transaction,
		       double count);
/* The thread has waited for a contended line, and then hit. */
void segments_add_wait(struct segments *segments, uint32_t thread, double contended_ns);

/* The thread begins a batch, whose work is spread from its latest CPU time up to `end_cpu_ns`. */
void segments_add_work(struct segments *segments, uint32_t thread, const struct work *work,
		       uint64_t end_cpu_ns);

/*
 * The thread's latest misses, `weight` in all, came from one sampled page. A segment ends only when
 * enough pages speak in it, or its mix of homes would be that of the sample and not the program's.
 */
void segments_add_page(struct segments *segments, uint32_t thread, uint64_t frame, double weight);

/* For a sample of pages: comes before a miss on a line that has been used before. */
void segments_revisit(struct segments *segments, uint32_t thread);

/* For a sample of pages: ends a segment that contended lines rule. */
void segments_glimpse(struct segments *segments, uint32_t thread);

/* Afterwards each thread's segments reach to its CPU time. */
void segments_finish(struct segments *segments);
void segments_clear(struct segments *segments);
