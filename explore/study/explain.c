/* Why a solver and the network simulator differ, from where their waiting times part. */
#include <math.h>
#include <stdio.h>

#include "explore/study/state.h"

/* A pair with fewer of the accesses is measured too roughly to argue with. */
#define LEAST_SHARE 0.01

const char *station_name(const struct target *target, uint32_t station, char *name, size_t size)
{
	static const char *const kinds[STATION_KINDS] = { "memory of", "send port of",
							  "receive port of", "banks of",
							  "link from" };
	enum station_kind kind = station_kind(target, station);
	uint32_t index = station_index(target, station);
	bool link = kind == STATION_CHANNEL;
	char from[32], to[32] = "";

	target_vertex_name(target, link ? machine_channel_start(target, index) : index, from,
			   sizeof(from));
	if (link)
		target_vertex_name(target, machine_channel_start(target, index ^ 1), to,
				   sizeof(to));
	snprintf(name, size, "%s %s%s%s", kinds[kind], from, link ? " to " : "", to);
	return name;
}

static int by_share(const void *left, const void *right)
{
	const struct compared_pair *a = left, *b = right;

	if (a->share != b->share)
		return a->share > b->share ? -1 : 1;
	return a->from != b->from ? (int)a->from - (int)b->from : (int)a->home - (int)b->home;
}

static int by_utilisation(const void *left, const void *right)
{
	const struct compared_resource *a = left, *b = right;

	if (a->utilisation[MEASURED] != b->utilisation[MEASURED])
		return a->utilisation[MEASURED] > b->utilisation[MEASURED] ? -1 : 1;
	return (int)a->station - (int)b->station;
}

static double deviation(const double *opinions, int solver)
{
	return opinions[solver] / opinions[MEASURED] - 1;
}

/* The first latency on which the solver is notably off, with its name; or NULL. */
static const double *find_dispute(const struct target *target, const struct comparison *comparison,
				  int solver, char *name, size_t size)
{
	snprintf(name, size, "remote accesses");
	if (fabs(deviation(comparison->remote_ns, solver)) > NOTABLE_DIFFERENCE)
		return comparison->remote_ns;
	snprintf(name, size, "all accesses");
	if (fabs(deviation(comparison->mean_ns, solver)) > NOTABLE_DIFFERENCE)
		return comparison->mean_ns;
	array_for_each(pair, &comparison->pairs) {
		if (pair->share < LEAST_SHARE ||
		    !(fabs(deviation(pair->latency_ns, solver)) > NOTABLE_DIFFERENCE))
			continue;
		snprintf(name, size, "node %u to node %u", target->nodes[pair->from].id,
			 target->nodes[pair->home].id);
		return pair->latency_ns;
	}
	return NULL;
}

static double excess_ns(const struct compared_resource *resource, int solver, double sign)
{
	return sign * resource->visits * (resource->wait_ns[solver] - resource->wait_ns[MEASURED]);
}

/* The resource that adds most to a deviation of this sign, or NULL. */
static const struct compared_resource *find_culprit(const struct comparison *comparison, int solver,
						    double sign)
{
	const struct compared_resource *culprit = NULL;

	array_for_each(resource, &comparison->resources)
		if (excess_ns(resource, solver, sign) >
		    (culprit ? excess_ns(culprit, solver, sign) : 0))
			culprit = resource;
	return culprit;
}

static const char *cause(const struct target *target, const struct compared_resource *culprit,
			 const double *disputed, int solver)
{
	double error = deviation(disputed, solver), busy = culprit->utilisation[MEASURED];

	bool link = station_kind(target, culprit->station) == STATION_CHANNEL;

	if ((solver == SOLVER_MVA || solver == SOLVER_AMVA) && error > 0 &&
	    deviation(disputed, solver + 1) < error / 2)
		return "This solver takes constant service times for exponential ones, which "
		       "overstates queueing; its -dsa form does not";
	if (link && error < 0 && culprit->utilisation[solver] > busy * (1 + NOTABLE_DIFFERENCE / 2))
		return "Packets wait there for room in a finite buffer, and the model's queues have no "
		       "limit";
	if (fmax(busy, culprit->utilisation[solver]) > NEAR_SATURATION)
		return "So near saturation, a small difference in load or in how the queue divides "
		       "among resources makes a large one in waiting";
	if (error < 0)
		return "Traffic arrives there in bursts, such as invalidations and write-backs that "
		       "leave together, and the model spreads it evenly";
	return "Traffic arrives there more evenly than the model assumes";
}

static void explain_solver(const struct target *target, struct comparison *comparison, int solver)
{
	char subject[64], name[96];
	const double *disputed = find_dispute(target, comparison, solver, subject, sizeof(subject));

	if (!disputed)
		return;
	double error = deviation(disputed, solver);
	const struct compared_resource *culprit =
		find_culprit(comparison, solver, copysign(1, error));
	char *why = comparison->why[solver];
	size_t size = sizeof(comparison->why[0]);
	int length = snprintf(why, size, "%.0f%% %s measured for %s", 100 * fabs(error),
			      error > 0 ? "above" : "below", subject);

	if (culprit)
		snprintf(
			why + length, size - length,
			". It has a wait of %.3g ns at the %s, which is %.0f%% busy; %.3g ns was measured. %s.",
			culprit->wait_ns[solver],
			station_name(target, culprit->station, name, sizeof(name)),
			100 * culprit->utilisation[MEASURED], culprit->wait_ns[MEASURED],
			cause(target, culprit, disputed, solver));
	else
		snprintf(
			why + length, size - length,
			". No queue accounts for it: the messages of one transaction delay each other "
			"differently even in an idle network.");
}

void compare_explain(const struct target *target, double run_remote_ns,
		     struct comparison *comparison)
{
	double moment_ns = comparison->remote_ns[MEASURED];

	if (comparison->pairs.count)
		qsort(comparison->pairs.items, comparison->pairs.count,
		      sizeof(struct compared_pair), by_share);
	if (comparison->resources.count)
		qsort(comparison->resources.items, comparison->resources.count,
		      sizeof(struct compared_resource), by_utilisation);
	for (int solver = 0; solver < SOLVERS; solver++)
		explain_solver(target, comparison, solver);
	if (fabs(moment_ns / run_remote_ns - 1) > NOTABLE_DIFFERENCE)
		snprintf(
			comparison->why_run, sizeof(comparison->why_run),
			"Remote accesses take %.0f ns at this moment and %.0f ns over the whole run: the "
			"load changes, and the model describes only this phase.",
			moment_ns, run_remote_ns);
}
