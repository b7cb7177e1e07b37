/* The bandwidth of reads between the nodes, from whichever tables there are, and what writes cost.
 */
#include <math.h>

#include "base/util.h"
#include "calibrate/fit/draft.h"

#define USUAL_WRITE_COST 1.42 /* the median of six published Xeons, by their 1:1 peaks */
/* The defaults of interconnect.request, and of the header on a link between sockets. */
#define REQUEST_BYTES 8
#define HEADER_BYTES 8
#define SAME_LIMIT 1.1 /* a remote reader that beats the local one by less meets the same limit */

/* The limits of node.memory.write_cost. */
#define LEAST_COST 0.1
#define MOST_COST 100

/* Least squares for c in: reads / mixed = 1 + writes * (c - 1). */
struct cost_fit {
	double along, norm;
};

double draft_memory_share(const struct draft *draft, uint32_t home, double writes)
{
	double cost = draft->figures[NODE_WRITE_COST][home];

	return 1 + writes * ((isnan(cost) ? draft->usual.memory.write_cost : cost) - 1);
}

/* Reads fill the way back. Writes share the way there with the requests. */
double draft_link_share(const struct draft *draft, double writes)
{
	double bytes = isnan(draft->request_bytes) ? REQUEST_BYTES : draft->request_bytes;

	return fmax(1 - writes, writes + (1 - writes) * (bytes + HEADER_BYTES) /
						 (TARGET_LINE_BYTES + HEADER_BYTES));
}

static void add_mix(struct cost_fit *fit, double read_gbs, double writes, double gbs)
{
	if (isnan(read_gbs / gbs))
		return;
	fit->along += writes * (read_gbs / gbs - 1);
	fit->norm += writes * writes;
}

static double cost_of(struct cost_fit fit)
{
	return fit.norm > 0 ? clamp(1 + fit.along / fit.norm, LEAST_COST, MOST_COST) : NAN;
}

static double best_of(const struct draft *draft, const double table[][SURVEY_MAX_NODES],
		      uint32_t home)
{
	double best = NAN;

	for (uint32_t from = 0; from < draft->count; from++)
		best = fmax(best, table[from][home]);
	return best;
}

/* The peaks with every core on its own node. Returns their number. */
static uint32_t list_peaks(const struct survey *survey, struct survey_peak *peaks)
{
	uint32_t count = 0;

	for (; count < survey->peak_count; count++)
		peaks[count] = survey->peaks[count];
	for (const struct survey_curve *curve = survey->curves;
	     curve < survey->curves + survey->curve_count; curve++)
		if (curve->from < 0 && curve->has_peak)
			peaks[count++] =
				(struct survey_peak){ curve->writes, curve->peak_gbs, false };
	return count;
}

/* The peak of reads of the whole machine, or NAN. */
static double read_peak(const struct draft *draft, const struct survey_peak *peaks, uint32_t count)
{
	double gbs = NAN, local_gbs = 0;

	for (uint32_t i = 0; i < count; i++)
		gbs = peaks[i].writes ? gbs : fmax(gbs, peaks[i].gbs);
	for (uint32_t i = 0; i < draft->count; i++)
		local_gbs += draft_reads(draft, i, i) ? draft->survey->tables[TABLE_GBS][i][i] : 0;
	return isnan(gbs) && local_gbs > 0 ? local_gbs : gbs;
}

/* A target's writes are those of a cache, so non-temporal ones count only for want of others. */
static double machine_write_cost(const struct draft *draft, const struct survey_peak *peaks,
				 uint32_t count)
{
	const struct survey *survey = draft->survey;
	double read_gbs = read_peak(draft, peaks, count), mixed_gbs = 0;
	struct cost_fit cached = { 0 }, streaming = { 0 };

	for (uint32_t i = 0; i < count; i++)
		add_mix(peaks[i].streaming ? &streaming : &cached, read_gbs, peaks[i].writes,
			peaks[i].gbs);
	for (uint32_t i = 0; i < draft->count; i++)
		mixed_gbs += draft_reads(draft, i, i) ? survey->tables[TABLE_MIXED_GBS][i][i] : 0;
	if (mixed_gbs > 0)
		add_mix(&cached, read_gbs, survey->mixed_writes, mixed_gbs);
	return cost_of(cached.norm > 0 ? cached : streaming);
}

