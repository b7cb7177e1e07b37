/* What each node has: cores, threads, caches and memory. */
#include <math.h>
#include <stdio.h>

#include "base/util.h"
#include "calibrate/fit/draft.h"

/*
 * Lines that a core has in flight, by Little's law on six published Xeons: 16 to 29 at the latency
 * of saturation, and 5 to 8 at the idle one.
 */
#define SATURATING_LINES 16
#define IDLE_LINES 7
#define MOST_ESTIMATED_CORES 256
#define SATURATED 0.97 /* of the peak */
#define CACHE_BYTES_A_CORE (1.5 * 0x1p20) /* those Xeons have 1.4 to 4 MiB */
#define MAX_THREADS 8 /* of node.threads_per_core */

static double saturated_ns(const struct survey_curve *curve)
{
	double ns = NAN;

	array_for_each(point, &curve->points)
		if (curve->has_peak && point->gbs > SATURATED * curve->peak_gbs)
			ns = fmax(ns, point->ns);
	return ns;
}

/* A curve of reads from a node's own memory says most, and one of the whole machine more still. */
double draft_lines_in_flight(const struct draft *draft)
{
	const struct survey *survey = draft->survey;
	double lines = NAN;
	int best = -1;

	for (const struct survey_curve *curve = survey->curves;
	     curve < survey->curves + survey->curve_count; curve++) {
		int rank =
			4 * !curve->writes + 2 * (curve->from == curve->home) + (curve->from < 0);
		double gbs = curve->peak_gbs;

		if (!curve->has_peak || rank <= best || curve->writes == 1)
			continue;
		if (curve->from < 0)
			gbs = draft_typical(draft, draft->memory_gbs) /
			      draft_memory_share(draft, 0, curve->writes);
		lines = saturated_ns(curve) * gbs * (1 - curve->writes) / TARGET_LINE_BYTES;
		best = rank;
	}
	return lines;
}

double draft_lines_needed(const struct draft *draft, uint32_t from)
{
	double lines = NAN;

	for (uint32_t home = 0; home < draft->count; home++)
		lines = fmax(lines, draft->gbs[from][home] * draft->latency_ns[from][home] /
					    TARGET_LINE_BYTES);
	return lines;
}

static double threads_of(const struct draft *draft, const struct survey_node *node)
{
	double threads = draft->survey->summary.threads_per_core;

	if (draft_set(draft, "node.threads_per_core"))
		return draft->usual.threads_per_core;
	threads = isnan(node->threads_per_core) ? threads : node->threads_per_core;
	return threads > MAX_THREADS ? MAX_THREADS : threads;
}

/* A tool that lists CPUs may have seen more of the machine than hwloc did. */
static double count_cores(struct draft *draft, uint32_t index, double threads)
{
	const struct survey *survey = draft->survey;
	const struct survey_node *node = &survey->nodes[index];
	double cpus = node->cpus[TOOL_LSCPU], share = survey->summary.cores_a_cpu;
	const char **basis = &draft->basis[NODE_CORES];
	uint32_t with_cpus = 0;

	*basis = "reported by hwloc";
	if (node->cores > 0 &&
	    (!survey->hwloc_is_partial || isnan(fmax(cpus, node->cpus[TOOL_NUMACTL]))))
		return node->cores;
	*basis = "reported by lscpu";
	if (!isnan(survey->summary.threads_per_core))
		threads = survey->summary.threads_per_core;
	if (isnan(cpus) && !isnan(node->cpus[TOOL_NUMACTL])) {
		cpus = node->cpus[TOOL_NUMACTL];
		*basis = isnan(threads) ? "reported by numactl, which counts each thread as a core"
					: "numactl's CPUs, over the threads of a core";
	}
	for (uint32_t i = 0; i < draft->count; i++)
		with_cpus += draft->has_cpus[i];
	if (isnan(cpus))
		cpus = survey->summary.cpus / with_cpus;
	return ceil(isnan(share) ? cpus / fmax(threads, 1) : cpus * share - 0.5);
}

