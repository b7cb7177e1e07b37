/* How far the sampled counts can be trusted: the interval of the remote count, and the warnings. */
#pragma once

#include "daemon/replay/result/result.h"

#define SPREAD_PAGES 32

struct page_part {
	uint64_t address;
	double remote;
};

/* The variance of a sum over sampled pages. */
struct spread {
	struct page_part waiting[SPREAD_PAGES];
	uint32_t count;
	double last, variance;
};

/* Some of the misses, and the remote ones among them. */
struct portion {
	double all, remote;
};

struct confidence {
	struct spread first_touches, later_visits;
	uint64_t pages; /* that have added to the counts */
	uint64_t later_pages; /* those of them that did so after their first touch */
	double later_misses; /* what those stand for, beyond what was seen */
	struct portion unsure; /* may have been hits before the watch began */
	struct portion borderline; /* hits too: a small error in the footprint would turn them */
	struct portion hidden; /* in rests */
	double glimpsed; /* the transfers of contended lines */
	bool several_nodes;
	double phases; /* how often a thread has waited for others */
	double page_weight; /* the pages that a candidate stands for, on average */
};

/* Takes one sampled page's part of the remote accesses. */
void spread_add(struct spread *spread, uint64_t address, double remote);

static inline void portion_add(struct portion *portion, double misses, bool remote)
{
	portion->all += misses;
	portion->remote += remote ? misses : 0;
}

/* Returns 0, or -1 without memory. */
int confidence_report(struct confidence *confidence, struct result *result);