/* From two matrices, or from two curves of one pair. */
static double own_write_cost(const struct draft *draft, uint32_t home)
{
	const struct survey *survey = draft->survey;
	const struct survey_curve *end = survey->curves + survey->curve_count;
	struct cost_fit fit = { 0 };

	add_mix(&fit, best_of(draft, survey->tables[TABLE_GBS], home), survey->mixed_writes,
		best_of(draft, survey->tables[TABLE_MIXED_GBS], home));
	for (const struct survey_curve *curve = survey->curves; curve < end; curve++)
		if (curve->home == (int)home && curve->has_peak &&
		    draft->gbs[curve->from][home] == best_of(draft, draft->gbs, home))
			add_mix(&fit, draft->gbs[curve->from][home], curve->writes,
				curve->peak_gbs);
	return cost_of(fit);
}

static bool has_writes(const struct survey *survey, const struct survey_peak *peaks, uint32_t count)
{
	bool any = survey->has_table[TABLE_MIXED_GBS];

	for (uint32_t i = 0; i < count; i++)
		any |= peaks[i].writes > 0;
	for (uint32_t i = 0; i < survey->curve_count; i++)
		any |= survey->curves[i].writes > 0;
	return any;
}

static void find_write_costs(struct draft *draft, const struct survey_peak *peaks, uint32_t count)
{
	double *costs = draft->figures[NODE_WRITE_COST];
	double machine = machine_write_cost(draft, peaks, count);

	if (draft_set(draft, "node.memory.write_cost"))
		return;
	for (uint32_t home = 0; home < draft->count; home++) {
		double own = own_write_cost(draft, home);

		costs[home] = isnan(own) ? machine : own;
	}
	snap(costs, draft->count, 2 * NODES_ALIKE);
	draft->basis[NODE_WRITE_COST] = "fitted to MLC's bandwidths with writes";
	if (!has_writes(draft->survey, peaks, count))
		return;
	if (isnan(draft_typical(draft, costs)))
		notes_add(
			draft->notes,
			"MLC's bandwidths include writes, and are taken so. Those of reads follow "
			"from an assumed cost of a write. A run of MLC without -W, or `--set "
			"node.memory.write_cost=N`, would settle them.");
	draft_assume(draft, NODE_WRITE_COST, USUAL_WRITE_COST,
		     "assumed: the median of six published machines");
}

/* Where links limit pairs both with and without writes, the two figures tell a request's size. */
static void find_request(struct draft *draft)
{
	const struct survey *survey = draft->survey;
	double writes = survey->mixed_writes, sum = 0, count = 0, share;

	for (uint32_t home = 0; home < draft->count; home++) {
		double bound_gbs =
			MEMORY_BOUND * best_of(draft, survey->tables[TABLE_MIXED_GBS], home);

		for (uint32_t from = 0; from < draft->count; from++) {
			double gbs = survey->tables[TABLE_MIXED_GBS][from][home];

			if (from == home || !(gbs < bound_gbs) || isnan(draft->gbs[from][home]))
				continue;
			sum += draft->gbs[from][home] / gbs;
			count++;
		}
	}
	if (!count || writes == 1 || draft_set(draft, "interconnect.request") ||
	    fabs(sum / count / draft_link_share(draft, writes) - 1) < NODES_ALIKE)
		return;
	share = (sum / count - writes) / (1 - writes);
	/* A request as large as a line would be taken for one. */
	draft->request_bytes =
		clamp(round(share * (TARGET_LINE_BYTES + HEADER_BYTES)) - HEADER_BYTES, 1,
		      TARGET_LINE_BYTES - 1);
}

/* The first source that has a figure decides. */
static void offer(struct draft *draft, uint32_t from, uint32_t home, double gbs)
{
	if (!isnan(draft->gbs[from][home]) || isnan(gbs))
		return;
	draft->gbs[from][home] = gbs;
	draft->gbs_measured = true;
}

static void offer_peak(struct draft *draft, double writes, double gbs)
{
	uint32_t memories = 0;

	for (uint32_t i = 0; i < draft->count; i++)
		memories += draft_reads(draft, i, i);
	for (uint32_t i = 0; i < draft->count; i++)
		if (draft_reads(draft, i, i))
			offer(draft, i, i, gbs / memories * draft_memory_share(draft, i, writes));
}

/* `best_gbs` is the most that any reader got from the memory under this mix. */
static void offer_mix(struct draft *draft, uint32_t from, uint32_t home, double writes, double gbs,
		      double best_gbs)
{
	bool by_link = from != home && gbs < MEMORY_BOUND * best_gbs;

	offer(draft, from, home,
	      gbs * (by_link ? draft_link_share(draft, writes)
			     : draft_memory_share(draft, home, writes)));
}

