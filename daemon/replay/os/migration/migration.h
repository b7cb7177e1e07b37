/*
 * Pages that move, and what that costs. See policy.h for who decides. Uses come in target order,
 * when `frames` has already seen later events.
 */
#pragma once

#include "daemon/replay/os/frames.h"
#include "netsim/routes.h"

struct page_copy {
	uint16_t from, to;
	bool by_thread; /* else by the kernel on the page's own node */
	float pages;
};

struct page_use_seen {
	struct page *page;
	uint64_t number; /* in the thread's address space */
	uint32_t thread, node;
	double lines; /* that it stands for */
	/* The share of the page's uses that the sample shows; 1 where they come together. */
	double seen_share;
	bool leaves_core; /* its private caches miss */
	bool has_policy; /* from the program or the run */
};

/* What the program had made of a thread when some of its uses were read. */
struct page_user {
	uint32_t thread, space, cpu;
	bool has_siblings;
	const uint64_t *pinned;
};

struct migration {
	struct frames *frames;
	const struct target *target;
	struct routes *routes;
	const struct migration_policy *policy; /* NULL while balancing is off */
	void *state; /* the policy's */
	bool moves_pages; /* of its own accord */
	double now_ms; /* on the target; the caller moves it on */
	bool outside; /* the region of interest, so nothing counts; the caller sets it */
	struct threads threads; /* in target order: only spaces, affinities and where they run */
	bool has_siblings; /* the thread at hand */
	struct result_migration totals;
	bool met_policy; /* a page stayed because of one */

	/* Since the caller last took them. */
	ARRAY(struct page_copy) copies;
	double stall_ns, moved_pages;
};

/* Refuses an unknown os.migration_policy, as migration_new() would. */
int migration_check(const struct target *target, struct error *err);

struct migration *migration_new(struct frames *frames, struct error *err);
void migration_free(struct migration *migration);

/* Comes before a thread's uses. Returns where it runs now, or NULL without memory. */
const struct thread *migration_note_user(struct migration *migration, const struct page_user *user);

/* A thread first touches the page. It has been moved to this node since that was read. */
void migration_place_anew(struct migration *migration, struct page *page, uint32_t node);

/* Only if it moves_pages. Afterwards the page or the thread may be on another node. */
void migration_note_use(struct migration *migration, const struct page_use_seen *use);

/* With os.demotion, moves the node's coldest pages to a slower one until so many fit. */
void migration_make_room(struct migration *migration, uint32_t thread, uint32_t node, double count);

/* In host order: the thread has moved so many pages of 4 KiB by a system call. */
void migration_charge(struct migration *migration, uint32_t thread, uint32_t from, uint32_t to,
		      double count, bool huge);

/* The caller has taken them. */
static inline void migration_forget_costs(struct migration *migration)
{
	migration->stall_ns = migration->moved_pages = 0;
	migration->copies.count = 0;
}

/* Returns 0, or -1 without memory. */
int migration_report(const struct migration *migration, struct result *result);
