/*
 * The queueing network of a target under the load of some cores, in nanoseconds. A customer is a
 * slot for one miss, and its cycle holds one access. Like cores of one node share a chain.
 */
#pragma once

#include "analysis/machine/trip.h"
#include "analysis/network.h"

/* The cores behind the chain of the same index; the figures are those of one of them. */
struct team {
	uint32_t node;
	double cores;
	double gap_ns; /* of execution, for each access */
	double prefetched, parallelism; /* as in struct core_load */
	double remote_share;
	double idle_ns; /* the mean latency of an access in an empty network */
	double exposure; /* how much a nanosecond of latency that is not hidden adds to a cycle */
	size_t first_flow, flow_count; /* their counts are for one access */
	double remote_ns; /* set by derived_estimate() */
};

/* The accesses of one node's cores to lines of one home. */
struct estimate_pair {
	uint32_t from, home;
	double accesses_per_ns;
	double latency_ns;
};

/* A memory's entry covers its banks too. */
struct estimate_resource {
	enum station_kind kind;
	uint32_t index; /* a node or a channel */
	double visits_per_ns;
	double utilisation;
	double wait_ns; /* for one visit, service left out */
};

/* The arrays list only what is used. They last until the next derivation or estimate. */
struct estimate {
	double remote_ns; /* the mean over remote accesses; NAN without any */
	double remote_per_ns; /* their rate in target time */
	double mean_ns; /* the mean over all accesses; NAN without any */
	double accesses_per_ns;
	const double *load_remote_ns; /* remote_ns for each of the loads */
	const struct estimate_pair *pairs; /* sorted */
	size_t pair_count;
	const struct estimate_resource *resources;
	size_t resource_count;
};

#define NO_TEAM UINT32_MAX

/* Zero it and set `machine`; it can then be derived again and again. */
struct derived {
	struct machine machine;
	struct network network;
	ARRAY(struct team) teams; /* sorted by node */
	ARRAY(struct flow) flows;
	ARRAY(uint32_t) team_of; /* by load; NO_TEAM if it makes no access */
	struct trip trip;
	ARRAY(double) stepped; /* for the trip */
	ARRAY(double) load_remote_ns;
	ARRAY(struct estimate_pair) pairs;
	ARRAY(struct estimate_resource) resources;
};

/* `loads` holds one entry for each core that runs. */
int derive_network(struct derived *derived, const struct core_load *loads, size_t count,
		   struct error *err);

/* Reads latencies and utilisations off a solution of derived->network. */
int derived_estimate(struct derived *derived, const struct network_solution *solution,
		     struct estimate *estimate, struct error *err);

void derived_free(struct derived *derived);

/* The first step of derive_network(): fills teams, flows and team_of. -1 without memory. */
int derive_teams(struct derived *derived, const struct core_load *loads, size_t count);
