/* The idle latency between all nodes: what the files give, and estimates for the rest. */
#include <math.h>

#include "base/util.h"
#include "calibrate/fit/draft.h"

/* As the firmware counts them. */
#define LOCAL_DISTANCE 10.0
#define LEAST_DISTANCE 11.0
#define PACKAGE_DISTANCE 12.0
#define REMOTE_DISTANCE 21.0

#define LEAST_LOAD_NS 50 /* the fastest memory among the published machines takes 61 ns */
#define MOST_IN_MEMORY 0.92 /* of a device's latency: its link must take some time */
/* Of a memory's latency, that a fit may take away for one reader; delays.c allows a little more. */
#define MOST_SAVED 0.7

static double distance(const struct draft *draft, uint32_t from, uint32_t to)
{
	const struct survey *survey = draft->survey;
	double given = survey->tables[TABLE_DISTANCE][from][to];
	double own = survey->tables[TABLE_DISTANCE][from][from];

	if (from == to)
		return LOCAL_DISTANCE;
	if (!isnan(given))
		return max(LOCAL_DISTANCE * given / (isnan(own) ? LOCAL_DISTANCE : own),
			   LEAST_DISTANCE);
	for (uint32_t near = 0; near < survey->count; near++)
		if (survey->nodes[to].beside == survey->nodes[near].id &&
		    isnan(survey->nodes[near].beside))
			return distance(draft, from, near) + LEAST_DISTANCE - LOCAL_DISTANCE;
	return draft->has_cpus[from] && draft->has_cpus[to] &&
			       draft->sockets[from] == draft->sockets[to]
		       ? PACKAGE_DISTANCE
		       : REMOTE_DISTANCE;
}

double draft_nearest_ns(const struct draft *draft, uint32_t home)
{
	double least = INFINITY;

	for (uint32_t from = 0; from < draft->count; from++)
		if (draft->has_cpus[from])
			least = fmin(least, draft->latency_ns[from][home]);
	return least;
}

double draft_trip_ns(const struct draft *draft, uint32_t a, uint32_t b)
{
	const double *local_ps = draft->figures[NODE_MEMORY_LATENCY];
	double there = draft->latency_ns[a][b] - local_ps[b] / 1e3;
	double back = draft->latency_ns[b][a] - local_ps[a] / 1e3;

	if (draft->has_memory[a] != draft->has_memory[b])
		return max(draft->has_memory[b] ? there : back, 1);
	return max((there + back) / 2, 1);
}

/* The first source that has a figure decides. Returns whether this one did. */
static bool offer(struct draft *draft, uint32_t from, uint32_t home, double ns)
{
	if (draft->latency_given[from][home] || isnan(ns))
		return false;
	draft->latency_ns[from][home] = ns;
	draft->latency_given[from][home] = true;
	return true;
}

static bool offer_local(struct draft *draft, double ns)
{
	bool taken = false;

	for (uint32_t i = 0; i < draft->count; i++)
		taken |= draft_reads(draft, i, i) && offer(draft, i, i, ns);
	return taken;
}

static bool offer_table(struct draft *draft, enum survey_table table)
{
	bool taken = false;

	for (uint32_t from = 0; from < draft->count; from++)
		for (uint32_t home = 0; home < draft->count; home++)
			taken |= offer(draft, from, home, draft->survey->tables[table][from][home]);
	return taken;
}

static void take_measured(struct draft *draft)
{
	const struct survey *survey = draft->survey;

	offer_table(draft, TABLE_LATENCY_NS);
	if (!isnan(survey->idle_ns) && !offer_local(draft, survey->idle_ns))
		notes_add(draft->notes,
			  "Left out: MLC's single idle latency of %g ns. Its matrix counts.",
			  survey->idle_ns);
	for (const struct survey_curve *curve = survey->curves;
	     curve < survey->curves + survey->curve_count; curve++) {
		if (curve->has_idle && curve->from >= 0)
			offer(draft, curve->from, curve->home, curve->idle_ns);
		else if (curve->has_idle)
			offer_local(draft, curve->idle_ns);
	}
}

static bool has_given(const struct draft *draft, bool local)
{
	for (uint32_t from = 0; from < draft->count; from++)
		for (uint32_t home = 0; home < draft->count; home++)
			if ((from == home) == local && draft->latency_given[from][home])
				return true;
	return false;
}

static void take_rated(struct draft *draft)
{
	double least_ns = INFINITY;

	if (!draft->survey->has_table[TABLE_RATED_NS])
		return;
	if (has_given(draft, true) || !offer_table(draft, TABLE_RATED_NS)) {
		notes_add(draft->notes, "Left out: the latencies that hwloc has from the firmware. "
					"MLC's count.");
		return;
	}
	for (uint32_t home = 0; home < draft->count; home++)
		least_ns = fmin(least_ns, draft_nearest_ns(draft, home));
	if (least_ns < LEAST_LOAD_NS)
		notes_add(
			draft->notes,
			"The firmware rates a memory at %g ns, less than any load takes. The output "
			"of `mlc --latency_matrix` would settle it.",
			least_ns);
}

