/* Automatic NUMA balancing, after kernel/sched/fair.c of Linux 6.1. A process is one NUMA group. */
#pragma once

#include "daemon/replay/os/migration/policy.h"

/* The value of a group's `ranges` is the time of the last scan in ms, or 0, with these bits. */
#define RANGE_USED (1ULL << 32) /* since the pass began */
#define RANGE_HUGE (1ULL << 33)

struct group {
	double next_scan_ms;
	uint32_t passes;
	struct map ranges; /* of the size of a huge page, by page >> SN_HUGE_SHIFT */
	ARRAY(uint64_t) unscanned; /* the ranges that this pass has yet to reach, last first */
	uint64_t pass_ranges; /* how many it began with */
	double *by_cpu, *by_memory; /* hinting faults by node; each pass halves them */
};

struct task {
	struct group *group; /* NULL until its first use of a page */
	uint32_t space;
	uint32_t passes; /* of its group, when it last looked */
	bool leads, has_preference;
	double period_ms, due_ms; /* of its scans */
	double ran_ms, placed_ms;
	double local, remote, private, shared, failed; /* pages that have faulted in this pass */
	double *by_memory; /* or NULL */
};

/* The promotions into one node. */
struct promotions {
	double second_ms, this_second; /* the candidates since then */
	double period_ms, this_period;
	double threshold_ms; /* 0: the target's */
};

struct balancer {
	struct map groups; /* by space */
	ARRAY(struct task) tasks; /* by thread */
	struct promotions *promotions; /* by node */
};

/* linux_scan.c. The first returns NULL without memory. */
struct task *task_of(struct migration *migration, uint32_t thread);
/* The task's scan is due. */
void scan_for(struct migration *migration, struct task *task);
/* Its group has ended a pass since it last looked. */
void task_end_pass(const struct migration *migration, struct task *task);

/* linux_tasks.c: moves the thread to the node that has most of its faults, if the load allows. */
void task_place(struct migration *migration, uint32_t thread);
