#include "daemon/replay/os/pages.h"

#include <stdlib.h>

int pages_by_node_init(struct pages_by_node *pages, struct placement *placement, uint32_t nodes)
{
	pages->placement = placement;
	pages->heads = calloc(nodes, sizeof(*pages->heads));
	for (uint32_t node = 0; pages->heads && node < nodes; node++)
		pages->heads[node].older = pages->heads[node].newer = &pages->heads[node];
	return pages->heads ? 0 : -1;
}

void pages_by_node_clear(struct pages_by_node *pages)
{
	free(pages->heads);
}

static void unlink_page(struct page *page)
{
	page->older->newer = page->newer;
	page->newer->older = page->older;
	page->older = page->newer = page;
}

void page_file_under(struct pages_by_node *pages, struct page *page, uint32_t home)
{
	struct page *head = &pages->heads[home];

	unlink_page(page);
	page->home = (uint16_t)home;
	page->older = head->older;
	page->newer = head;
	head->older->newer = page;
	head->older = page;
}

struct page *page_new(struct pages_by_node *pages, uint32_t home, double count)
{
	struct page *page = malloc(sizeof(*page));

	if (!page)
		return NULL;
	*page = (struct page){ .older = page, .newer = page, .count = (float)count, .users = 1 };
	page_file_under(pages, page, home);
	return page;
}

void page_recharge(struct pages_by_node *pages, struct page *page, double count)
{
	placement_release(pages->placement, page->home, page->count - count);
	page->count = (float)count;
}

void page_put(struct pages_by_node *pages, struct page *page)
{
	if (!page || --page->users)
		return;
	page_recharge(pages, page, 0);
	unlink_page(page);
	free(page);
}

/* A page that cannot move, or stands for none, leaves the ring for good. */
struct page *page_to_reclaim(struct pages_by_node *pages, uint32_t node)
{
	const struct page *head = &pages->heads[node];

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
