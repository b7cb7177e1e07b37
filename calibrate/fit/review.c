/* Notes what the fitted target does not match, and what no real machine has. */
#include <math.h>
#include <string.h>

#include "base/util.h"
#include "calibrate/fit/curves.h"

/* Beyond these shares, a figure is not matched. */
#define IDLE_ERROR 0.03
#define RATE_ERROR 0.05
#define TRANSFER_ERROR 0.1
#define MOST_CELLS 4 /* of one table, that get a note each */

#define LEAST_MISSES 10 /* the fill buffers of a Nehalem core */
#define LEAST_LINK_GBS 1 /* a quarter of one lane of CXL */
#define LEAST_SOCKET_TRIP_NS 20 /* the least of the published machines is 34 ns */

/*
 * The most that joins two sockets, in each direction: three QPI links of 9.6 GT/s, six UPI links
 * of 24 GT/s, four Infinity Fabric links of 32 GT/s. Each carries two bytes a transfer.
 */
static const struct {
	const char *type;
	double gbs;
} widest[] = { { "qpi", 57.6 }, { "upi", 288 }, { "infinity-fabric", 256 } };

static void note_more(struct draft *draft, uint32_t missed, const char *what)
{
	if (missed > MOST_CELLS)
		notes_add(draft->notes, "Not matched: %u more %s.", missed - MOST_CELLS, what);
}

static double pair_gbs(const struct walk *walk, double writes)
{
	const struct draft *draft = walk->draft;
	double gbs = draft->memory_gbs[walk->home] / draft_memory_share(draft, walk->home, writes);
	double way_gbs = draft->pair_gbs[walk->from][walk->home] ?: walk_links_gbs(walk);

	return fmin(gbs, way_gbs / draft_link_share(draft, writes));
}

static void review_rates(struct draft *draft, struct walk *walk,
			 const double table[][SURVEY_MAX_NODES], double writes)
{
	uint32_t missed = 0;

	for (uint32_t cell = 0; cell < draft->count * draft->count; cell++) {
		uint32_t from = cell / draft->count, home = cell % draft->count;

		if (isnan(table[from][home]))
			continue;
		walk_to(walk, from, home);
		if (fabs(pair_gbs(walk, writes) / table[from][home] - 1) > RATE_ERROR &&
		    missed++ < MOST_CELLS)
			notes_add(
				draft->notes,
				"Not matched: node %u %s node %u at %.1f GB/s; this target gives %.1f.",
				draft_id(draft, from), writes ? "read and wrote" : "read",
				draft_id(draft, home), table[from][home], pair_gbs(walk, writes));
	}
	note_more(draft, missed, writes ? "bandwidths with writes" : "bandwidths");
}

static void review_peak(struct draft *draft, struct survey_peak peak)
{
	double gbs = 0;

	for (uint32_t i = 0; i < draft->count; i++)
		if (draft_reads(draft, i, i))
			gbs += draft->memory_gbs[i] / draft_memory_share(draft, i, peak.writes);
	if (!(fabs(gbs / peak.gbs - 1) <= RATE_ERROR))
		notes_add(draft->notes,
			  "Not matched: MLC's peak with %.0f%% %swrites is %.1f GB/s; this target "
			  "gives %.1f.",
			  100 * peak.writes, peak.streaming ? "non-temporal " : "", peak.gbs, gbs);
}

static void review_peaks(struct draft *draft)
{
	const struct survey *survey = draft->survey;

	for (uint32_t i = 0; i < survey->peak_count; i++)
		review_peak(draft, survey->peaks[i]);
	for (const struct survey_curve *curve = survey->curves;
	     curve < survey->curves + survey->curve_count; curve++)
		if (curve->from < 0 && curve->has_peak)
			review_peak(draft,
				    (struct survey_peak){ curve->writes, curve->peak_gbs, false });
}

static void review_latencies(struct draft *draft, struct walk *walk)
{
	uint32_t missed = 0;

	while (walk_next(walk)) {
		double ns = draft->latency_ns[walk->from][walk->home];

		if (draft->latency_given[walk->from][walk->home] &&
		    fabs(walk_idle_ns(walk) / ns - 1) > IDLE_ERROR && missed++ < MOST_CELLS)
			notes_add(
				draft->notes,
				"Not matched: node %u read node %u in %.0f ns; this target takes %.0f.",
				draft_id(draft, walk->from), draft_id(draft, walk->home), ns,
				walk_idle_ns(walk));
	}
	note_more(draft, missed, "idle latencies");
}

static void review_transfers(struct draft *draft, struct walk *walk)
{
	double worst = 0;

	while (walk_next(walk)) {
		const struct target_node *home = &walk->target->nodes[walk->home];
		double ns = walk_trip_ns(walk) +
			    (double)(home->cache_latency_ps + home->directory_latency_ps) / 1e3;

		for (int table = TABLE_WRITER_HOMED_NS; table <= TABLE_READER_HOMED_NS; table++)
			worst = fmax(
				worst,
				fabs(ns / draft->survey->tables[table][walk->home][walk->from] -
				     1));
	}
	if (worst > TRANSFER_ERROR)
		notes_add(
			draft->notes,
			"Not matched: MLC's latencies from cache to cache are met only on average, "
			"and one is off by %.0f%%.",
			100 * worst);
}