/* MLC does not say how many cores it ran on, but Little's law tells the lines that they held. */
static void estimate_cores(struct draft *draft)
{
	double needed[SURVEY_MAX_NODES], cores;

	for (uint32_t i = 0; i < draft->count; i++)
		needed[i] = draft->gbs_measured ? draft_lines_needed(draft, i) : NAN;
	cores = draft_lines_in_flight(draft) / (draft_set(draft, "node.misses_in_flight")
							? draft->usual.misses_in_flight
							: SATURATING_LINES);
	if (isnan(cores) || !draft_set(draft, "node.misses_in_flight"))
		cores = fmin(cores, draft_typical(draft, needed) / IDLE_LINES);
	if (draft_set(draft, "node.cores")) {
		draft_assume(draft, NODE_CORES, draft->usual.cores, ASSUMED);
		return;
	}
	cores = draft_assume(
		draft, NODE_CORES,
		isnan(cores) ? draft->usual.cores : clamp(round(cores), 1, MOST_ESTIMATED_CORES),
		isnan(cores) ? ASSUMED : "estimated from MLC's bandwidth times latency");
	notes_add(
		draft->notes,
		"No file counts the cores, so a node is taken to have %g. The output of `lscpu`, or "
		"`--set node.cores=N`, would settle it.",
		cores);
}

static void find_cores(struct draft *draft)
{
	const struct survey *survey = draft->survey;
	double *cores = draft->figures[NODE_CORES], *threads = draft->figures[NODE_THREADS];

	for (uint32_t i = 0; i < draft->count; i++)
		threads[i] = draft->has_cpus[i] ? threads_of(draft, &survey->nodes[i]) : NAN;
	draft->basis[NODE_THREADS] = "reported";
	draft_assume(draft, NODE_THREADS, NAN, NULL);
	for (uint32_t i = 0; i < draft->count; i++)
		cores[i] = draft->has_cpus[i] ? count_cores(draft, i, threads[i]) : 0;
	if (isnan(draft_typical(draft, cores)))
		estimate_cores(draft);
	else if (isnan(draft_typical(draft, threads)))
		notes_add(
			draft->notes,
			"Each of numactl's CPUs is taken to be a core. If they are hardware threads, "
			"add the output of `lscpu`, or `--set node.threads_per_core=2`.");
	draft_assume(draft, NODE_CORES, draft->usual.cores, ASSUMED);
}

/* lscpu gives the last level for the whole machine, and old versions the size of one cache. */
static void share_listed_caches(struct draft *draft)
{
	const struct survey_summary *summary = &draft->survey->summary;
	const struct core_kind *kind = processor_core(&draft->survey->processor);
	double cores = 0, caches = summary->caches, bytes = summary->cache_bytes;

	for (uint32_t i = 0; i < draft->count; i++)
		cores += draft->figures[NODE_CORES][i];
	draft->basis[NODE_CACHE] = draft->basis[NODE_CACHES] = "reported by lscpu";
	if (isnan(caches) && kind && kind->cores_a_cache) {
		caches = ceil(cores / kind->cores_a_cache);
		draft->basis[NODE_CACHES] = ASSUMED;
		notes_add(
			draft->notes,
			"This lscpu does not count the last-level caches, so %u cores are taken to "
			"share each. The output of `lstopo --of xml` would settle it.",
			kind->cores_a_cache);
	}
	caches = isnan(caches) ? draft->socket_count : caches;
	bytes *= summary->cache_is_one ? caches : 1;
	for (uint32_t i = 0; i < draft->count; i++) {
		double share = draft->has_cpus[i] ? draft->figures[NODE_CORES][i] / cores : NAN;

		draft->figures[NODE_CACHE][i] = round(bytes * share / 1024) * 1024;
		draft->figures[NODE_CACHES][i] = round(caches * share);
	}
}

