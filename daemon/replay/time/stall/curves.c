#include "daemon/replay/time/stall/curves.h"

#include <math.h>
#include <string.h>

#include "base/util.h"

/* Pressures this close make one point. */
#define SAME_PRESSURE 0.04
/* A point forgets: earlier slices together count as this many cores of the latest. */
#define MAX_OLD_WEIGHT 8
/* A latency this far from a point's is no noise; the rest of the machine has changed. */
#define CHANGED_LATENCY 0.25
/* The doubt of one slice's own wait, as a share of it. */
#define POINT_NOISE 0.02
/* Each further slice within this share of a point's latency lessens that doubt, up to a limit. */
#define SAME_LATENCY 0.05
#define MAX_CONFIRMATIONS 8

static const struct curve_point idle_point = { .queueing.held = 1, .weight = MAX_OLD_WEIGHT };

static double between(double from, double to, double share)
{
	return from + share * (to - from);
}

static struct queueing queueing_between(const struct queueing *from, const struct queueing *to,
					double share)
{
	return (struct queueing){
		between(from->wait_ns, to->wait_ns, share),
		between(from->remote_wait_ns, to->remote_wait_ns, share),
		between(from->held, to->held, share),
		share < 0.5 && from->slice ? from->slice : to->slice,
		false,
	};
}

const struct curve *curves_nearest(const struct node_curves *node, const struct profile *profile,
				   double *distance)
{
	const struct curve *nearest = NULL;

	*distance = INFINITY;
	array_for_each(curve, &node->curves) {
		double its_distance = profile_distance(profile, &curve->profile);

		if (its_distance < *distance && curve->points.count) {
			*distance = its_distance;
			nearest = curve;
		}
	}
	return nearest;
}

/* A new kind of load takes a new curve, or the one that has been out of use longest. */
static struct curve *curve_for(struct node_curves *node, const struct profile *profile)
{
	double distance;
	const struct curve *nearest = curves_nearest(node, profile, &distance);
	struct curve *chosen = node->curves.items;

	if (nearest && distance <= 1)
		return &node->curves.items[nearest - node->curves.items];
	if (node->curves.count < NODE_CURVES)
		chosen = array_push(&node->curves);
	else
		for (size_t i = 1; i < node->curves.count; i++)
			if (node->curves.items[i].slice < chosen->slice)
				chosen = &node->curves.items[i];
	if (chosen) {
		chosen->profile = *profile;
		chosen->points.count = 0;
	}
	return chosen;
}

static void merge_point(struct curve_point *old, const struct curve_point *new, double idle_ns)
{
	double change = fabs(new->queueing.wait_ns - old->queueing.wait_ns) /
			(idle_ns + old->queueing.wait_ns);
	double share;

	if (old->queueing.slice != new->queueing.slice) {
		old->weight = change > CHANGED_LATENCY ? 0 : fmin(old->weight, MAX_OLD_WEIGHT);
		old->confirmations =
			change > SAME_LATENCY ? 0 : min(old->confirmations + 1, MAX_CONFIRMATIONS);
	}
	old->weight += new->weight;
	share = new->weight / old->weight;
	old->pressure = between(old->pressure, new->pressure, share);
	old->queueing = queueing_between(&old->queueing, &new->queueing, share);
	old->bottleneck = between(old->bottleneck, new->bottleneck, share);
	old->queueing.slice = new->queueing.slice;
}

/* The first point at this pressure or above. */
static size_t point_above(const struct curve *curve, double pressure)
{
	size_t above = 0;

	while (above < curve->points.count && curve->points.items[above].pressure < pressure)
		above++;
	return above;
}

int curves_learn(struct node_curves *node, const struct profile *profile,
		 const struct curve_point *point, double idle_ns)
{
	struct curve *curve = curve_for(node, profile);
	struct curve_point *points;
	size_t above, count, nearest;

	if (!curve)
		return -1;
	curve->slice = point->queueing.slice;
	points = curve->points.items;
	count = curve->points.count;
	nearest = above = point_above(curve, point->pressure);
	if (above && (above == count || point->pressure - points[above - 1].pressure <
						points[above].pressure - point->pressure))
		nearest--;
	if (count &&
	    fabs(points[nearest].pressure - point->pressure) <= SAME_PRESSURE * point->pressure) {
		merge_point(&points[nearest], point, idle_ns);
	} else if (count == CURVE_POINTS) {
		points[nearest] = *point;
	} else {
		if (!array_push(&curve->points))
			return -1;
		points = curve->points.items;
		memmove(&points[above + 1], &points[above], (count - above) * sizeof(*points));
		points[above] = *point;
	}
	return 0;
}

void curves_free(struct node_curves *node)
{
	array_for_each(curve, &node->curves)
		array_free(&curve->points);
	array_free(&node->curves);
}

/*
 * Beyond the last point waits grow with the pressure. Once the bottleneck is full its throughput
 * is fixed, and the whole latency does.
 */
static double extrapolate(const struct curve_point *last, double pressure, double idle_ns,
			  struct queueing *queueing)
{
	const struct queueing *known = &last->queueing;
	double growth = pressure / last->pressure, wait_ns = growth * known->wait_ns;
	double full_ns = growth * last->bottleneck * (idle_ns + known->wait_ns) - idle_ns;
	double extra_ns = max(full_ns - wait_ns, 0);

	*queueing = (struct queueing){
		.wait_ns = wait_ns + extra_ns,
		.remote_wait_ns = growth * known->remote_wait_ns + extra_ns,
		.held = known->held,
		.slice = known->slice,
	};
	return (growth - 1) * last->bottleneck / 4;
}

/* Curves bend upwards: the more so across a wide gap, and near saturation. */
static double share_of_rise(const struct curve_point *low, const struct curve_point *high,
			    double pressure, double idle_ns)
{
	double straight = (pressure - low->pressure) / (high->pressure - low->pressure);
	double bend = high->bottleneck * (1 - low->pressure / high->pressure);
	double bent = straight * (1 - bend * (1 - straight));
	double rise_ns = high->queueing.wait_ns - low->queueing.wait_ns;
	double full_ns = (idle_ns + high->queueing.wait_ns) * pressure / high->pressure - idle_ns;

	if (rise_ns <= 0)
		return straight;
	return clamp((full_ns - low->queueing.wait_ns) / rise_ns, bent, straight);
}

double curve_read(const struct curve *curve, double pressure, double idle_ns,
		  struct queueing *queueing)
{
	size_t above = point_above(curve, pressure);
	const struct curve_point *low = above ? &curve->points.items[above - 1] : &idle_point;
	const struct curve_point *nearest = low;
	double doubt = 0;

	if (above == curve->points.count) {
		doubt = extrapolate(low, pressure, idle_ns, queueing);
	} else {
		const struct curve_point *high = &curve->points.items[above];

		*queueing = queueing_between(&low->queueing, &high->queueing,
					     share_of_rise(low, high, pressure, idle_ns));
		if (high->pressure - pressure < pressure - low->pressure)
			nearest = high;
	}
	queueing->simulated = fabs(nearest->pressure - pressure) <= SAME_PRESSURE * pressure;
	return doubt + (fabs(queueing->wait_ns - nearest->queueing.wait_ns) +
			POINT_NOISE * queueing->wait_ns / (1 + nearest->confirmations)) /
			       (idle_ns + queueing->wait_ns + 1);
}
