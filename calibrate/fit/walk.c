#include "calibrate/fit/walk.h"

#include <math.h>

int walk_start(struct walk *walk, const struct draft *draft, struct error *err)
{
	*walk = (struct walk){ .draft = draft, .target = draft_build(draft, err) };
	if (!walk->target)
		return -1;
	walk->routes = routes_new(walk->target, err);
	if (walk->routes)
		return 0;
	target_free(walk->target);
	return -1;
}

void walk_to(struct walk *walk, uint32_t from, uint32_t home)
{
	walk->from = from;
	walk->home = home;
	walk->hops = routes_path(walk->routes, home, from, walk->channels);
}

bool walk_next(struct walk *walk)
{
	size_t count = walk->draft->count;

	while (walk->next < count * count) {
		uint32_t from = (uint32_t)(walk->next / count);
		uint32_t home = (uint32_t)(walk->next++ % count);

		if (from != home && draft_reads(walk->draft, from, home)) {
			walk_to(walk, from, home);
			return true;
		}
	}
	walk->next = 0;
	return false;
}

void walk_end(struct walk *walk)
{
	routes_free(walk->routes);
	target_free(walk->target);
}

struct draft_link *walk_link(const struct walk *walk, uint32_t hop)
{
	return &walk->draft->links.items[walk->channels[hop] / 2];
}

struct draft_link *walk_last_fitted(const struct walk *walk)
{
	struct draft_link *last = walk_link(walk, 0);

	for (uint32_t hop = 1; hop < walk->hops; hop++)
		if (walk_link(walk, hop)->role > last->role)
			last = walk_link(walk, hop);
	return last;
}

double walk_links_gbs(const struct walk *walk)
{
	double gbs = INFINITY;

	for (uint32_t hop = 0; hop < walk->hops; hop++)
		gbs = fmin(gbs, walk_link(walk, hop)->gbs);
	return gbs;
}

double walk_trip_ns(const struct walk *walk)
{
	return walk_idle_ns(walk) -
	       (double)target_memory_latency_ps(walk->target, walk->from, walk->home) / 1e3;
}

double walk_idle_ns(const struct walk *walk)
{
	return (double)routes_idle_latency_ps(walk->routes, walk->from, walk->home) / 1e3;
}
