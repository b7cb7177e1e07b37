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
		sum_ps += pairs[i] ? draft->links.items[i].figures[LINK_PROPAGATION] : 0;
		count += pairs[i] > 0;
	}
	for (size_t i = 0; i < draft->links.count && count; i++)
		if (!pairs[i] && draft->links.items[i].role == role)
			draft->links.items[i].figures[LINK_PROPAGATION] = sum_ps / count;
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
		struct draft_link *last = walk_last_fitted(&walk);

		if (last->role == role &&
		    (role != LINK_DEVICE || walk.hops == 1 || is_nearest(&walk)))
			last->figures[LINK_PROPAGATION] +=
				(missing_ps / 2 - last->figures[LINK_PROPAGATION]) /
				++pairs[last - draft->links.items];
	}
	walk_end(&walk);
	fill_unused(draft, role, pairs);
	free(pairs);
	array_for_each(link, &draft->links)
		link->figures[LINK_PROPAGATION] = clamp(link->figures[LINK_PROPAGATION], 0, 1e9);
	if (snap_links(draft, role, offsetof(struct draft_link, figures[LINK_PROPAGATION]),
		       LINKS_ALIKE))
		return error_no_memory(err);
	return 0;
}

/*
 * A line that another node's cache holds takes the trip, the directory and that cache. The last is
 * what MLC measures within a socket.
 */
static void fit_cache_to_cache(struct draft *draft, struct walk *walk)
{
	double cache_ps = draft->survey->core_to_core_ns * 1e3, sum_ps = 0, count = 0, both_ps;
	double usual_ps = (double)draft->usual.cache_latency_ps;

	while (walk_next(walk)) {
		for (int table = TABLE_WRITER_HOMED_NS; table <= TABLE_READER_HOMED_NS; table++) {
			double ns = draft->survey->tables[table][walk->home][walk->from];

			sum_ps += isnan(ns) ? 0 : (ns - walk_trip_ns(walk)) * 1e3;
			count += !isnan(ns);
		}
	}
	if (!isnan(cache_ps))
		draft_assume(draft, NODE_CACHE_LATENCY, cache_ps,
			     "measured by MLC within a socket");
	if (!count)
		return;
	both_ps = max(sum_ps / count, 0);
	if (isnan(cache_ps))
		cache_ps = draft_assume(
			draft, NODE_CACHE_LATENCY,
			both_ps * usual_ps /
				max(usual_ps + (double)draft->usual.directory_latency_ps, 1),
			"its usual share of the next figure's sum");
	draft_assume(draft, NODE_DIRECTORY_LATENCY, max(both_ps - cache_ps, 0),
		     "with the last, fitted to MLC's mean from cache to cache");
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
