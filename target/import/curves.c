/*
 * Which load each of MLC's curves had. By default every core reads its own node. With options, some
 * cores read one node, and the table does not say whose they are.
 */
#include <math.h>

#include "target/import/readers.h"

/* Two of MLC's figures for one thing are within these ratios. The widest seen is 1.2. */
#define SAME_MACHINE 1.5
#define SAME_PAIR 1.25
/* Idle latencies of one node's own memory agree to 5%, and the next node is 7% or more beyond. */
#define SAME_NODE 1.06
/* Published local memories take up to 152 ns, and the nearest CXL memory 250 ns. */
#define FAR_MEMORY_NS 200

static bool differ(double a, double b, double ratio)
{
	return a > ratio * b || b > ratio * a;
}

static double cell_gbs(const struct survey *survey, uint32_t from, uint32_t home)
{
	double gbs = survey->tables[TABLE_GBS][from][home];

	return isnan(gbs) ? survey->tables[TABLE_MIXED_GBS][from][home] : gbs;
}

static bool suits_every_node(const struct survey *survey, const struct survey_curve *curve)
{
	double least_ns = NAN, most_ns = NAN, local_gbs = NAN;

	for (uint32_t i = 0; i < survey->count; i++) {
		least_ns = fmin(least_ns, survey->tables[TABLE_LATENCY_NS][i][i]);
		most_ns = fmax(most_ns, survey->tables[TABLE_LATENCY_NS][i][i]);
		if (!isnan(cell_gbs(survey, i, i)))
			local_gbs = fmax(local_gbs, 0) + cell_gbs(survey, i, i);
	}
	if (isnan(local_gbs) && survey->peak_count)
		local_gbs = survey->peaks[0].gbs;
	return !((curve->has_idle && curve->idle_ns > SAME_MACHINE * most_ns) ||
		 least_ns > SAME_MACHINE * curve->idle_ns ||
		 curve->peak_gbs > SAME_MACHINE * local_gbs ||
		 (curve->has_peak && local_gbs > SAME_MACHINE * curve->peak_gbs));
}

/* A few cores may stay below the pair's bandwidth, and writes may use a link's other direction. */
static bool suits_pair(const struct survey *survey, const struct survey_curve *curve, int from,
		       int home)
{
	double ns = survey->tables[TABLE_LATENCY_NS][from][home];

	return survey->nodes[from].has_cpus && survey->nodes[home].has_memory &&
	       !(curve->has_idle && differ(curve->idle_ns, ns, SAME_PAIR)) &&
	       !(curve->peak_gbs * fmax(curve->writes, 1 - curve->writes) >
		 SAME_PAIR * cell_gbs(survey, from, home));
}

static int node_of_cpu(const struct survey *survey, int cpu)
{
	if (survey->id_of_cpu[cpu] >= 0)
		return survey_find(survey, survey->id_of_cpu[cpu]);
	for (int node = 0; node < (int)survey->count && !cpu; node++)
		if (survey->nodes[node].has_cpus)
			return node;
	return -1;
}

/* The pair whose idle latency is nearest to the curve's. `home` may be -1 for any remote one. */
static void match_matrix(const struct survey *survey, struct survey_curve *curve, int home)
{
	double least = INFINITY;

	for (int from = 0; from < (int)survey->count && curve->has_idle; from++) {
		for (int to = 0; to < (int)survey->count; to++) {
			double off = fabs(
				log(survey->tables[TABLE_LATENCY_NS][from][to] / curve->idle_ns));

			if (home >= 0 ? to != home
				      : from == to || differ(curve->peak_gbs,
							     cell_gbs(survey, from, to), SAME_PAIR))
				continue;
			if (off < least && suits_pair(survey, curve, from, to)) {
				least = off;
				curve->from = from;
				curve->home = to;
			}
		}
	}
}

static bool is_home(const struct survey *survey, uint32_t id)
{
	for (uint32_t i = 0; i < survey->curve_count; i++)
		if (survey->curves[i].home_id == (int)id)
			return true;
	return false;
}

/* A node that is not the first, nor the curve's home. One is added if the files name none. */
static int other_node(struct survey *survey, const struct survey_curve *curve, struct error *err)
{
	uint32_t id = 0;
	int node;

	for (node = (int)survey->count - 1; node > 0; node--)
		if (node != curve->home && survey->nodes[node].has_cpus)
			return node;
	while (survey_find(survey, id) >= 0 || is_home(survey, id))
		id++;
	node = survey_node(survey, id, TOOL_MLC, err);
	if (node >= 0)
		survey->nodes[node].has_cpus = survey->nodes[node].has_memory = true;
	return node;
}

