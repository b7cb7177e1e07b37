/* Adds weighted misses up: into the result's counts, and into each thread's demand over time. */
#pragma once

#include "base/map.h"
#include "daemon/replay/attribution/attribution.h"
#include "daemon/replay/misses/demand.h"
#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/miss.h"
#include "daemon/replay/result/result.h"

struct open_segment;

struct tally {
	const struct threads
		*threads; /* each with the node and the CPU time of its latest access */
	struct result_accesses *accesses;
	struct attribution *attribution; /* may be NULL */
	struct demand demand;
	ARRAY(struct open_segment) open; /* by thread */
	size_t segments;
	uint64_t shortest_segment_ns;
	bool failed; /* for lack of memory; the calls below only set this */
};

int tally_start(struct tally *tally, const struct threads *threads,
		struct result_accesses *accesses);

void tally_miss(struct tally *tally, const struct miss *miss);
/* The thread has waited for a contended line, and then hit. */
void tally_wait(struct tally *tally, uint32_t thread, double contended_ns);
void tally_writeback(struct tally *tally, uint32_t thread, struct transaction writeback,
		     double weight);

/*
 * The thread's latest misses, `weight` in all, came from one sampled page. A segment ends only when
 * enough pages speak in it, or its mix of homes would be that of the sample and not the program's.
 */
void tally_sample(struct tally *tally, uint32_t thread, uint64_t frame, double weight);

/* Comes before a miss on a line that has been used before. */
void tally_revisit(struct tally *tally, uint32_t thread);

/* As tally_sample(), for a sample of lines. Beside a sample of pages it ends only segments
 * that contended lines rule. */
void tally_census(struct tally *tally, uint32_t thread, bool only_if_contended);

/* For a sample: the threads' last segments may hold too few pages to stand alone. */
void tally_steady_remnants(struct tally *tally);

/* Closes the last segments. */
void tally_finish(struct tally *tally);
void tally_clear(struct tally *tally);
