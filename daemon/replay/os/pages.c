#include "daemon/replay/os/pages.h"

#include <stdlib.h>

#include "base/util.h"

/* Each use looks at its page twice, so a page is one line of the host's caches. */
_Static_assert(sizeof(struct page) == SN_LINE_BYTES, "page");
#define SLAB_PAGES 1024

int pages_by_node_init(struct pages_by_node *pages, struct placement *placement, uint32_t nodes)
{
	pages->placement = placement;
	pages->nodes = calloc(nodes, sizeof(*pages->nodes));
	for (uint32_t node = 0; pages->nodes && node < nodes; node++) {
		struct page *head = &pages->nodes[node].head;

		head->older = head->newer = head;
	}
	return pages->nodes ? 0 : -1;
}

void pages_by_node_clear(struct pages_by_node *pages)
{
	array_for_each(slab, &pages->slabs)
		free(*slab);
	array_free(&pages->slabs);
	free(pages->nodes);
}

double pages_room(const struct pages_by_node *pages, uint32_t node)
{
	return placement_room(pages->placement, node) - max(pages->nodes[node].lag, 0);
}

/* Takes the page out of its node's lag with -1, and puts it in with 1. */
static void count_lag(struct pages_by_node *pages, const struct page *page, int sign)
{
	bool freed = !page->users, to_come = page->unplayed && !page->played;

	if (freed != to_come)
		pages->nodes[page->home].lag += (double)page->count * sign * (freed - to_come);
}

static void unlink_page(struct page *page)
{
	page->older->newer = page->newer;
	page->newer->older = page->older;
	page->older = page->newer = page;
}

void page_file_under(struct pages_by_node *pages, struct page *page, uint32_t home)
{
	struct page *head = &pages->nodes[home].head;

	unlink_page(page);
	count_lag(pages, page, -1);
	page->home = (uint16_t)home;
	count_lag(pages, page, 1);
	page->older = head->older;
	page->newer = head;
	head->older->newer = page;
	head->older = page;
}

static void add_spare(struct pages_by_node *pages, struct page *page)
{
	page->newer = pages->spare;
	pages->spare = page;
}

static void add_slab(struct pages_by_node *pages)
{
	struct page **slab = array_push(&pages->slabs);

	if (!slab || !(*slab = aligned_alloc(SN_LINE_BYTES, SLAB_PAGES * sizeof(**slab))))
		return;
	for (size_t i = SLAB_PAGES; i--;) {
		(*slab)[i].users = 0;
		add_spare(pages, *slab + i);
	}
}

struct page *page_new(struct pages_by_node *pages, uint32_t home, double count)
{
	struct page *page;

	if (!pages->spare)
		add_slab(pages);
	page = pages->spare;
	if (!page)
		return NULL;
	pages->spare = page->newer;
	*page = (struct page){ .older = page, .newer = page, .count = (float)count, .users = 1 };
	page_file_under(pages, page, home);
	return page;
}

void page_recharge(struct pages_by_node *pages, struct page *page, double count)
{
	placement_release(pages->placement, page->home, page->count - count);
	count_lag(pages, page, -1);
	page->count = (float)count;
	count_lag(pages, page, 1);
}

void pages_thin(struct pages_by_node *pages, uint32_t rank, double factor)
{
	array_for_each(slab, &pages->slabs)
		for (struct page *page = *slab; page && page < *slab + SLAB_PAGES; page++)
			if (page->users && page->rank_plus_1 && page->count > 0)
				page_recharge(pages, page,
					      page->rank_plus_1 <= rank ? page->count * factor : 0);
}

/* Follows count_lag() with -1. */
static void keep_or_free(struct pages_by_node *pages, struct page *page)
{
	if (page->users || page->unplayed) {
		count_lag(pages, page, 1);
		return;
	}
	unlink_page(page);
	add_spare(pages, page);
}

void page_put(struct pages_by_node *pages, struct page *page)
{
	if (!page)
		return;
	count_lag(pages, page, -1);
	if (!--page->users)
		placement_release(pages->placement, page->home, page->count);
	keep_or_free(pages, page);
}

void page_let_go(struct pages_by_node *pages, struct page *page)
{
	count_lag(pages, page, -1);
	page->unplayed--;
	page->played = true;
	keep_or_free(pages, page);
}

/* A page that cannot move, or stands for none, leaves the ring for good. */
struct page *page_to_reclaim(struct pages_by_node *pages, uint32_t node)
{
	const struct page *head = &pages->nodes[node].head;

	for (struct page *page; (page = head->newer) != head;) {
		if (!page->movable || !(page->count > 0)) {
			unlink_page(page);
			continue;
		}
		page_file_under(pages, page, node);
		if (!page->referenced)
			return page;
		page->referenced = false;
	}
	return NULL;
}
