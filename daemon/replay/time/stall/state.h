/*
 * Shared by stall.c, which follows the runners, pace.c, which finds stretches, and storage.c and
 * fights.c, which add the traffic of I/O and of contended lines.
 */
#pragma once

#include "base/map.h"
#include "daemon/replay/time/stall/budget.h"
#include "daemon/replay/time/stall/contention.h"
#include "daemon/replay/time/stall/estimate.h"
#include "daemon/replay/time/stall/latencies.h"
#include "daemon/replay/time/stall/stall.h"
#include "daemon/replay/time/stall/usage.h"
#include "netsim/slice.h"

/* A thread in its present segment, or a stream: of I/O, or of a node's contended lines. */
struct member {
	uint64_t begin_cpu_ns, end_cpu_ns;
	uint64_t named_in; /* the latest call of stall_solve() */
	/* Its stall on contended lines for each unit of CPU time, when its load was last taken.
	 * That counts as CPU time in the footprint, the stretch and done_cpu_ns. */
	double fighting;
	double stretch;
	double contended; /* what those lines have added to that since; may be negative */
	bool loaded; /* its segment has traffic */
	bool running; /* it is loaded, and in the crowd */
	bool is_stream, is_fight;
	double stream_end_ns;
	double settled_ns; /* the target time up to which its work is in the totals */
	double done_cpu_ns; /* of this segment */

	const struct curve *curve;
	double curve_distance;
	uint64_t curve_slices; /* how many slices there had been when it was chosen */
	double pressure; /* at which the curve was read; 0: not yet */
	struct queueing queueing;
	double curve_stretch, doubt;

	struct profile profile;
	struct footprint footprint;
};

struct storage {
	double device_free_at_ns;
	double way_free_at_ns[2]; /* from the storage node, and to it */
	struct map streams; /* by node and direction */
};

struct stall {
	const struct target *target;
	const struct demand *demand;
	uint64_t seed;
	struct routes *routes;
	struct surveyor *surveyor;
	struct slicer *slicer;
	struct estimator *estimator;
	struct capacity *capacity;
	struct contention *contention;

	struct member *members; /* by thread */
	size_t member_count;
	ARRAY(struct member *) running; /* in the order in which they came */
	size_t running_streams;
	double next_stream_end_ns;
	struct crowd crowd;
	double changed_load, changed_count; /* since all were last paced */
	uint64_t calls;
	double now_ns;

	struct node_curves *curves; /* by node */
	struct budget budget;
	struct usage usage;
	struct latencies latencies;
	struct storage storage;
	struct fight *fights; /* by node, or NULL */

	/* If set, it is told of all target time before that passes. */
	void (*watch)(void *context, const struct stall *stall, double target_ns);
	void *watch_context;

	/* For the calls that take the running members as an array. */
	ARRAY(struct paced_core) paced;
	ARRAY(const struct footprint *) footprints;
	ARRAY(struct core_load) loads;
};

int member_join(struct stall *stall, struct member *member, struct error *err);

/* Drops the threads that the latest call did not name within their segments, and ended I/O. */
void members_drop(struct stall *stall);

/* Adds the member's work so far to the totals. Call it before its stretch or its load changes. */
void member_settle(struct stall *stall, struct member *member);

/* Adds its settled work to the resources' usage. Call it before its footprint changes. */
void member_close_segment(struct stall *stall, struct member *member);

/* Brings the running members' stretches up to date, from the curves or from a new slice. */
int stall_pace(struct stall *stall, size_t first_newcomer, struct error *err);

void storage_free(struct storage *storage);

/* Brings the latest transfers into the crowd. Returns 1 if that has changed it. */
int fights_follow(struct stall *stall, struct error *err);
/* Returns whether the fights have yet to catch up with those waits. */
bool fights_tell_waits(const struct stall *stall);
void fights_end(struct stall *stall);
void fights_free(struct stall *stall);
