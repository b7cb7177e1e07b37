/* The rate of each link, from the pairs of nodes whose way leads over it. */
#include <math.h>
#include <stddef.h>
#include <string.h>

#include "base/util.h"
#include "calibrate/fit/walk.h"

#define HEADROOM 1.5 /* of a link that was never the limit */
/* In flight from a node: far above real ones, and still quick to simulate. */
#define MAX_LINES 8192
/* Between sockets, of the local bandwidth: the published machines have 0.32 to 0.56. */
#define USUAL_LINK_SHARE 0.45
/* Over the lines that the idle latency needs: near the peak, reads wait. */
#define QUEUEING 2
#define LEAST_QUEUEING 1.3

/* The sockets or boards. Hubs are numbered from 0 here. */
struct hubs {
	uint32_t of[SURVEY_MAX_NODES];
	double gbs[SURVEY_MAX_NODES][SURVEY_MAX_NODES]; /* of a typical pair of nodes across two */
	double best_gbs[SURVEY_MAX_NODES]; /* to any other */
	double sum_gbs[SURVEY_MAX_NODES]; /* of the links from its nodes */
};

/* Whether the link between two hubs, and not those that lead to them, limits their nodes. */
static bool are_far(const struct hubs *hubs, uint32_t a, uint32_t b)
{
	return hubs->gbs[a][b] < SLOWER * fmin(hubs->best_gbs[a], hubs->best_gbs[b]);
}

/* Whether a link may be what limits this pair. */
static bool tells_of(const struct draft *draft, const struct draft_link *link, uint32_t from,
		     uint32_t home, const struct hubs *hubs)
{
	if (link->role == LINK_TO_HUB)
		return (link->from == from || link->from == home) && draft->has_cpus[from] &&
		       draft->has_cpus[home] && hubs->of[from] != hubs->of[home] &&
		       !are_far(hubs, hubs->of[from], hubs->of[home]);
	if (link->from >= draft->count)
		return link->to == home && draft->count + hubs->of[from] == link->from;
	return (link->from == from && link->to == home) || (link->from == home && link->to == from);
}

/* For a link that no pair tells of. NAN, which is the type's rate, if the memories are unknown too.
 */
static double usual_gbs(const struct draft *draft, const struct draft_link *link)
{
	double local_gbs = draft_typical(draft, draft->memory_gbs);

	if (link->to < draft->count && !draft->has_cpus[link->to])
		return HEADROOM * draft->memory_gbs[link->to];
	if (link->role != LINK_TO_HUB && !strcmp(draft->types[link->role], "on-die"))
		return HEADROOM * local_gbs;
	return USUAL_LINK_SHARE * local_gbs;
}

/* Takes the mean of the pairs that the link limited, but for those far below the others. */
static void choose_rate(const struct draft *draft, struct draft_link *link, const struct hubs *hubs)
{
	uint32_t end = link->to < draft->count ? link->to : link->from, count = 0, kept = 0;
	double samples[2 * SURVEY_MAX_NODES] = { 0 }, most = NAN, middle, sum = 0;

	for (uint32_t i = 0; i < 2 * draft->count; i++) {
		uint32_t from = i % 2 ? end : i / 2, home = i % 2 ? i / 2 : end;
		double gbs = draft->gbs[from][home];

		if (isnan(gbs) || !tells_of(draft, link, from, home, hubs))
			continue;
		most = fmax(most, gbs);
		if (gbs < MEMORY_BOUND * draft->memory_gbs[home]) {
			samples[count++] = gbs;
			link->reader = (int)from;
			link->home = (int)home;
		}
	}
	middle = median(samples, count);
	for (uint32_t i = 0; i < count; i++) {
		if (samples[i] >= OUTLIER * middle) {
			sum += samples[i];
			kept++;
		}
	}
	if (kept && middle >= OUTLIER * most) {
		link->gbs = sum / kept;
	} else {
		link->gbs = HEADROOM * most;
		link->reader = link->home = -1;
		link->gbs_assumed = true;
	}
	if (isnan(link->gbs))
		link->gbs = usual_gbs(draft, link);
}

static bool joins_hubs(const struct draft *draft, const struct draft_link *link)
{
	return link->from >= draft->count && link->to >= draft->count;
}

