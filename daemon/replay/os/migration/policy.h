/*
 * A migration policy decides which pages and threads the target's kernel moves. It is one file in
 * this folder, and one line of the table in migration.c; `os.migration_policy` names it. It sees
 * each sampled use of a page in target time, before that is played, and acts through the functions
 * below.
 */
#pragma once

#include "daemon/replay/os/migration/migration.h"

struct migration_policy {
	const char *name;
	/* Both may be NULL. The first returns 0, or -1 without memory. */
	int (*start)(struct migration *migration);
	void (*end)(struct migration *migration);
	void (*on_use)(struct migration *migration, const struct page_use_seen *use);
};

extern const struct migration_policy linux_policy, ideal_policy;

static inline bool node_is_slow(const struct migration *migration, uint32_t node)
{
	return !migration->target->nodes[node].cores;
}

/* In pages of 4 KiB; it may be a little below zero. */
double migration_room(const struct migration *migration, uint32_t node);

/* The nearest node without CPUs that has room for so many, or NO_HOME. */
uint32_t migration_slow_node(const struct migration *migration, uint32_t node, double count);

/* Linux leaves a page alone if the program or the run has given it a policy. */
bool migration_may_move(struct migration *migration, const struct page_use_seen *use);

enum move_cost {
	MOVE_FREE,
	MOVE_IN_BACKGROUND, /* the copy loads the links */
	MOVE_IN_FAULT, /* and the thread also waits for it, and for the TLB shootdown */
};

/* Returns false if the node has no room. */
bool migration_move(struct migration *migration, uint32_t thread, struct page *page, uint32_t to,
		    enum move_cost cost);

/* Puts the thread on a CPU that it may use. */
void migration_move_thread(struct migration *migration, uint32_t thread, uint32_t cpu);

/* The thread at hand spends this long in the kernel. */
void migration_stall(struct migration *migration, double ns);
