/*
 * What threads that run together on the target lose to lines that they fight over. The host's order
 * cannot show that: with fewer cores its threads take turns for milliseconds.
 *
 * Nodes use a line at random, at the rates that their threads were seen to. A turn misses if
 * another node has written since the last, or if it writes and another has read since. A miss costs
 * a transfer from cache to cache, and a line serves one writer's transfer at a time.
 */
#pragma once

#include "daemon/replay/time/stall/stall.h"
#include "netsim/routes.h"

struct contention;

/* `sharing` may be NULL. */
struct contention *contention_new(const struct sharing *sharing, const struct target *target,
				  const struct routes *routes, struct error *err);
void contention_free(struct contention *contention);

/* What one node asks for. */
struct transfer {
	uint32_t node;
	struct flow flow; /* for each ns of target time */
};

/* Threads come and go far more often than it pays to work all lines out again. */
bool contention_is_due(struct contention *contention, const struct runner *runners, size_t count,
		       double now_ns);

/* How long the node's transfers queue. Solutions move there in steps; true while some are left. */
bool contention_set_wait(struct contention *contention, uint32_t node, double wait_ns);

/* Works out the fights of these runners, at their stretches. -1 without memory. */
int contention_solve(struct contention *contention, const struct runner *runners, size_t count,
		     double now_ns);

/* Of the latest solution. */
const struct transfer *contention_transfers(const struct contention *contention, size_t *count);

/* For each unit of the runner's CPU time, by the latest solution. */
double contention_stall_of(struct contention *contention, const struct runner *runner);

/* Adds to the runners' stretches, and brings until_cpu_ns forward: far if the solution is stale. */
void contention_slow(struct contention *contention, struct runner *runners, size_t count,
		     bool stale);

/* Adds the transfers to the result's accesses, and names the worst lines. -1 without memory. */
int contention_report(struct contention *contention, double now_ns, struct result *result);
