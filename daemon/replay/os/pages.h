/*
 * What moves as one: a huge page, or a sampled small one with all that it stands for. Small ones
 * exist only where the kernel moves pages. Each node keeps its pages in the order of reclaim.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "daemon/replay/os/placement.h"

struct page {
	struct page *older, *newer;
	float count; /* of 4 KiB, for which its home is charged */
	uint32_t users;
	uint32_t moved_in; /* the event in which the program last moved it */
	uint16_t home;
	bool huge;
	bool movable; /* by the kind of its memory */
	bool referenced; /* since reclaim last looked */
	uint32_t notes[4]; /* the migration policy's own; they start at zero */
};

struct pages_by_node {
	struct placement *placement;
	struct page *heads; /* of a ring for each node: `newer` is the oldest page */
};

/* Returns 0, or -1 without memory. */
int pages_by_node_init(struct pages_by_node *pages, struct placement *placement, uint32_t nodes);
void pages_by_node_clear(struct pages_by_node *pages);

/* Takes over a charge of `count` on `home`. It has one user. NULL without memory. */
struct page *page_new(struct pages_by_node *pages, uint32_t home, double count);

/* The last user frees it, and gives back its charge. Accepts NULL. */
void page_put(struct pages_by_node *pages, struct page *page);

/* Makes it the newest of this node. The charge is the caller's to move. */
void page_file_under(struct pages_by_node *pages, struct page *page, uint32_t home);

void page_recharge(struct pages_by_node *pages, struct page *page, double count);

/* The oldest movable page that has not been used since it was last passed over, or NULL. */
struct page *page_to_reclaim(struct pages_by_node *pages, uint32_t node);
