/*
 * The runs that are under way. After its first access a run lies dormant, since its thread has the
 * line and would only hit. When another thread takes the line, the run's next turn is scheduled. So
 * a run costs as much as it has transfers, however many turns it has.
 *
 * Two long runs that fight would still cost a transfer for each turn. Both then play only every
 * n-th turn, which counts n times: the same fight on a slower clock.
 */
#pragma once

#include "base/event_queue.h"
#include "daemon/replay/misses/batch.h"

#define RUN_BUCKETS 16384

struct run {
	struct access access;
	uint64_t first_cpu_ns, last_cpu_ns;
	uint32_t thread, node, cache;
	uint32_t weight; /* of its scheduled turn; 0 while it is dormant */
	bool outside; /* the region of interest */
	struct run *next, **link; /* in its bucket */
	struct run *next_of_thread;
};

/* A zeroed one is empty. */
struct thread_runs {
	struct run *all;
	struct event_queue turns; /* by twice the CPU time, plus one for a write */
};

struct runs {
	struct run *buckets[RUN_BUCKETS];
	struct run *spare;
};

/* Starts the rest of a run whose first access has been played. Returns 0, or -1 without memory. */
int runs_add(struct runs *runs, struct thread_runs *own, const struct batch *batch,
	     const struct access *access, uint32_t thread);

/* Forgets the thread's runs that ended before this CPU time. All of them go for UINT64_MAX. */
void runs_end(struct runs *runs, struct thread_runs *own, uint64_t cpu_ns);

/* The chain that holds the line's runs, among others. */
static inline struct run **runs_near(struct runs *runs, uint64_t line)
{
	return &runs->buckets[(line >> 32 ^ line >> 18 ^ line) % RUN_BUCKETS];
}

/* The most turns that one turn of such a run may stand for. */
uint32_t run_thinning(const struct access *access);

/* Schedules the first turn after this CPU time, of one in `weight`. Returns 1 if there is one, or
 * -1. */
int run_wake(struct run *run, struct thread_runs *own, uint64_t cpu_ns, uint32_t weight);

void runs_clear(struct runs *runs);
