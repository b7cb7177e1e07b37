/*
 * A load in a fixed number of figures, so that loads can be added and compared quickly. Resources
 * are folded into bins; on a small machine each has its own.
 */
#pragma once

#include "netsim/footprint.h"

#define PROFILE_BINS 64

struct profile {
	float load[PROFILE_BINS]; /* the utilisation that it would cause if nothing queued */
	float total;
	/* Logarithms. `reach` is how far its misses in flight can grow before the core slows. */
	float intensity, latency, reach;
	bool remote;
};

/* The sum of the profiles that run together. A zeroed one is empty. */
struct crowd {
	double load[PROFILE_BINS];
	float squared[PROFILE_BINS];
	double total, highest;
};

void profile_take(struct profile *profile, const struct target *target,
		  const struct footprint *footprint);

/* Up to 1, two loads are alike. Sampling noise stays below that. */
double profile_distance(const struct profile *a, const struct profile *b);

/* `sign` is 1 or -1. Call crowd_update() after the last change. */
void crowd_add(struct crowd *crowd, const struct profile *profile, int sign);
void crowd_update(struct crowd *crowd);

/* The load on the resources that this member uses, the busy ones counting most. */
double crowd_pressure(const struct crowd *crowd, const struct profile *member);
