/* What the probe's matrices share with its loaded measurements. */
#pragma once

#include "calibrate/probe/probe.h"
#include "daemon/replay/time/stall/estimate.h"
#include "netsim/slice.h"

/* The cores of one node, which all read alike. */
struct reader {
	ARRAY(struct flow) flows;
	struct footprint footprint;
	uint32_t copies; /* the nodes that it stands for in the simulation; 0: another stands for it
			  */
};

struct prober {
	const struct target *target;
	uint64_t seed;
	double writes;
	void (*progress)(double done);
	struct routes *routes;
	struct surveyor *surveyor;
	struct slicer *slicer;
	struct estimator *estimator;
	struct fabric *fabric; /* for single transactions */
	struct reader *readers; /* by node */
	ARRAY(struct core_load) loads; /* of every core that reads */
	ARRAY(const struct footprint *) footprints; /* of those that are simulated */
};

/* Adds a figure to a hash. */
uint64_t probe_mix(uint64_t hash, double figure);
/* Adds all of a node that a measurement depends on, but for its memory's latency. */
uint64_t probe_mix_node(uint64_t hash, const struct target_node *node);

/* The matrices count as the first half of the work, and the curve as the second. */
int probe_matrices(struct prober *prober, struct probe_result *result, struct error *err);
int probe_curve(struct prober *prober, struct probe_result *result, struct error *err);
