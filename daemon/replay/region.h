/*
 * The region of interest. Outside it all clocks stand still: every event is still replayed, so that
 * pages are placed, caches are warm and locks have their owners, but nothing takes time or counts.
 */
#pragma once

#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/result.h"

#define REGION_MARKS 256

struct region_thread;

/* The clocks at a mark, and whether the marks let the time after it in. */
struct region_mark {
	uint64_t host_ns, inside_ns;
	bool open;
};

struct region {
	bool marked; /* set this before the first event if the recording has an SN_REGION_BEGIN */
	uint64_t depth, stray_ends;
	uint64_t delay_ns, duration_ns;
	uint64_t start_ns; /* of the workload, or 0 */
	uint64_t host_ns, inside_ns; /* the host's clock, and how much of it lay in the region */
	struct region_mark marks[REGION_MARKS]; /* a ring of the latest */
	uint64_t mark_count;
	ARRAY(struct region_thread) threads;
	struct sn_event *copy;
};

/*
 * Replaces the event by one that tells the time in the region, and keeps threads->outside up to
 * date. The new event lasts until the next call.
 */
int region_observe(struct region *region, struct threads *threads, const struct sn_event **event,
		   struct error *err);

/* How much CPU time of the thread has been left out so far. */
uint64_t region_skipped_ns(const struct region *region, uint32_t thread);

/* Returns 0, or -1 without memory. */
int region_report(const struct region *region, struct result *result);
void region_clear(struct region *region);