static void find_local(struct draft *draft)
{
	double *local_ps = draft->figures[NODE_MEMORY_LATENCY];

	for (uint32_t i = 0; i < draft->count; i++)
		local_ps[i] = draft->has_cpus[i] ? draft->latency_ns[i][i] * 1e3 : NAN;
	snap(local_ps, draft->count, NODES_ALIKE);
	draft_assume(draft, NODE_MEMORY_LATENCY, (double)draft->usual.memory.latency_ps, ASSUMED);
}

/* The reader that has the least of the given latencies, or -1. */
static int nearest_given(const struct draft *draft, uint32_t home)
{
	int best = -1;

	for (uint32_t from = 0; from < draft->count; from++)
		if (draft->latency_given[from][home] &&
		    (best < 0 || draft->latency_ns[from][home] < draft->latency_ns[best][home]))
			best = (int)from;
	return best;
}

/* By the way back, by the way over the node that a device hangs on, or by the distance. */
static double estimate_ns(const struct draft *draft, uint32_t from, uint32_t home, double usual_ns)
{
	const double *local_ps = draft->figures[NODE_MEMORY_LATENCY];
	int near = draft->has_cpus[home] ? -1 : nearest_given(draft, home);

	if (draft->latency_given[from][home])
		return draft->latency_ns[from][home];
	if (from != home && draft->latency_given[home][from])
		return draft->latency_ns[home][from] + (local_ps[home] - local_ps[from]) / 1e3;
	if (near >= 0 && draft->has_cpus[from])
		return draft->latency_ns[near][home] + estimate_ns(draft, from, near, usual_ns) -
		       local_ps[near] / 1e3;
	return local_ps[home] / 1e3 + usual_ns * (distance(draft, from, home) / LOCAL_DISTANCE - 1);
}

/*
 * Only the sum of a device's memory and link is known. Its memory is taken to be usual, or so much
 * slower that extra_latency can make up for a reader that is quicker than its way suggests.
 */
static void split_device(struct draft *draft, uint32_t device)
{
	double *local_ps = &draft->figures[NODE_MEMORY_LATENCY][device];
	int near = nearest_given(draft, device);

	for (uint32_t from = 0; from < draft->count && near >= 0; from++) {
		if (draft->has_cpus[from] && (int)from != near)
			*local_ps = fmax(*local_ps, (draft->latency_ns[near][device] +
						     draft_trip_ns(draft, from, near) -
						     draft->latency_ns[from][device]) *
							    1e3 / MOST_SAVED);
	}
	*local_ps = fmin(*local_ps, MOST_IN_MEMORY * 1e3 * draft_nearest_ns(draft, device));
}

void draft_take_latencies(struct draft *draft)
{
	for (uint32_t from = 0; from < draft->count; from++)
		for (uint32_t home = 0; home < draft->count; home++)
			draft->latency_ns[from][home] = NAN;
	take_measured(draft);
	draft->basis[NODE_MEMORY_LATENCY] =
		has_given(draft, true) ? "measured by MLC" : "rated by the firmware";
	draft->latency_basis = has_given(draft, false) ? "fitted to MLC's idle latencies" : NULL;
	take_rated(draft);
	find_local(draft);
}

void draft_estimate_latencies(struct draft *draft)
{
	const struct survey *survey = draft->survey;
	double usual_ns = draft_typical(draft, draft->figures[NODE_MEMORY_LATENCY]) / 1e3;
	uint32_t estimated = 0;

	for (uint32_t from = 0; from < draft->count; from++) {
		for (uint32_t home = 0; home < draft->count; home++) {
			draft->latency_ns[from][home] = estimate_ns(draft, from, home, usual_ns);
			estimated +=
				draft_reads(draft, from, home) && !draft->latency_given[from][home];
		}
	}
	for (uint32_t home = 0; home < draft->count; home++)
		if (!draft->has_cpus[home] && draft->has_memory[home])
			split_device(draft, home);
	if (estimated && has_given(draft, false))
		notes_add(
			draft->notes,
			"No file gives the idle latency of %u pair%s of nodes, which is estimated. "
			"The output of `mlc --latency_matrix` would settle it.",
			estimated, estimated > 1 ? "s" : "");
	if (!estimated && survey->has_table[TABLE_DISTANCE])
		notes_add(draft->notes, "The firmware's distances only tell the sockets. Programs "
					"see distances that follow from the latencies.");
	if (draft->latency_basis)
		return;
	if (!estimated)
		draft->latency_basis = "fitted to the firmware's latencies";
	else if (survey->has_table[TABLE_DISTANCE])
		draft->latency_basis =
			"estimated: local latency times the firmware's distance / 10";
	else
		draft->latency_basis = "assumed: a distance of 21, or 12 within a socket";
}
