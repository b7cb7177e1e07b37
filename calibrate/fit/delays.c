/* The delay of each link, from the pairs of nodes whose way leads over it. */
#include <math.h>
#include <stddef.h>

#include "base/util.h"
#include "calibrate/fit/walk.h"

#define CLOSE_ENOUGH 0.01 /* of a latency */

static bool is_nearest(const struct walk *walk)
{
	return walk->draft->latency_ns[walk->from][walk->home] <=
	       EQUALLY_NEAR * draft_nearest_ns(walk->draft, walk->home);
}

/* No read crosses a link between nodes without memory. It is taken to be like the others. */
static void fill_unused(struct draft *draft, enum link_role role, const double *pairs)
{
	double sum_ps = 0, count = 0;

	for (size_t i = 0; i < draft->links.count; i++) {
		sum_ps += pairs[i] ? draft->links.items[i].propagation_ps : 0;
		count += pairs[i] > 0;
	}
	for (size_t i = 0; i < draft->links.count && count; i++)
		if (!pairs[i] && draft->links.items[i].role == role)
			draft->links.items[i].propagation_ps = sum_ps / count;
}

/* A link gets the mean of what is still missing for the pairs on whose way it is fitted last. */
static int fit_propagation(struct draft *draft, enum link_role role, struct error *err)
{
	double *pairs = calloc(draft->links.count + 1, sizeof(*pairs));
	struct walk walk;

	if (!pairs)
		return error_no_memory(err);
	if (walk_start(&walk, draft, err)) {
		free(pairs);
		return -1;
	}
	while (walk_next(&walk)) {
		double missing_ps =
			(draft->latency_ns[walk.from][walk.home] - walk_idle_ns(&walk)) * 1e3;
		struct draft_link *last = walk_link(&walk, 0);

		for (uint32_t hop = 1; hop < walk.hops; hop++)
			if (walk_link(&walk, hop)->role > last->role)
				last = walk_link(&walk, hop);
		if (last->role == role &&
		    (role != LINK_DEVICE || walk.hops == 1 || is_nearest(&walk)))
			last->propagation_ps += (missing_ps / 2 - last->propagation_ps) /
						++pairs[last - draft->links.items];
	}
	walk_end(&walk);
	fill_unused(draft, role, pairs);
	free(pairs);
	array_for_each(link, &draft->links)
		link->propagation_ps = clamp(link->propagation_ps, 0, 1e9);
	if (snap_links(draft, role, offsetof(struct draft_link, propagation_ps), LINKS_ALIKE))
		return error_no_memory(err);
	return 0;
}

/* A line that another cache holds takes the trip, the directory and that cache. */
static void fit_cache_to_cache(struct draft *draft, struct walk *walk)
{
	const struct target_node *usual = &walk->target->nodes[0];
	double cache_ps = (double)usual->cache_latency_ps, sum_ps = 0, count = 0, both_ps;
	double cache_share = cache_ps / max(cache_ps + (double)usual->directory_latency_ps, 1);

	while (walk_next(walk)) {
		double memory_ps =
			(double)target_memory_latency_ps(walk->target, walk->from, walk->home);

		for (int table = TABLE_WRITER_HOMED_NS; table <= TABLE_READER_HOMED_NS; table++) {
			double ns = draft->survey->tables[table][walk->home][walk->from];

			if (isnan(ns))
				continue;
			sum_ps += (ns - walk_idle_ns(walk)) * 1e3 + memory_ps;
			count++;
		}
	}
	if (!count)
		return;
	both_ps = max(sum_ps / count, 0);
	for (uint32_t i = 0; i < draft->count; i++) {
		draft->figures[NODE_CACHE_LATENCY][i] = both_ps * cache_share;
		draft->figures[NODE_DIRECTORY_LATENCY][i] = both_ps * (1 - cache_share);
	}
	draft->basis[NODE_CACHE_LATENCY] =
		"with the next, fitted to MLC's mean from cache to cache";
	draft->basis[NODE_DIRECTORY_LATENCY] = "fitted";
}

int draft_fit_latencies(struct draft *draft, struct error *err)
{
	struct walk walk;

	for (int role = LINK_INNER; role < LINK_ROLES; role++)
		if (fit_propagation(draft, role, err))
			return -1;
	if (walk_start(&walk, draft, err))
		return -1;
	while (walk_next(&walk)) {
		double wanted_ns = draft->latency_ns[walk.from][walk.home];
		double missing_ns = wanted_ns - walk_idle_ns(&walk);
		double least_ps = -0.9 * (double)walk.target->nodes[walk.home].memory.latency_ps;

		if (fabs(missing_ns) > CLOSE_ENOUGH * wanted_ns)
			draft->extra_ps[walk.from][walk.home] =
				clamp(missing_ns * 1e3, least_ps, 1e9);
	}
	fit_cache_to_cache(draft, &walk);
	walk_end(&walk);
	return 0;
}
