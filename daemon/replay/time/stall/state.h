/* Shared by stall.c, which follows the runners, pace.c, which finds stretches, and storage.c. */
#pragma once

#include "base/map.h"
#include "daemon/replay/time/stall/analytic.h"
#include "daemon/replay/time/stall/budget.h"
#include "daemon/replay/time/stall/estimate.h"
#include "daemon/replay/time/stall/latencies.h"
#include "daemon/replay/time/stall/stall.h"
#include "daemon/replay/time/stall/usage.h"
#include "netsim/slice.h"

/* A thread in its present segment, or a stream of I/O. */
struct member {
	uint64_t begin_cpu_ns, end_cpu_ns;
	uint64_t named_in; /* the latest call of stall_solve() */
	/*
	 * Its instruction time and its waits for contended lines, over the first alone and over its
	 * CPU time. Both count as CPU time in the footprint, the stretch and done_cpu_ns.
	 */
	double dilution, scale;
	bool shares_core;
	double moved_pages; /* in its segment */
	double stretch;
	bool loaded; /* its segment has traffic */
	bool running; /* it is loaded, and in the crowd */
	bool is_stream;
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
	struct analytic analytic;
	struct storage storage;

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
