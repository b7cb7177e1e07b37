/* What the probe's matrices share with its loaded measurements. */
#pragma once

#include "calibrate/probe/probe.h"
#include "daemon/replay/time/stall/estimate.h"
#include "netsim/slice.h"

/* The cores of one node, which all read alike. */
struct reader {
	ARRAY(struct flow) flows;
	struct footprint footprint;
};

struct prober {
	const struct target *target;
	uint64_t seed;
	void (*progress)(double done);
	struct routes *routes;
	struct surveyor *surveyor;
	struct slicer *slicer;
	struct estimator *estimator;
	struct fabric *fabric; /* for single transactions */
	struct reader *readers; /* by node */
	/* One of each for every core that reads. */
	ARRAY(const struct footprint *) footprints;
	ARRAY(struct core_load) loads;
};

/* The matrices count as the first half of the work, and the curve as the second. */
int probe_matrices(struct prober *prober, struct probe_result *result, struct error *err);
int probe_curve(struct prober *prober, struct probe_result *result, struct error *err);
