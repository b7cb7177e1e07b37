/* The inside of struct pages, for watches.c in host order and visits.c in target order. */
#pragma once

#include "daemon/replay/misses/pages/chance.h"
#include "daemon/replay/misses/pages/confidence.h"
#include "daemon/replay/misses/pages/evening.h"
#include "daemon/replay/misses/pages/lifetime.h"
#include "daemon/replay/misses/pages/pages.h"

#define REMEMBERED_EPOCHS 64

/* The reuses of a page's lines that no rest has come between. They say what its rests hide. */
struct reuses {
	uint64_t lines;
	double ns; /* the sum of their reuse times */
	double misses; /* for lack of room */
	struct miss example;
	bool written;
};

/* What one node has of a watched page. Times are the node's busy time. */
struct residence {
	struct residence *next; /* of the same page */
	uint32_t node;
	uint64_t lines; /* that it has used */
	uint64_t lines_since_rest;
	uint64_t cached[2]; /* those that may be in each level or above it */
	uint64_t used_at_ns[SN_PAGE_LINES];
	float turnovers[SN_PAGE_LINES]; /* that each line outlasts after that */
	uint64_t visited_at_ns;
	double weight; /* of that visit */
	double resting_lines; /* its part of its node's */
	struct reuses reuses;
};

struct watch {
	struct watch *next, **link; /* among all */
	uint64_t address;
	uint32_t users; /* its frame, and the batches that wait */

	/* In host order. */
	uint32_t since_epoch;
	uint32_t written_epochs[SN_PAGE_LINES]; /* 0 until a write is seen */
	uint8_t level;
	bool rests;
	uint32_t thread; /* that visited it last before its rest */
	uint64_t rested_at_ns,
		woke_at_ns; /* that thread's CPU time; the second is 0 after a visit */

	/* In target order. */
	uint64_t first_line; /* of its residences */
	uint16_t home;
	struct residence *residences; /* the latest visitor's first */
	double misses;
};

/* The latest epochs in which a thread has run, with its CPU time at the end of each. */
struct thread_epochs {
	uint32_t count;
	struct {
		uint32_t epoch;
		uint64_t cpu_ns;
	} ring[REMEMBERED_EPOCHS];
};

struct sampled_node {
	struct reuse reuse[2]; /* of all lines, and of the remote ones */
	uint64_t lifetimes_ns[2]; /* by level */
	uint32_t threads; /* that are alive */
};

struct pages {
	struct memory *memory;
	struct watch *watches;
	struct chances chances;
	ARRAY(struct thread_epochs *) epochs;
	struct sampled_node *nodes;
	struct evening evening;
	struct confidence confidence;
	struct random random;
	uint64_t numbered, waits, candidates;
	double touched_pages; /* that the candidates stand for */
};

/* watches.c */
uint32_t running_threads(const struct pages *pages, uint32_t node);

/* visits.c */
void watch_release(struct pages *pages, struct watch *watch);
/* Counts what a rest of this much CPU time has hidden. */
void count_hidden(struct pages *pages, struct watch *watch, uint64_t rested_ns);
