/* The load of a run's typical moment, as the network simulator and as each solver times it. */
#pragma once

#include "analysis/machine/export.h"

#define NOTABLE_DIFFERENCE 0.10
#define NEAR_SATURATION 0.8

/* Each array of figures has one for each solver, NAN if it was left out, and then the measured. */
enum {
	MEASURED = SOLVERS,
	OPINIONS
};

struct compared_pair {
	uint32_t from, home;
	double share; /* of the accesses, as measured */
	double latency_ns[OPINIONS];
};

struct compared_resource {
	uint32_t station;
	double visits; /* for each access, as measured */
	double little_gap; /* in the network simulator: |L - lambda W| / L */
	double utilisation[OPINIONS], wait_ns[OPINIONS];
};

/* A model file, or why there is none. */
struct model_text {
	char *yaml;
	struct error err;
};

struct comparison {
	struct model_text network, ilp;
	size_t cores; /* 0: the run made no access that was seen, and all below is empty */
	double at_s; /* the moment, in target time */
	double remote_ns[OPINIONS], mean_ns[OPINIONS], accesses_per_ns[OPINIONS];
	ARRAY(struct compared_pair) pairs; /* most accesses first */
	ARRAY(struct compared_resource) resources; /* busiest first: the bottleneck */
	char why[SOLVERS][400]; /* it differs by more than 10% or was left out; otherwise "" */
	char why_run[400]; /* the moment's latency is more than 10% off the whole run's */
};

void comparison_free(struct comparison *comparison);

/* "link from node 0 to node 1", in `name`, which is returned. */
const char *station_name(const struct target *target, uint32_t station, char *name, size_t size);
