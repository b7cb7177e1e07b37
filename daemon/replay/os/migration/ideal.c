/*
 * A bound on what migration can gain. It knows every use of every page, and moves pages at no cost:
 * each to the node that uses it most, in place of a page that is used much less.
 */
#include <math.h>
#include <string.h>

#include "daemon/replay/os/migration/policy.h"

/* Uses count half after this long: the time within which Linux calls a page hot. */
#define HALF_LIFE_MS 1000
/* Pages that are about as hot would only change places again and again. */
#define HOTTER_FACTOR 2
/* The coldest of so many is among the coldest eighth, on average. */
#define CANDIDATES 8

struct heat {
	float uses, at_ms;
	float lead; /* of `node` over all others: Boyer and Moore's vote */
	uint32_t node;
};

_Static_assert(sizeof(struct heat) <= sizeof(((struct page *)0)->notes), "notes");

static struct heat heat_of(const struct migration *migration, const struct page *page)
{
	struct heat heat;
	float kept;

	memcpy(&heat, page->notes, sizeof(heat));
	kept = exp2f((heat.at_ms - (float)migration->now_ms) / HALF_LIFE_MS);
	return (struct heat){ heat.uses * kept, (float)migration->now_ms, heat.lead * kept,
			      heat.node };
}

static double density(const struct migration *migration, const struct page *page)
{
	return heat_of(migration, page).uses / page->count;
}

static struct page *coldest_of(struct migration *migration, uint32_t node)
{
	struct page *coldest = NULL;

	for (int i = 0; i < CANDIDATES; i++) {
		struct page *page = page_to_reclaim(&migration->frames->pages, node);

		if (page && (!coldest || density(migration, page) < density(migration, coldest)))
			coldest = page;
	}
	return coldest;
}

static void make_room(struct migration *migration, const struct page_use_seen *use)
{
	while (migration_room(migration, use->node) < use->page->count / 2) {
		struct page *cold = coldest_of(migration, use->node);
		uint32_t to =
			cold ? migration_slow_node(migration, use->node, cold->count) : NO_HOME;

		if (to == NO_HOME ||
		    HOTTER_FACTOR * density(migration, cold) >= density(migration, use->page) ||
		    !migration_move(migration, use->thread, cold, to, MOVE_FREE))
			return;
	}
}

static void on_use(struct migration *migration, const struct page_use_seen *use)
{
	struct heat heat;

	if (!use->leaves_core)
		return;
	heat = heat_of(migration, use->page);
	heat.uses += (float)use->lines;
	heat.lead += (float)(heat.node == use->node ? use->lines : -use->lines);
	if (heat.lead <= 0) {
		heat.node = use->node;
		heat.lead = -heat.lead;
	}
	memcpy(use->page->notes, &heat, sizeof(heat));
	if (heat.node != use->node || use->page->home == use->node ||
	    !migration_may_move(migration, use))
		return;
	make_room(migration, use);
	migration_move(migration, use->thread, use->page, use->node, MOVE_FREE);
}

const struct migration_policy ideal_policy = { .name = "ideal", .on_use = on_use };
