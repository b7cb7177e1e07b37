/*
 * A link has one rate for all the pairs of nodes that cross it, in both directions, and real pairs
 * differ. So a link must carry its fastest pair, and the slower ones get a limit of their own.
 */
#include <math.h>

#include "base/util.h"
#include "calibrate/fit/walk.h"

/* Of a bandwidth. With the 3% by which the simulation may miss a rate, a pair is within 5%. */
#define CLOSE_ENOUGH 0.02

static double wanted_gbs(const struct walk *walk)
{
	return walk->draft->gbs[walk->from][walk->home];
}

static void widen(struct draft_link *link, const struct walk *walk)
{
	link->figures[LINK_BANDWIDTH] *= wanted_gbs(walk) / link->gbs;
	link->gbs = wanted_gbs(walk);
	link->reader = (int)walk->from;
	link->home = (int)walk->home;
}

static void note_outliers(struct draft *draft, struct walk *walk)
{
	uint32_t count = 0, from = 0, home = 0;

	while (walk_next(walk)) {
		double gbs = draft->pair_gbs[walk->from][walk->home];

		if (gbs && gbs < OUTLIER * draft->gbs[walk->home][walk->from] &&
		    gbs < OUTLIER * draft->memory_gbs[walk->home] && !count++) {
			from = walk->from;
			home = walk->home;
		}
	}
	if (count)
		notes_add(
			draft->notes,
			"%u pair%s far slower than the way back, such as node %u reading node %u at "
			"%.1f GB/s. The target follows the file. If the measurement was disturbed, "
			"repeat it, or delete the entry in `pair_bandwidth`.",
			count, count > 1 ? "s of nodes are" : " of nodes is", draft_id(draft, from),
			draft_id(draft, home), draft->pair_gbs[from][home]);
}

int draft_fit_pairs(struct draft *draft, struct error *err)
{
	struct walk walk;

	draft->pair_factor = 1;
	if (walk_start(&walk, draft, err))
		return -1;
	while (walk_next(&walk))
		for (uint32_t hop = 0; hop < walk.hops; hop++)
			if (walk_link(&walk, hop)->gbs < (1 - CLOSE_ENOUGH) * wanted_gbs(&walk))
				widen(walk_link(&walk, hop), &walk);
	while (walk_next(&walk)) {
		double gbs = fmin(walk_links_gbs(&walk), draft->memory_gbs[walk.home]);

		if (gbs > (1 + CLOSE_ENOUGH) * wanted_gbs(&walk))
			draft->pair_gbs[walk.from][walk.home] = wanted_gbs(&walk);
	}
	/* A link is tuned by a pair that it limits. */
	array_for_each(link, &draft->links)
		if (link->reader >= 0 && draft->pair_gbs[link->reader][link->home])
			link->reader = link->home = -1;
	note_outliers(draft, &walk);
	walk_end(&walk);
	return 0;
}
