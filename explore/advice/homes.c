#include "explore/advice/homes.h"

#include "daemon/replay/os/memory.h"

/*
 * A page's own user is believed after this many visits, if it leads by this share. A lead of 0.6 is
 * four visits in five, and by chance one of two nodes gets 7 of 8 for only 7% of the pages.
 */
#define CONVINCING_VISITS 8
#define CONVINCING_LEAD 0.6
/* Of the pages with a user, these must be convincing or agree with a neighbour. By chance half at
 * most do. */
#define STEADY_SHARE 0.7
/* At random, half of the steps between users rise, and 15 of 16 in one array of 4,000. */
#define ORDERED_SHARE 0.9
#define FEWEST_STEPS 16

static bool is_chosen(const struct survey *survey, const bool *chosen, const struct page_use *use)
{
	uint32_t object = survey->object_of_holder.items[use->holder];

	return object != NO_OBJECT && chosen[object];
}

void homes_interleave(const struct survey *survey, const bool *chosen, const struct target *target,
		      uint16_t *homes)
{
	struct sn_nodes nodes = { 0 };

	nodes_with_memory(target, &nodes);
	array_for_each(use, &survey->pages)
		*homes++ = is_chosen(survey, chosen, use)
				   ? (uint16_t)sn_nodes_nth(&nodes, use->page)
				   : ANY_NODE;
}

static int by_address(const void *untyped_a, const void *untyped_b)
{
	const struct page_use *a = *(const struct page_use *const *)untyped_a;
	const struct page_use *b = *(const struct page_use *const *)untyped_b;

	if (a->holder != b->holder)
		return a->holder < b->holder ? -1 : 1;
	if (a->space != b->space)
		return a->space < b->space ? -1 : 1;
	if (a->page != b->page)
		return a->page < b->page ? -1 : 1;
	return (a > b) - (a < b);
}

static bool is_convincing(const struct page_use *use)
{
	return use->visits >= CONVINCING_VISITS && use->lead >= CONVINCING_LEAD * use->total;
}

/* `other` may be NULL. */
static uint64_t distance(const struct page_use *use, const struct page_use *other)
{
	if (!other || other->holder != use->holder || other->space != use->space)
		return UINT64_MAX;
	return use->page > other->page ? use->page - other->page : other->page - use->page;
}

/*
 * To send a sampled page to the few threads that were seen on it would make just those accesses
 * local, and promise too much. So a page follows its nearest neighbour with a user, unless its own
 * visits leave no doubt.
 */
static uint16_t home_of(const struct page_use *use, const struct page_use *below,
			const struct page_use *above)
{
	const struct page_use *nearest =
		distance(use, below) <= distance(use, above) ? below : above;

	if (is_convincing(use))
		return use->node;
	return distance(use, nearest) == UINT64_MAX ? ANY_NODE : nearest->node;
}

/* Threads that divide an array in order show that even in a sample of less than a page each. */
static bool users_are_in_order(const struct page_use *const *sorted, size_t count)
{
	const struct page_use *below = NULL;
	size_t steps = 0, rises = 0;

	for (size_t i = 0; i < count; i++) {
		if (sorted[i]->node == ANY_NODE)
			continue;
		if (distance(sorted[i], below) != UINT64_MAX &&
		    sorted[i]->thread != below->thread) {
			steps++;
			rises += sorted[i]->thread > below->thread;
		}
		below = sorted[i];
	}
	return steps >= FEWEST_STEPS && (double)rises >= ORDERED_SHARE * (double)steps;
}

int homes_by_users(const struct survey *survey, const bool *chosen, uint16_t *homes)
{
	const struct page_use **sorted = calloc(survey->pages.count + 1, sizeof(void *));
	const struct page_use *below = NULL;
	size_t count = 0, above = 0, used = 0, steady = 0;
	bool ordered;

	if (!sorted)
		return -1;
	array_for_each(use, &survey->pages) {
		homes[use - survey->pages.items] = ANY_NODE;
		if (is_chosen(survey, chosen, use))
			sorted[count++] = use;
	}
	qsort(sorted, count, sizeof(void *), by_address);
	ordered = users_are_in_order(sorted, count);
	for (size_t i = 0; i < count; i++) {
		const struct page_use *use = sorted[i];
		uint16_t *home = &homes[use - survey->pages.items];

		while (above < count && (above <= i || sorted[above]->node == ANY_NODE))
			above++;
		*home = ordered && use->node != ANY_NODE ? use->node
							 : home_of(use, below, sorted[above]);
		if (use->node == ANY_NODE)
			continue;
		below = use;
		used++;
		steady += *home == use->node;
	}
	free(sorted);
	return used && (double)steady >= STEADY_SHARE * (double)used;
}