/* Without a list of CPUs or a matrix, only the curves that are placed already can tell. */
static int guess_reader(struct survey *survey, struct survey_curve *curve, struct error *err)
{
	const struct survey_curve *like = NULL;

	for (const struct survey_curve *other = survey->curves;
	     other < survey->curves + survey->curve_count; other++) {
		if (other->from < 0)
			continue;
		if (other->timing_cpu == curve->timing_cpu ||
		    (other->home == curve->home &&
		     !differ(other->idle_ns, curve->idle_ns, SAME_NODE)))
			curve->from = other->from;
		if (other->home == curve->home)
			like = other;
	}
	if (curve->from < 0 && curve->home && survey->nodes[curve->home].has_cpus &&
	    (!like || like->idle_ns > curve->idle_ns))
		curve->from = curve->home;
	if (curve->from < 0)
		curve->from = other_node(survey, curve, err);
	if (curve->from < 0)
		return -1;
	notes_add(&survey->notes,
		  "CPU %d, on which MLC timed a curve, is taken to be on node %u. The output of "
		  "`lscpu` would tell.",
		  curve->timing_cpu, survey->nodes[curve->from].id);
	return 0;
}

static bool names_nodes(const struct survey *survey)
{
	for (int table = 0; table < TABLES; table++)
		if (survey->has_table[table])
			return true;
	return survey->origins[TOOL_NUMACTL] || survey->origins[TOOL_HWLOC];
}

/* lscpu may leave out a node without CPUs. */
static int add_home(struct survey *survey, struct survey_curve *curve, struct error *err)
{
	double least_ns = curve->idle_ns;

	if (names_nodes(survey))
		return 0;
	curve->home = survey_node(survey, curve->home_id, TOOL_MLC, err);
	if (curve->home < 0)
		return -1;
	for (uint32_t i = 0; i < survey->curve_count; i++)
		if (survey->curves[i].home_id == curve->home_id)
			least_ns = fmin(least_ns, survey->curves[i].idle_ns);
	survey->nodes[curve->home].has_memory = true;
	survey->nodes[curve->home].has_cpus =
		!survey->origins[TOOL_LSCPU] && least_ns < FAR_MEMORY_NS;
	return 0;
}

/* These return 1 if the curve has found its place, and 0 if not. */
static int place_pair(struct survey *survey, struct survey_curve *curve, struct error *err)
{
	int reader = node_of_cpu(survey, curve->timing_cpu);

	if (curve->home_id >= 0)
		curve->home = survey_find(survey, curve->home_id);
	else
		curve->home = curve->home_cpu >= 0 ? node_of_cpu(survey, curve->home_cpu) : reader;
	if (curve->home < 0 && curve->home_id >= 0 && add_home(survey, curve, err))
		return -1;
	if (curve->home < 0)
		return 0;
	curve->from = reader;
	if (reader < 0 && survey->has_table[TABLE_LATENCY_NS])
		match_matrix(survey, curve, curve->home);
	else if (reader < 0 && guess_reader(survey, curve, err))
		return -1;
	return curve->from >= 0 && suits_pair(survey, curve, curve->from, curve->home);
}

static int place(struct survey *survey, struct survey_curve *curve, struct error *err)
{
	bool own_memory = curve->home_id < 0 && curve->home_cpu < 0;
	bool can_tell = survey->has_table[TABLE_GBS] || survey->peak_count;

	if (own_memory && (curve->loading_cpu < 0 || can_tell) && suits_every_node(survey, curve))
		return 1;
	if (!own_memory || curve->loading_cpu >= 0)
		return place_pair(survey, curve, err);
	match_matrix(survey, curve, -1);
	if (curve->from >= 0)
		notes_add(&survey->notes,
			  "By its idle latency and peak, the curve at %s:%u is that of node %u "
			  "reading node %u.",
			  base_name(curve->origin), curve->line, survey->nodes[curve->from].id,
			  survey->nodes[curve->home].id);
	return curve->from >= 0;
}

/* Curves from CPU 0 come first, since the others are placed by them. */
int place_curves(struct survey *survey, struct error *err)
{
	bool placed[SURVEY_MAX_CURVES] = { false };
	uint32_t kept = 0;

	for (int later = 0; later < 2; later++) {
		for (uint32_t i = 0; i < survey->curve_count; i++) {
			struct survey_curve *curve = &survey->curves[i];
			int status;

			if ((curve->timing_cpu != 0) != later)
				continue;
			status = place(survey, curve, err);
			if (status < 0)
				return -1;
			placed[i] = status;
			if (!status)
				curve->from = curve->home = -1;
		}
	}
	for (uint32_t i = 0; i < survey->curve_count; i++) {
		if (placed[i]) {
			survey->curves[kept++] = survey->curves[i];
			continue;
		}
		notes_add(
			&survey->notes,
			"Left out: the loaded latencies at %s:%u, whose idle latency or peak suits "
			"no nodes of the other tables. Run `mlc --loaded_latency` without other options.",
			base_name(survey->curves[i].origin), survey->curves[i].line);
		array_free(&survey->curves[i].points);
	}
	survey->curve_count = kept;
	return 0;
}
