/*
 * What moves as one: a huge page, or a sampled small one with all that it stands for. Small ones
 * exist only where the kernel moves pages. Each node keeps its pages in the order of reclaim.
 *
 * A page is allocated and freed in host order, and used and moved in target order, which lags. So
 * it lasts until its uses have been played, and takes room from other moves for as long.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "daemon/replay/os/placement.h"

struct page {
	struct page *older, *newer;
	uint64_t number; /* of its first frame since it has moved, or 0 */
	float count; /* of 4 KiB, for which its home is charged while it has users */
	uint32_t users;
	uint32_t unplayed; /* uses */
	uint32_t moved_in; /* the event in which the program last moved it */
	uint16_t home;
	uint16_t rank_plus_1; /* as its frame's, if it is a small page of the sample; else 0 */
	bool huge;
	bool movable; /* by the kind of its memory */
	bool referenced; /* since reclaim last looked */
	bool played; /* one of its uses has been */
	uint32_t notes[4]; /* the migration policy's own; they start at zero */
};

struct node_pages {
	struct page head; /* of a ring: `newer` is the oldest page */
	double lag; /* how many more pages it holds in target order than it is charged for */
};

struct pages_by_node {
	struct placement *placement;
	struct node_pages *nodes;
	ARRAY(struct page *) slabs;
	struct page *spare; /* chained by `newer` */
};

/* Returns 0, or -1 without memory. */
int pages_by_node_init(struct pages_by_node *pages, struct placement *placement, uint32_t nodes);
void pages_by_node_clear(struct pages_by_node *pages);

/* How many pages of 4 KiB may move to the node: they must fit in both orders. */
double pages_room(const struct pages_by_node *pages, uint32_t node);

/* Takes over a charge of `count` on `home`. It has one user. NULL without memory. */
struct page *page_new(struct pages_by_node *pages, uint32_t home, double count);

/* The last user gives back its charge. Accepts NULL. */
void page_put(struct pages_by_node *pages, struct page *page);

/* A use has been read. */
static inline void page_hold(struct pages_by_node *pages, struct page *page)
{
	if (!page->unplayed++ && !page->played)
		pages->nodes[page->home].lag -= page->count;
}

/* That use has been played. */
void page_let_go(struct pages_by_node *pages, struct page *page);

/* Makes it the newest of this node. The charge is the caller's to move. */
void page_file_under(struct pages_by_node *pages, struct page *page, uint32_t home);

void page_recharge(struct pages_by_node *pages, struct page *page, double count);

/* Small pages from this rank on leave the sample, and the others stand in. */
void pages_thin(struct pages_by_node *pages, uint32_t rank, double factor);

/* The oldest movable page that has not been used since it was last passed over, or NULL. */
struct page *page_to_reclaim(struct pages_by_node *pages, uint32_t node);
