/*
 * Which node's memory holds each page, by Linux's rules: the policy of the page's range, else that
 * of the thread that touches it first, else the run's. A full node spills to the nearest.
 *
 * The caller keeps the page table. Only a sample of pages is ever placed, so each has a weight,
 * the number of real pages that it stands for, and no choice depends on how many came before it.
 */
#pragma once

#include <simnuma/event.h>
#include <stdbool.h>
#include <stdint.h>

#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/result.h"

struct placement;

/* Refuses what placement_new() would. `policy` is as --policy gives it. */
int placement_check(const char *policy, const struct target *target, struct error *err);

/* Borrows `threads`, which must have its target. */
struct placement *placement_new(const char *policy, const struct threads *threads,
				struct error *err);
void placement_free(struct placement *placement);

/* No range has a policy there. */
#define NO_RANGE_PAGE (UINT64_MAX - 1)

struct placing {
	uint32_t space;
	uint64_t page; /* whose range's policy holds */
	uint64_t index; /* by which it takes its turn in an interleave */
	uint32_t thread;
	uint64_t key; /* as placement_bind_object() takes it, or 0; that policy comes first */
};

/* Chooses the home of a page at its first touch, and charges it. */
uint32_t placement_place(struct placement *placement, struct placing placing, double weight);

/* The home that it would get if all nodes had room. *bound: it may go to no other. */
uint32_t placement_asked(const struct placement *placement, struct placing placing, bool *bound);

/* The home that it would get with `huge_pages: always`, where nodes fill up differently. */
uint32_t placement_find_if_huge(const struct placement *placement, struct placing placing,
				double weight);

/* With that setting the node would hold so many pages more, or fewer. */
void placement_add_if_huge(struct placement *placement, uint32_t node, double weight);

/* Whether a page that was just put on this node may have gone to another with that setting. */
bool placement_may_differ_if_huge(const struct placement *placement, uint32_t node);

/* Whether a page that placement_place() has just put there took its turn among all nodes. */
bool placement_interleaved(const struct placement *placement, struct placing placing,
			   uint32_t home);

/* Whether neither the program nor the run has given the page a policy. */
bool placement_is_default(const struct placement *placement, uint32_t space, uint64_t page,
			  uint32_t thread);

/* The node's free pages. */
double placement_room(const struct placement *placement, uint32_t node);

/* Charges `to` in place of `from`. False if it has no room. */
bool placement_shift(struct placement *placement, uint32_t from, uint32_t to, double weight);

bool placement_has_spilled(const struct placement *placement);

/* Places a page whatever the policies say: on `node`, or the nearest that has room. */
uint32_t placement_place_at(struct placement *placement, uint32_t node, double weight);

/* Charges a node that had room when the page was touched. */
void placement_charge(struct placement *placement, uint32_t node, double weight);

/* Gives back what a page was charged, when it is unmapped or its process ends. */
void placement_release(struct placement *placement, uint32_t home, double weight);

/* Pages of one address space. */
struct page_range {
	uint32_t space;
	uint64_t first, count;
};

/*
 * Sees each event, after threads_observe(). Returns -1 on failure, 0, or 1 if the program asked
 * to migrate pages: the caller then passes each placed page in `moved` to placement_move(). The
 * range may be the whole address space.
 */
int placement_observe(struct placement *placement, const struct sn_event *event,
		      struct page_range *moved, struct error *err);

/* Gives the policy of an SN_BIND to pages of shared memory. Returns 0, or -1 without memory. */
int placement_bind_object(struct placement *placement, const struct sn_event *event,
			  uint64_t first_key, uint64_t count);

/* The page's home after the migration, charged in place of the old. It has 2^shift parts. */
uint32_t placement_move(struct placement *placement, uint64_t page, unsigned int shift,
			uint32_t home, double weight);

/* Adds warnings about nodes that filled up. Returns 0, or -1 without memory. */
int placement_report(const struct placement *placement, struct result *result);