/* Returns whether the node's cores needed a note. */
static bool review_misses(struct draft *draft, const struct target_node *node, uint32_t index)
{
	double lines = (double)node->cores * node->misses_in_flight;

	if (lines < draft_lines_needed(draft, index)) {
		notes_add(draft->notes,
			  "Not matched: %u cores with %u misses in flight cannot reach a node's "
			  "bandwidth. Check `--set node.cores` and `--set node.misses_in_flight`.",
			  node->cores, node->misses_in_flight);
		return true;
	}
	if (isnan(draft->figures[NODE_MISSES_IN_FLIGHT][index]) ||
	    draft_set(draft, "node.misses_in_flight"))
		return false;
	if (node->misses_in_flight > MOST_MISSES)
		notes_add(draft->notes,
			  "MLC's figures need %u misses in flight on each of a node's %u cores, "
			  "more than a real core has. Give the real number of cores with `--set "
			  "node.cores=N` or the output of `lscpu`.",
			  node->misses_in_flight, node->cores);
	else if (node->misses_in_flight == MOST_MISSES && draft_lines_in_flight(draft) > lines)
		notes_add(
			draft->notes,
			"Not matched: MLC's latency at saturation needs %.0f misses in flight on each "
			"of a node's %u cores, more than a real core has. If the cores are right, "
			"`--set node.misses_in_flight=%.0f` follows it all the same.",
			ceil(draft_lines_in_flight(draft) / node->cores), node->cores,
			fmin(ceil(draft_lines_in_flight(draft) / node->cores), MAX_MISSES));
	else if (node->misses_in_flight < LEAST_MISSES)
		notes_add(draft->notes,
			  "MLC's figures leave %u misses in flight to each of a node's %u cores, "
			  "fewer than a real core has. If these are hardware threads, give `--set "
			  "node.threads_per_core=2`; or else `--set node.misses_in_flight=N`.",
			  node->misses_in_flight, node->cores);
	else
		return false;
	return true;
}

static void review_cores(struct draft *draft, const struct target *target)
{
	for (uint32_t i = 0; i < draft->count; i++)
		if (target->nodes[i].cores && review_misses(draft, &target->nodes[i], i))
			return;
}

static double widest_gbs(const char *type)
{
	for (size_t i = 0; i < ARRAY_SIZE(widest); i++)
		if (!strcmp(type, widest[i].type))
			return widest[i].gbs;
	return NAN;
}

static void review_links(struct draft *draft, struct walk *walk)
{
	const char *type = draft_set(draft, "interconnect.type") ?: draft->types[LINK_MAIN];
	double most_gbs = 0, least_ns = INFINITY, least_gbs = INFINITY;

	array_for_each(link, &draft->links)
		least_gbs = fmin(least_gbs, link->gbs);
	if (least_gbs < LEAST_LINK_GBS)
		notes_add(
			draft->notes,
			"The fit has a link of %.2g GB/s, less than a real one carries. The output of "
			"`mlc --bandwidth_matrix` on the idle machine would settle it.",
			least_gbs);
	array_for_each(link, &draft->links)
		if (link->role == LINK_MAIN && !link->gbs_assumed)
			most_gbs = fmax(most_gbs, link->gbs);
	if (most_gbs > widest_gbs(type))
		notes_add(
			draft->notes,
			"The fit has %.0f GB/s between sockets, more than %s carries. Give `--set "
			"interconnect.type=TYPE`, or `--set sockets=N` if the nodes share one.",
			most_gbs, type);
	while (walk_next(walk))
		if (draft->has_cpus[walk->home] && draft->latency_given[walk->from][walk->home] &&
		    draft->sockets[walk->from] != draft->sockets[walk->home])
			least_ns = fmin(least_ns, draft_trip_ns(draft, walk->from, walk->home));
	if (least_ns < LEAST_SOCKET_TRIP_NS)
		notes_add(
			draft->notes,
			"Another socket is only %.0f ns further than local memory, less than a real "
			"link takes. If the nodes share a socket, give `--set sockets=N`.",
			least_ns);
}

int draft_review(struct draft *draft, struct error *err)
{
	const struct survey *survey = draft->survey;
	struct prober *prober;
	struct walk walk;
	int status;

	if (walk_start(&walk, draft, err))
		return -1;
	review_cores(draft, walk.target);
	review_links(draft, &walk);
	review_latencies(draft, &walk);
	review_rates(draft, &walk, draft->from_mix ? survey->tables[TABLE_GBS] : draft->gbs, 0);
	review_rates(draft, &walk, survey->tables[TABLE_MIXED_GBS], survey->mixed_writes);
	review_peaks(draft);
	review_transfers(draft, &walk);
	prober = survey->curve_count ? prober_new(walk.target, DRAFT_SEED, 1, err) : NULL;
	status = prober ? curves_review(draft, walk.target, prober, err) : -!!survey->curve_count;
	prober_free(prober);
	walk_end(&walk);
	return status;
}
