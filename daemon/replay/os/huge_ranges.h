/*
 * An aligned range of SN_HUGE_PAGES in an address space. Its first fault settles whether it is one
 * huge page. It also holds the memory of its small pages that are known to be touched, until the
 * sample comes to them, and knows what `huge_pages: always` would make of its memory.
 */
#pragma once

#include "daemon/replay/os/frames.h"

struct range_share {
	uint32_t home;
	float if_huge; /* how many more pages the node would hold */
	float unsampled; /* touched pages, less those that frames stand for */
	struct page *reserve; /* bears their charge; it may have been demoted */
};

struct huge_range {
	bool settled;
	bool huge[MACHINE_ROLES]; /* the host's faults and walks are in the threads' times */
	bool told; /* each part of its page has a toucher */
	uint16_t home_if_huge; /* or NO_HOME */
	uint32_t thread; /* that settled it */
	struct page *page; /* if it is or was huge on the target */
	uint64_t holes[SN_HUGE_PAGES / 64]; /* parts of that which have been unmapped or copied */
	ARRAY(struct range_share) shares;
};

/* The huge page of which this page of the address space is a part, or NULL. Accepts NULL. */
static inline struct page *range_page_at(const struct huge_range *range, uint64_t page)
{
	return range && !(range->holes[page % SN_HUGE_PAGES / 64] >> page % 64 & 1) ? range->page
										    : NULL;
}

static inline void range_punch(struct huge_range *range, uint64_t page)
{
	range->holes[page % SN_HUGE_PAGES / 64] |= 1ULL << page % 64;
}

/* Without memory, these set frames->failed. */

void range_add_if_huge(struct frames *frames, struct huge_range *range, uint32_t home,
		       double count);

/* So many more of the pages that were put on `home` are outside the sample, or fewer. */
void range_add_unsampled(struct frames *frames, struct huge_range *range, uint32_t home,
			 double count);

/* Where those are now, or NO_HOME if the range holds no memory for them. */
uint32_t range_reserved_on(const struct huge_range *range, uint32_t home);

/* Gives the parts of its page touchers, so that they keep their home away from the range. */
void range_tell_parts(struct frames *frames, struct huge_range *range, uint64_t first,
		      struct touchers *touchers);

/* Its pages have changed. Those outside the sample will be charged when it comes to them. */
void range_drop_shares(struct frames *frames, struct huge_range *range);

void range_free(struct frames *frames, struct huge_range *range);
