/* Adds weighted misses up: into the result's counts, the attribution and each thread's demand. */
#pragma once

#include "daemon/replay/attribution/attribution.h"
#include "daemon/replay/misses/segments.h"
#include "daemon/replay/result/result.h"

/* Nothing counts outside the region of interest. */
struct tally {
	struct result_accesses *accesses;
	struct attribution *attribution;
	struct segments segments;
};

void tally_miss(struct tally *tally, const struct miss *miss);
/* The thread has waited for a contended line, and then hit. */
void tally_wait(struct tally *tally, uint32_t thread, double contended_ns);
void tally_writeback(struct tally *tally, uint32_t thread, struct transaction writeback,
		     double weight);
