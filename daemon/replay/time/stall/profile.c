#include "daemon/replay/time/stall/profile.h"

#include <math.h>

#include "base/util.h"

#define MEMORY_BINS 16
#define PORT_BINS 8 /* for each half of the controllers */
#define CHANNEL_BINS (PROFILE_BINS - MEMORY_BINS - 2 * PORT_BINS)
/* All loads lighter than this are alike in intensity. */
#define LIGHT_LOAD 0.03
#define MAX_REACH 8

static uint32_t bin_of(const struct target *target, uint32_t resource)
{
	uint32_t index = resource_index(target, resource);

	switch (resource_port(target, resource)) {
	case PORT_MEMORY:
		return index % MEMORY_BINS;
	case PORT_SEND:
		return MEMORY_BINS + index % PORT_BINS;
	case PORT_RECEIVE:
		return MEMORY_BINS + PORT_BINS + index % PORT_BINS;
	default:
		return MEMORY_BINS + 2 * PORT_BINS + index % CHANNEL_BINS;
	}
}

void profile_take(struct profile *profile, const struct target *target,
		  const struct footprint *footprint)
{
	double stretch = footprint_stretch(footprint, 0), idle_ns = fmax(footprint->idle_ns, 1);
	double reach = footprint_window(footprint) * footprint->gap_ns * stretch / idle_ns;

	*profile = (struct profile){ .remote = footprint->remote_count > 0 };
	array_for_each(use, &footprint->uses) {
		profile->load[bin_of(target, use->resource)] += use->utilisation / stretch;
		profile->total += use->utilisation / stretch;
	}
	profile->intensity = log(profile->total + LIGHT_LOAD);
	profile->latency = log(idle_ns);
	profile->reach = log(clamp(reach, 1, MAX_REACH));
}

/* Each difference is divided by what is tolerated of it. */
double profile_distance(const struct profile *a, const struct profile *b)
{
	float scale_a = 1 / a->total, scale_b = 1 / b->total, shape = 0;
	double distance = a->remote == b->remote ? 0 : 1.5;

	for (size_t bin = 0; bin < PROFILE_BINS; bin++)
		shape += fabsf(a->load[bin] * scale_a - b->load[bin] * scale_b);
	distance = fmax(distance, shape / 0.5);
	distance = fmax(distance, fabsf(a->intensity - b->intensity) / 0.35);
	distance = fmax(distance, fabsf(a->latency - b->latency) / 0.15);
	return fmax(distance, fabsf(a->reach - b->reach) / 0.35);
}

void crowd_add(struct crowd *restrict crowd, const struct profile *restrict profile, int sign)
{
	for (size_t bin = 0; bin < PROFILE_BINS; bin++)
		crowd->load[bin] += (float)sign * profile->load[bin];
	crowd->total += (float)sign * profile->total;
}

void crowd_update(struct crowd *crowd)
{
	double highest = 0;

	for (size_t bin = 0; bin < PROFILE_BINS; bin++)
		crowd->squared[bin] = crowd->load[bin] * crowd->load[bin];
	for (size_t bin = 0; bin < PROFILE_BINS; bin++)
		highest = max(highest, crowd->load[bin]);
	crowd->highest = highest;
}

/* Four separate sums let the compiler use vector instructions. */
double crowd_pressure(const struct crowd *crowd, const struct profile *member)
{
	float sums[4] = { 0 };

	for (size_t bin = 0; bin < PROFILE_BINS; bin += 4)
		for (size_t lane = 0; lane < 4; lane++)
			sums[lane] += member->load[bin + lane] * crowd->squared[bin + lane];
	return sqrtf((sums[0] + sums[1] + sums[2] + sums[3]) / member->total);
}
