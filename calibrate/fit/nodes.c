/* What each node has, and how far it is from the others. */
#include <math.h>

#include "base/util.h"
#include "calibrate/fit/draft.h"

#define ALIKE 0.015
#define ASSUMED "assumed"
#define LINES_A_CORE 16 /* that a core keeps in flight when MLC saturates the memory */
#define CACHE_BYTES_A_CORE (1.5 * 0x1p20)

/* As the firmware counts them. */
#define LOCAL_DISTANCE 10.0
#define LEAST_DISTANCE 11.0
#define PACKAGE_DISTANCE 12.0
#define REMOTE_DISTANCE 21.0

static void find_kinds(struct draft *draft)
{
	const struct survey *survey = draft->survey;
	bool by_mlc = survey->has_table[TABLE_LATENCY_NS] || survey->has_table[TABLE_GBS];

	for (uint32_t i = 0; i < draft->count; i++) {
		const struct survey_node *node = &survey->nodes[i];
		double cores = isnan(node->cores) ? node->cpus : node->cores;

		draft->figures[NODE_CORES][i] = cores;
		draft->has_cpus[i] = isnan(cores) ? !by_mlc || node->has_row : cores > 0;
		draft->has_memory[i] = isnan(node->memory_bytes) ? !by_mlc || node->has_column
								 : node->memory_bytes > 0;
		draft->figures[NODE_MEMORY_SIZE][i] =
			draft->has_memory[i] ? node->memory_bytes : NAN;
		draft->figures[NODE_CACHE][i] = round(node->cache_bytes / 1024) * 1024;
		draft->figures[NODE_CACHE_WAYS][i] = node->cache_ways;
	}
	draft->basis[NODE_CORES] =
		survey->origins[TOOL_HWLOC]
			? "reported by hwloc; hardware threads are not counted"
			: "reported by numactl, which counts each hardware thread as a core";
	draft->basis[NODE_CACHE] = "reported by hwloc: the last level";
	draft->basis[NODE_CACHE_WAYS] = "reported by hwloc";
	draft->basis[NODE_MEMORY_SIZE] = "reported";
	snap(draft->figures[NODE_MEMORY_SIZE], draft->count, ALIKE);
}

/* Gives a figure that no node has its usual value, and returns what most nodes have. */
static double assume(struct draft *draft, enum node_figure figure, double usual, const char *basis)
{
	double common = median(draft->figures[figure], draft->count);

	if (!isnan(common))
		return common;
	for (uint32_t i = 0; i < draft->count; i++)
		draft->figures[figure][i] = usual;
	draft->basis[figure] = basis;
	return usual;
}

