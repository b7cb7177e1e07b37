#include "daemon/replay/os/huge_ranges.h"

#include "base/util.h"

static struct range_share *find_share(const struct huge_range *range, uint32_t home)
{
	array_for_each(share, &range->shares)
		if (share->home == home)
			return share;
	return NULL;
}

static struct range_share *share_of(struct frames *frames, struct huge_range *range, uint32_t home)
{
	struct range_share *share = find_share(range, home) ?: array_push(&range->shares);

	frames->failed |= !share;
	if (share)
		share->home = home;
	return share;
}

void range_add_if_huge(struct frames *frames, struct huge_range *range, uint32_t home, double count)
{
	struct range_share *share = share_of(frames, range, home);

	if (!share)
		return;
	share->if_huge += (float)count;
	placement_add_if_huge(frames->placement, home, count);
}

void range_add_unsampled(struct frames *frames, struct huge_range *range, uint32_t home,
			 double count)
{
	struct range_share *share = count ? share_of(frames, range, home) : NULL;
	struct page *reserve;
	double more;

	if (!share)
		return;
	share->unsampled += (float)count;
	if (!share->reserve && share->unsampled > 0) {
		share->reserve = page_new(&frames->pages, home, 0);
		frames->failed |= !share->reserve;
	}
	reserve = share->reserve;
	if (!reserve)
		return;
	/* Reclaim forgets an empty page. */
	if (!(reserve->count > 0))
		page_file_under(&frames->pages, reserve, reserve->home);
	reserve->movable = true;
	more = max(share->unsampled, 0) - reserve->count;
	page_recharge(&frames->pages, reserve, max(share->unsampled, 0));
	if (range->home_if_huge != NO_HOME)
		range_add_if_huge(frames, range, reserve->home, -more);
}

uint32_t range_reserved_on(const struct huge_range *range, uint32_t home)
{
	const struct range_share *share = find_share(range, home);

	return share && share->reserve ? share->reserve->home : NO_HOME;
}

void range_tell_parts(struct frames *frames, struct huge_range *range, uint64_t first,
		      struct touchers *touchers)
{
	if (!range->page || range->told)
		return;
	range->told = true;
	for (uint64_t page = first; page < first + SN_HUGE_PAGES; page++)
		if (range_page_at(range, page) &&
		    touchers_replace(touchers, page,
				     (struct toucher){ range->thread, range->page->home, false }))
			frames->failed = true;
}

void range_drop_shares(struct frames *frames, struct huge_range *range)
{
	array_for_each(share, &range->shares) {
		placement_add_if_huge(frames->placement, share->home, -share->if_huge);
		page_put(&frames->pages, share->reserve);
	}
	array_free(&range->shares);
}

void range_free(struct frames *frames, struct huge_range *range)
{
	range_drop_shares(frames, range);
	page_put(&frames->pages, range->page);
	free(range);
}