static void find_caches(struct draft *draft)
{
	double most_cores = 0;
	uint32_t with_cpus = 0;

	for (uint32_t i = 0; i < draft->count; i++) {
		const struct survey_node *node = &draft->survey->nodes[i];

		draft->figures[NODE_CACHE][i] = round(node->cache_bytes / 1024) * 1024;
		draft->figures[NODE_CACHES][i] = node->caches;
		draft->figures[NODE_CACHE_WAYS][i] = node->cache_ways;
		most_cores = fmax(most_cores, draft->figures[NODE_CORES][i]);
		with_cpus += draft->has_cpus[i];
	}
	draft->basis[NODE_CACHE] = "reported by hwloc: the last level";
	draft->basis[NODE_CACHES] = draft->basis[NODE_CACHE_WAYS] = "reported by hwloc";
	if (isnan(draft_typical(draft, draft->figures[NODE_CACHE])) &&
	    !isnan(draft->survey->summary.cache_bytes))
		share_listed_caches(draft);
	draft_assume(draft, NODE_CACHE,
		     max(most_cores * CACHE_BYTES_A_CORE, (double)draft->usual.cache_bytes),
		     "assumed from the cores; give the real size with --set");
	for (uint32_t i = 0; i < draft->count; i++) {
		double *caches = &draft->figures[NODE_CACHES][i];
		uint32_t sockets = div_round_up(draft->socket_count, max(with_cpus, 1));

		if (!isnan(*caches))
			*caches = fmax(round(*caches / sockets), 1) * sockets;
	}
}

static void find_processor(struct draft *draft)
{
	static const char *const clocks[] = {
		[CLOCK_AT_THE_TIME] = "reported by lscpu, for that moment",
		[CLOCK_HIGHEST] = "reported: the highest",
		[CLOCK_TIME_STAMP] = "that of the time stamp counter",
		[CLOCK_BASE] = "reported: the base clock",
	};
	const struct processor *processor = &draft->survey->processor;
	const struct core_kind *kind = processor_core(processor);

	if (processor->clock_source != CLOCK_UNKNOWN)
		draft_assume(draft, NODE_CLOCK, processor->clock_hz,
			     clocks[processor->clock_source]);
	if (kind) {
		snprintf(draft->core_basis, sizeof(draft->core_basis), "published for %s",
			 kind->name);
		draft_assume(draft, NODE_WORK_PER_CYCLE, kind->work_per_cycle, draft->core_basis);
		draft_assume(draft, NODE_REORDER_WINDOW, kind->reorder_window, draft->core_basis);
		draft_assume(draft, NODE_DEMAND_MISSES, kind->demand_misses, draft->core_basis);
		draft_assume(draft, NODE_TLB_ENTRIES, kind->tlb_entries, draft->core_basis);
		draft_assume(draft, NODE_PRIVATE_CACHE, kind->private_cache_kib * 1024.0,
			     draft->core_basis);
		draft_assume(draft, NODE_CACHE_HIT, kind->cache_hit_ns * 1e3,
			     "usual for that core");
	} else if (*processor->name && !draft_set(draft, "node.work_per_cycle")) {
		notes_add(
			draft->notes,
			"The core of '%s' is not known, and is taken to be like the host's. `--set "
			"node.work_per_cycle=N` gives it against a Skylake core.",
			processor->name);
	}
	if (*processor->name && processor->clock_source == CLOCK_UNKNOWN &&
	    !draft_set(draft, "node.clock"))
		notes_add(draft->notes,
			  "No file gives the clock, so it is the host's. The output of "
			  "`lscpu`, or `--set node.clock=2.4GHz`, would settle it.");
}

static void find_sizes(struct draft *draft)
{
	double *sizes = draft->figures[NODE_MEMORY_SIZE];

	for (uint32_t i = 0; i < draft->count; i++)
		sizes[i] = draft->has_memory[i] ? draft->survey->nodes[i].memory_bytes : NAN;
	snap(sizes, draft->count, NODES_ALIKE);
	draft->basis[NODE_MEMORY_SIZE] = "reported";
	if (isnan(median(sizes, draft->count))) {
		draft_assume(draft, NODE_MEMORY_SIZE, (double)draft->usual.memory.size_bytes,
			     ASSUMED);
		if (!draft_set(draft, "node.memory.size"))
			notes_add(
				draft->notes,
				"No file gives the sizes of memory, which are assumed. The output of "
				"`numactl -H`, or `--set node.memory.size=SIZE`, would settle them.");
	}
	for (uint32_t i = 0; i < draft->count; i++)
		sizes[i] = draft->has_memory[i] ? sizes[i] : 0;
}

void draft_cores(struct draft *draft)
{
	find_cores(draft);
	draft_check_sockets(draft);
	find_caches(draft);
	find_processor(draft);
	find_sizes(draft);
}