static void offer_pair_curves(struct draft *draft, bool with_writes)
{
	const struct survey *survey = draft->survey;
	const struct survey_curve *end = survey->curves + survey->curve_count;

	for (const struct survey_curve *curve = survey->curves; curve < end; curve++) {
		double best_gbs = 0;

		if (curve->from < 0 || !curve->has_peak || (curve->writes > 0) != with_writes)
			continue;
		for (const struct survey_curve *other = survey->curves; other < end; other++)
			if (other->home == curve->home && other->writes == curve->writes)
				best_gbs = fmax(best_gbs, other->peak_gbs);
		offer_mix(draft, curve->from, curve->home, curve->writes, curve->peak_gbs,
			  best_gbs);
	}
}

static void offer_matrix(struct draft *draft, enum survey_table table, double writes)
{
	const double(*cells)[SURVEY_MAX_NODES] = draft->survey->tables[table];

	for (uint32_t home = 0; home < draft->count; home++) {
		double best_gbs = best_of(draft, cells, home);

		for (uint32_t from = 0; from < draft->count; from++)
			offer_mix(draft, from, home, writes, cells[from][home], best_gbs);
	}
}

static void take_measured(struct draft *draft)
{
	const struct survey *survey = draft->survey;
	struct survey_peak peaks[SURVEY_MAX_PEAKS + SURVEY_MAX_CURVES];
	uint32_t count = list_peaks(survey, peaks);

	offer_matrix(draft, TABLE_GBS, 0);
	offer_peak(draft, 0, read_peak(draft, peaks, count));
	offer_pair_curves(draft, false);
	find_write_costs(draft, peaks, count);
	find_request(draft);
	draft->from_mix = survey->has_table[TABLE_MIXED_GBS] && !survey->has_table[TABLE_GBS];
	offer_matrix(draft, TABLE_MIXED_GBS, survey->mixed_writes);
	for (uint32_t i = 0; i < count; i++)
		offer_peak(draft, peaks[i].writes, peaks[i].gbs);
	offer_pair_curves(draft, true);
}

static void take_rated(struct draft *draft)
{
	const struct survey *survey = draft->survey;

	if (survey->has_table[TABLE_RATED_GBS] && draft->gbs_measured)
		notes_add(draft->notes,
			  "Left out: the bandwidths that hwloc has from the firmware. "
			  "MLC's count.");
	if (!survey->has_table[TABLE_RATED_GBS] || draft->gbs_measured)
		return;
	offer_matrix(draft, TABLE_RATED_GBS, 0);
	draft->gbs_measured = false;
	for (uint32_t home = 0; home < draft->count; home++)
		if (survey->nodes[home].write_cost > 0)
			draft->figures[NODE_WRITE_COST][home] =
				clamp(survey->nodes[home].write_cost, LEAST_COST, MOST_COST);
	draft->basis[NODE_WRITE_COST] = "rated by the firmware";
}

static void find_memories(struct draft *draft)
{
	double *rates = draft->figures[NODE_MEMORY_BANDWIDTH], usual_gbs;
	uint32_t unknown = 0, known = 0;

	for (uint32_t home = 0; home < draft->count; home++) {
		double local = draft->gbs[home][home], best = best_of(draft, draft->gbs, home);

		draft->memory_gbs[home] = best < SAME_LIMIT * local ? (best + local) / 2 : best;
		unknown += draft->has_memory[home] && isnan(best);
		known += !isnan(best);
	}
	snap(draft->memory_gbs, draft->count, draft->gbs_measured ? 2 * NODES_ALIKE : 0);
	usual_gbs = draft_typical(draft, draft->memory_gbs);
	for (uint32_t home = 0; home < draft->count; home++) {
		if (isnan(draft->memory_gbs[home]))
			draft->memory_gbs[home] = usual_gbs;
		rates[home] = draft->memory_gbs[home] * 1e9;
	}
	draft->basis[NODE_MEMORY_BANDWIDTH] =
		draft->gbs_measured ? "fitted to MLC's bandwidths" : "rated by the firmware";
	draft_assume(draft, NODE_MEMORY_BANDWIDTH, draft->usual.memory.bytes_per_s, ASSUMED);
	if (unknown && (known || draft->survey->origins[TOOL_MLC]) &&
	    !draft_set(draft, "node.memory.bandwidth"))
		notes_add(
			draft->notes,
			"No file gives the bandwidth of %u of the memories, which is assumed. The "
			"output of `mlc --bandwidth_matrix` would settle it.",
			unknown);
}

void draft_bandwidths(struct draft *draft)
{
	for (uint32_t from = 0; from < draft->count; from++)
		for (uint32_t home = 0; home < draft->count; home++)
			draft->gbs[from][home] = NAN;
	draft->request_bytes = NAN;
	take_measured(draft);
	take_rated(draft);
	find_memories(draft);
}