static double distance(const struct survey *survey, uint32_t from, uint32_t to)
{
	double own = INFINITY, given = survey->tables[TABLE_DISTANCE][from][to];

	for (uint32_t i = 0; i < survey->count; i++)
		own = fmin(own, survey->tables[TABLE_DISTANCE][i][i]);
	if (from == to)
		return LOCAL_DISTANCE;
	if (!isnan(given))
		return max(LOCAL_DISTANCE * given / own, LEAST_DISTANCE);
	for (uint32_t near = 0; near < survey->count; near++)
		if (survey->nodes[to].beside == survey->nodes[near].id &&
		    isnan(survey->nodes[near].beside))
			return distance(survey, from, near) + LEAST_DISTANCE - LOCAL_DISTANCE;
	return survey->nodes[from].package == survey->nodes[to].package ? PACKAGE_DISTANCE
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

/* Only the sum of a CPU-less node's memory and link is known. Its memory is taken to be usual. */
static void find_latencies(struct draft *draft, const struct target_node *usual)
{
	const struct survey *survey = draft->survey;
	double *local_ps = draft->figures[NODE_MEMORY_LATENCY], common_ps;

	for (uint32_t i = 0; i < draft->count; i++)
		local_ps[i] = survey->tables[TABLE_LATENCY_NS][i][i] * 1e3;
	snap(local_ps, draft->count, ALIKE);
	draft->basis[NODE_MEMORY_LATENCY] = "measured by MLC";
	common_ps = assume(draft, NODE_MEMORY_LATENCY, (double)usual->memory.latency_ps, ASSUMED);
	for (uint32_t from = 0; from < draft->count; from++) {
		for (uint32_t to = 0; to < draft->count; to++) {
			double ns = survey->tables[TABLE_LATENCY_NS][from][to];

			draft->latency_ns[from][to] =
				isnan(ns) ? common_ps / 1e3 * distance(survey, from, to) /
						    LOCAL_DISTANCE
					  : ns;
		}
	}
	for (uint32_t home = 0; home < draft->count; home++)
		if (!draft->has_cpus[home] && draft->has_memory[home])
			local_ps[home] = fmin(common_ps, 0.92e3 * draft_nearest_ns(draft, home));
		else if (isnan(local_ps[home]))
			local_ps[home] = common_ps;
	if (survey->has_table[TABLE_LATENCY_NS])
		draft->latency_basis = "fitted to MLC's idle latencies";
	else if (survey->has_table[TABLE_DISTANCE])
		draft->latency_basis =
			"estimated: local latency times the firmware's distance / 10";
	else
		draft->latency_basis = "assumed: a distance of 21, or 12 within a package";
}

static void find_bandwidths(struct draft *draft, const struct target_node *usual)
{
	for (uint32_t home = 0; home < draft->count; home++) {
		double gbs = draft->survey->tables[TABLE_GBS][home][home];

		for (uint32_t from = 0; from < draft->count; from++)
			gbs = fmax(gbs, draft->survey->tables[TABLE_GBS][from][home]);
		draft->memory_gbs[home] = gbs;
	}
	snap(draft->memory_gbs, draft->count, 2 * ALIKE);
	for (uint32_t home = 0; home < draft->count; home++)
		draft->figures[NODE_MEMORY_BANDWIDTH][home] = draft->memory_gbs[home] * 1e9;
	draft->basis[NODE_MEMORY_BANDWIDTH] = "fitted to MLC's bandwidths";
	assume(draft, NODE_MEMORY_BANDWIDTH, usual->memory.bytes_per_s, ASSUMED);
}

/* MLC does not say how many cores it ran on, but Little's law tells the lines that they held. */
static void estimate_cores(struct draft *draft, const struct target_node *usual)
{
	double cores = round(draft_lines_in_flight(draft) / LINES_A_CORE);
	double *figures = draft->figures[NODE_CORES];

	if (isnan(cores) || draft_is_set(draft, "node.cores"))
		assume(draft, NODE_CORES, usual->cores, ASSUMED);
	else
		assume(draft, NODE_CORES, clamp(cores, 1, 256),
		       "estimated from MLC's saturation; give the real number with --set");
	for (uint32_t i = 0; i < draft->count; i++)
		if (!draft->has_cpus[i])
			figures[i] = 0;
}

double draft_lines_in_flight(const struct draft *draft)
{
	double peak_gbs = 0, saturated_ns = NAN, gbs[SURVEY_MAX_NODES];

	array_for_each(point, &draft->survey->loaded)
		peak_gbs = max(peak_gbs, point->gbs);
	array_for_each(point, &draft->survey->loaded)
		if (point->gbs > 0.97 * peak_gbs)
			saturated_ns = fmax(saturated_ns, point->ns);
	for (uint32_t i = 0; i < draft->count; i++)
		gbs[i] = draft->has_cpus[i] ? draft->memory_gbs[i] : NAN;
	return saturated_ns * median(gbs, draft->count) / TARGET_LINE_BYTES;
}

static void assume_cache(struct draft *draft, const struct target_node *usual)
{
	double cores = 0;

	for (uint32_t i = 0; i < draft->count; i++)
		cores = fmax(cores, draft->figures[NODE_CORES][i]);
	assume(draft, NODE_CACHE, max(cores * CACHE_BYTES_A_CORE, (double)usual->cache_bytes),
	       "assumed from the cores; give the real size with --set");
}

void draft_nodes(struct draft *draft, const struct target_node *usual)
{
	for (int figure = 0; figure < NODE_FIGURES; figure++)
		for (uint32_t i = 0; i < draft->count; i++)
			draft->figures[figure][i] = NAN;
	find_kinds(draft);
	find_latencies(draft, usual);
	find_bandwidths(draft, usual);
	estimate_cores(draft, usual);
	assume_cache(draft, usual);
	assume(draft, NODE_MEMORY_SIZE, (double)usual->memory.size_bytes, ASSUMED);
	for (uint32_t i = 0; i < draft->count; i++)
		if (!draft->has_memory[i])
			draft->figures[NODE_MEMORY_SIZE][i] = 0;
}
