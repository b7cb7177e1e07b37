/*
 * What the slices have shown. Each node has a curve for each kind of load that ran on it: the
 * queueing that such a core met, against the pressure of the crowd that it ran in.
 */
#pragma once

#include "daemon/replay/time/stall/profile.h"

#define CURVE_POINTS 24
#define NODE_CURVES 12

struct queueing {
	double wait_ns; /* of an access */
	double remote_wait_ns; /* of a remote one */
	double held; /* the factor by which bandwidth slows the core beyond that wait */
	uint64_t slice; /* the latest behind these figures, counted from 1; 0: none */
	bool simulated; /* a slice had this load; else the figures are interpolated */
};

struct curve_point {
	double pressure;
	struct queueing queueing;
	double bottleneck; /* the utilisation that was reached */
	double weight;
	uint32_t confirmations; /* later slices in a row that found the same */
};

struct curve {
	struct profile profile;
	uint64_t slice;
	ARRAY(struct curve_point) points; /* by rising pressure */
};

struct node_curves {
	ARRAY(struct curve) curves;
};

/* Adds what one core met; `idle_ns` is its latency without queueing. -1 without memory. */
int curves_learn(struct node_curves *node, const struct profile *profile,
		 const struct curve_point *point, double idle_ns);

/* The curve of the most similar load, valid until the next curves_learn(), or NULL. */
const struct curve *curves_nearest(const struct node_curves *node, const struct profile *profile,
				   double *distance);

void curves_free(struct node_curves *node);

/* Returns the doubt: roughly the share by which the latency may be wrong. */
double curve_read(const struct curve *curve, double pressure, double idle_ns,
		  struct queueing *queueing);
