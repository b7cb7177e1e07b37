/*
 * The target's memory system in a replay. It works in two orders. Events come in host order, in
 * which pages get their homes and accesses their lines. The time axis then plays each thread's
 * accesses in target time, through the kernel's moves, the caches and the directory, and is told
 * their stalls.
 *
 * The time axis asks for a thread's next batch when it gets there, and events are read only as far
 * as that takes. So only the accesses between the two orders are kept.
 */
#pragma once

#include <simnuma/event_memory.h>

#include "daemon/replay/misses/demand.h"
#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/result.h"

struct attribution;
struct memory;

/* Brings the next event to memory_observe(). Returns 1, 0 at the end, or -1. */
typedef int memory_source_fn(void *context, struct error *err);

struct memory_options {
	const char *policy;
	const char *capture; /* as in a recording's header */
	const struct target *host; /* or NULL */
	memory_source_fn *source;
	void *context;
	bool untimed; /* a recording of version 1, whose accesses have no times of their own */
};

/* Counts go straight into result->accesses. */
struct memory *memory_new(struct threads *threads, struct attribution *attribution,
			  const struct memory_options *options, struct result *result,
			  struct error *err);
void memory_free(struct memory *memory);

/* Takes every event, after threads_observe(). */
int memory_observe(struct memory *memory, const struct sn_event *event, struct error *err);

/* Whether the event makes a batch of its thread. */
static inline bool memory_takes(const struct sn_event *event)
{
	return event->type >= SN_UNWATCH &&
	       (event->type <= SN_LINES || event->type == SN_GLIMPSE || event->type == SN_ACCESSES);
}

/* The CPU time at which that begins. */
static inline uint64_t memory_batch_start_ns(const struct sn_event *event)
{
	uint64_t span_ns = event->type == SN_ACCESSES ? sn_arg(event, SN_ACCESSES_SPAN_NS) : 0;

	return event->cpu_ns - (span_ns < event->cpu_ns ? span_ns : event->cpu_ns);
}

/* What the memory asks of the time axis while it plays. */
struct memory_clock {
	void *context;
	/* How far a thread has come at this moment. */
	uint64_t (*cpu_ns)(void *context, uint32_t thread);
	/* The thread's next access has come closer. */
	void (*hastens)(void *context, uint32_t thread);
	/* The sum of the times for which the node's cores have been busy. */
	uint64_t (*node_busy_ns)(void *context, uint32_t node);
};

void memory_set_clock(struct memory *memory, struct memory_clock clock);

/* The thread comes to its next batch. The one before has been played. */
int memory_begin_batch(struct memory *memory, uint32_t thread, double now_ns, struct error *err);

/* The CPU time of the thread's next access, or UINT64_MAX. *in_batch: one is left in its batch. */
uint64_t memory_next_ns(const struct memory *memory, uint32_t thread, bool *in_batch);

/* How far ahead of the other threads that access may be played. */
double memory_slack_ns(const struct memory *memory, uint32_t thread);

/* Plays that access at this target time. Returns its stall on an idle network, or -1 without
 * memory. */
double memory_play(struct memory *memory, uint32_t thread, double now_ns);

/* Plays what is left, and completes the result's accesses. The demand lasts as long as `memory`. */
struct demand *memory_finish(struct memory *memory, struct error *err);

/*
 * Once the result has its threads: names the nodes that balancing has moved them to, and warns of
 * the lines that cost most. -1 without memory.
 */
int memory_report(const struct memory *memory);