/* Also gives the link one of those pairs to be tuned by. */
static void measure_between(const struct draft *draft, struct draft_link *link, struct hubs *hubs)
{
	uint32_t a = link->from - draft->count, b = link->to - draft->count, count = 0;
	double samples[SURVEY_MAX_NODES];

	for (uint32_t from = 0; from < draft->count; from++) {
		for (uint32_t home = 0; home < draft->count && hubs->of[from] == a; home++) {
			if (hubs->of[home] != b || count == SURVEY_MAX_NODES ||
			    !draft_reads(draft, from, home))
				continue;
			samples[count++] = fmax(draft->gbs[from][home], draft->gbs[home][from]);
			link->reader = (int)from;
			link->home = (int)home;
		}
	}
	hubs->gbs[a][b] = hubs->gbs[b][a] = median(samples, count);
	hubs->best_gbs[a] = fmax(hubs->best_gbs[a], hubs->gbs[a][b]);
	hubs->best_gbs[b] = fmax(hubs->best_gbs[b], hubs->gbs[a][b]);
}

/* MLC loads one pair at a time. Hubs that limit no pair are taken to carry all their nodes'
 * traffic. */
static void choose_hub_rate(const struct draft *draft, struct draft_link *link,
			    const struct hubs *hubs)
{
	uint32_t a = link->from - draft->count, b = link->to - draft->count;

	if (are_far(hubs, a, b)) {
		link->gbs = hubs->gbs[a][b];
	} else {
		link->gbs = fmin(hubs->sum_gbs[a], hubs->sum_gbs[b]);
		link->gbs_assumed = true;
		link->reader = link->home = -1;
	}
}

static int choose_rates(struct draft *draft)
{
	struct hubs *hubs = calloc(1, sizeof(*hubs));

	if (!hubs)
		return -1;
	memset(hubs->of, 0xff, sizeof(hubs->of));
	array_for_each(link, &draft->links)
		if (link->role == LINK_TO_HUB)
			hubs->of[link->from] = link->to - draft->count;
	array_for_each(link, &draft->links)
		if (joins_hubs(draft, link))
			measure_between(draft, link, hubs);
	array_for_each(link, &draft->links) {
		if (joins_hubs(draft, link))
			choose_hub_rate(draft, link, hubs);
		else
			choose_rate(draft, link, hubs);
		if (link->role == LINK_TO_HUB)
			hubs->sum_gbs[link->to - draft->count] += link->gbs;
	}
	free(hubs);
	for (int role = 0; role < LINK_ROLES; role++)
		if (snap_links(draft, role, offsetof(struct draft_link, gbs), LINKS_ALIKE))
			return -1;
	return 0;
}

/* Without a curve, the bandwidths only say how many misses a core has at least. */
static double choose_misses(const struct draft *draft, uint32_t from, double cores)
{
	double saturating = draft_lines_in_flight(draft), needed = draft_lines_needed(draft, from);
	double misses;

	/* Beyond a real core's, more misses would only add to the latency at saturation. */
	if (!isnan(saturating))
		return ceil(
			fmin(fmax(fmin(saturating, MOST_MISSES * cores), LEAST_QUEUEING * needed),
			     MAX_LINES) /
			cores);
	if (isnan(needed))
		return NAN;
	misses = fmax(ceil(fmin(QUEUEING * needed, MAX_LINES) / cores),
		      draft->usual.misses_in_flight);
	return draft->gbs_measured ? misses : fmin(misses, MOST_MISSES);
}

int draft_fit_rates(struct draft *draft, struct error *err)
{
	struct target *target = draft_build(draft, err);
	double *misses = draft->figures[NODE_MISSES_IN_FLIGHT];
	int status;

	if (!target)
		return -1;
	status = choose_rates(draft);
	for (size_t i = 0; i < draft->links.count; i++) {
		const struct target_link *built = &target->interconnect.links[i];
		struct draft_link *link = &draft->links.items[i];

		link->figures[LINK_BANDWIDTH] =
			link->gbs * built->bits_per_s / link_lines_gbs(built);
	}
	for (uint32_t from = 0; from < draft->count; from++) {
		if (!target->nodes[from].cores)
			continue;
		misses[from] = choose_misses(draft, from, target->nodes[from].cores);
		misses[from] = misses[from] > MAX_MISSES ? MAX_MISSES : misses[from];
	}
	draft->basis[NODE_MISSES_IN_FLIGHT] = isnan(draft_lines_in_flight(draft))
						      ? "assumed; enough for the bandwidths"
						      : "fitted to MLC's bandwidth times latency";
	target_free(target);
	return status ? error_no_memory(err) : 0;
}
