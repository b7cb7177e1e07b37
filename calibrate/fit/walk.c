#include "calibrate/fit/walk.h"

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

bool walk_next(struct walk *walk)
{
	size_t count = walk->draft->count;

	while (walk->next < count * count) {
		walk->from = (uint32_t)(walk->next / count);
		walk->home = (uint32_t)(walk->next++ % count);
		if (walk->from != walk->home && draft_reads(walk->draft, walk->from, walk->home)) {
			walk->hops =
				routes_path(walk->routes, walk->home, walk->from, walk->channels);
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

double walk_idle_ns(const struct walk *walk)
{
	return (double)routes_idle_latency_ps(walk->routes, walk->from, walk->home) / 1e3;
}
