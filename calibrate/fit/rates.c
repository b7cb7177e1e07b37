/* The rate of each link, from the pairs of nodes whose way leads over it. */
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include "base/util.h"
#include "calibrate/fit/walk.h"

#define MEMORY_BOUND                                                                \
	0.95 /* a pair that gets this share of its memory's rate tells nothing more \
	      */
#define HEADROOM 1.5 /* of a link that was never the limit */
#define OUTLIER 0.7 /* of the median */
/* In flight from a node: far above real ones, and still quick to simulate. */
#define MAX_LINES 8192
#define MAX_NOTES 8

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

/* Takes the mean of the pairs that the link limited, but for those far below the others. */
static void choose_rate(const struct draft *draft, struct draft_link *link, const struct hubs *hubs)
{
	uint32_t end = link->to < draft->count ? link->to : link->from, count = 0, kept = 0;
	double samples[2 * SURVEY_MAX_NODES], most = NAN, middle, sum = 0;

	for (uint32_t i = 0; i < 2 * draft->count; i++) {
		uint32_t from = i % 2 ? end : i / 2, home = i % 2 ? i / 2 : end;
		double gbs = draft->survey->tables[TABLE_GBS][from][home];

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
	}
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
			samples[count++] = fmax(draft->survey->tables[TABLE_GBS][from][home],
						draft->survey->tables[TABLE_GBS][home][from]);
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

/* Enough for the saturation that MLC saw, and for every pair to reach its bandwidth. */
static void choose_misses_in_flight(struct draft *draft, const struct target *target)
{
	double saturating = draft_lines_in_flight(draft);

	for (uint32_t from = 0; from < draft->count; from++) {
		double lines = saturating;

		for (uint32_t home = 0; home < draft->count; home++)
			lines = fmax(lines, (isnan(saturating) ? 2 : 1.3) *
						    draft->survey->tables[TABLE_GBS][from][home] *
						    draft->latency_ns[from][home] /
						    TARGET_LINE_BYTES);
		if (target->nodes[from].cores && !isnan(lines))
			draft->figures[NODE_MISSES_IN_FLIGHT][from] = clamp(
				ceil(fmin(lines, MAX_LINES) / target->nodes[from].cores), 1, 1024);
	}
	draft->basis[NODE_MISSES_IN_FLIGHT] = "fitted to MLC's bandwidth times latency";
}

static int note_if_unmatched(struct draft *draft, const struct walk *walk)
{
	double measured = draft->survey->tables[TABLE_GBS][walk->from][walk->home];
	double gbs = draft->memory_gbs[walk->home];
	char *note, **slot;

	for (uint32_t hop = 0; hop < walk->hops; hop++)
		gbs = fmin(gbs, walk_link(walk, hop)->gbs);
	if (!(fabs(gbs / measured - 1) > 0.1) || draft->notes.count == MAX_NOTES)
		return 0;
	if (asprintf(&note,
		     "Not matched: node %u read node %u at %.1f GB/s; this target gives %.1f.",
		     draft->survey->nodes[walk->from].id, draft->survey->nodes[walk->home].id,
		     measured, gbs) < 0)
		return -1;
	slot = array_push(&draft->notes);
	if (slot)
		*slot = note;
	else
		free(note);
	return slot ? 0 : -1;
}

int draft_fit_rates(struct draft *draft, struct error *err)
{
	struct walk walk;
	int status;

	if (walk_start(&walk, draft, err))
		return -1;
	status = choose_rates(draft);
	for (size_t i = 0; i < draft->links.count; i++) {
		const struct target_link *built = &walk.target->interconnect.links[i];
		double packet_bytes = TARGET_LINE_BYTES + built->header_bytes;

		draft->links.items[i].bits_per_s = draft->links.items[i].gbs * 8e9 * packet_bytes /
						   TARGET_LINE_BYTES / built->coding;
	}
	choose_misses_in_flight(draft, walk.target);
	while (!status && walk_next(&walk))
		status = note_if_unmatched(draft, &walk);
	walk_end(&walk);
	return status ? error_no_memory(err) : 0;
}
