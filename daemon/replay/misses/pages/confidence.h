/* How far the sampled counts can be trusted: the interval of the remote count, and the warnings. */
#pragma once

#include "base/map.h"
#include "daemon/replay/result/miss.h"
#include "daemon/replay/result/result.h"

/* What one visit or rest of a sampled page stands for. */
struct page_part {
	double uses, misses;
	double unseen_misses; /* beyond those that were seen */
	double remote; /* each times the root of its chance of not being seen, for the variance */
};

/* The variance of a sum over sampled pages. */
struct spread {
	struct map pages; /* the remote parts that are not yet in `variance`, by address */
	uint64_t page_count;
	double remote, variance;
};

/* Some of the misses, and the remote ones among them. */
struct portion {
	double all, remote;
};

/* A zeroed one is empty. */
struct confidence {
	struct spread first_touches, later_visits;
	double later_uses, later_misses; /* the second, beyond those that were seen */
	struct portion unsure; /* may have been hits before the watch began */
	struct portion borderline; /* hits too: a small error in the footprint would turn them */
	struct portion hidden; /* in rests */
	struct portion overlapped; /* while another thread had the page open */
	double glimpsed; /* the transfers of contended lines */
	double locks; /* taken */
	bool several_nodes;
	double phases; /* how often a thread has waited for others */
	double page_weight; /* the pages that a candidate stands for, on average */
};

static inline void portion_add(struct portion *portion, const struct miss *miss, double share)
{
	portion->all += share * miss->weight;
	if (transaction_is_remote(miss->transaction, miss->node))
		portion->remote += share * miss->weight;
}

/* These return 0, or -1 without memory. */
int confidence_add(struct confidence *confidence, uint64_t address, bool first_touch,
		   const struct page_part *part);
int confidence_report(struct confidence *confidence, struct result *result);

void confidence_clear(struct confidence *confidence);
