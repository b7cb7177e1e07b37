/*
 * What every kind of capture hands the replay: weighted accesses with a thread's time. They are
 * given their lines and homes in host order, and wait here for their turn in target time. Those of
 * a page that has moved by then get new ones.
 */
#pragma once

#include <simnuma/event_memory.h>
#include <stdbool.h>

#include "base/array.h"
#include "base/spill.h"
#include "daemon/replay/os/migration/migration.h"

enum access_flags {
	ACCESS_WRITE = 1,
	ACCESS_ATOMIC = 2,
	ACCESS_PREFETCHED = 4,
	ACCESS_HOT = 8, /* it counts once, in any sample */
	ACCESS_FIRST_USE = 16, /* of its line */
	ACCESS_GLIMPSED = 32, /* glimpses count its line's coherence misses instead */
	ACCESS_SETTLED = 64, /* a sample of pages has seen a write to its line */
	ACCESS_CLEARED = 128, /* the kernel has just fetched its line, to clear the page */
	ACCESS_LEAVES_CORE = 256, /* it misses the private caches */
	ACCESS_WALK_MISSES = 512, /* its page table is in no cache */
	ACCESS_REMOTE_IF_HUGE = 1024, /* its home would be another node with `huge_pages: always` */
};

#define MOST_USES 63U

/* A run of one thread's reads or writes of a line. */
struct access {
	uint64_t line; /* as coherence.h takes it */
	union {
		uint32_t turns; /* spread evenly from the first time to the last */
		float weight; /* in a visit to a sampled page: that of a miss */
	};
	uint32_t cell, page; /* as in struct miss */
	uint16_t first, last; /* in 65,536ths of the batch's span */
	uint16_t rank;
	uint16_t hot; /* the number of its hot line, or 0 */
	uint32_t home : 10;
	uint32_t flags : 11;
	uint32_t parallelism : 5;
	uint32_t uses : 6; /* by its own instruction, up to MOST_USES */
};

struct watch;

/* For a sample of pages: the event, and how its accesses count. */
struct page_event {
	struct watch *watch; /* NULL for the first touch of a page that is not watched */
	uint64_t address;
	double weight; /* 0: the page is not yet warm */
	uint64_t rested_ns; /* the CPU time that a rest has hidden */
	uint8_t type; /* 0 for other samples */
	bool first_touch, interleaved;
	bool sure; /* a line that has not been seen is not in the cache */
	bool all_fits;
	bool twice; /* see SN_AFTER_OPENING */
};

#define BATCH_COPIES 4

struct batch {
	uint64_t start_cpu_ns, span_ns;
	uint32_t node, cache;
	uint32_t count;
	uint32_t trailer_bytes; /* after the accesses: what the kernel needs to move their pages */
	uint8_t level;
	bool outside; /* the region of interest */
	bool glimpse; /* its runs last until the thread's next glimpse */
	bool untimed; /* of version 1, whose accesses have no times of their own */
	struct work work; /* but for what misses of the target's last level add */
	struct page_copy copies[BATCH_COPIES]; /* the unused ones have no pages */
	struct page_event page;
	struct access accesses[];
};

static inline uint64_t batch_cpu_ns(const struct batch *batch, uint16_t fraction)
{
	return batch->start_cpu_ns + (batch->span_ns * fraction >> SN_RUN_TIME_BITS);
}

struct waiting_batch;

struct batch_queue {
	struct waiting_batch *first, *last;
};

/* A zeroed one is empty. What outgrows a fixed amount of memory waits in a temporary file. */
struct batches {
	ARRAY(struct batch_queue) threads;
	size_t bytes;
	struct spill spill;
};

/* Keeps a copy. */
int batches_put(struct batches *batches, uint32_t thread, const struct batch *batch,
		struct error *err);

static inline bool batches_waiting(const struct batches *batches, uint32_t thread)
{
	return thread < batches->threads.count && batches->threads.items[thread].first;
}

/* The thread's oldest, which the caller frees. NULL after a failure. */
struct batch *batches_take(struct batches *batches, uint32_t thread, struct error *err);

void batches_clear(struct batches *batches);
