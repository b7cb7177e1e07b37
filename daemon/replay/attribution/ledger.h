/* What attribution.c adds up during a replay, and charges.c turns into a result. */
#pragma once

#include "daemon/replay/attribution/attribution.h"
#include "daemon/replay/attribution/names.h"

/* Enough to tell a program's phases apart, at a map each for every thread. */
#define PERIODS 16
/* Sizes of direct-mapped caches; they change only the speed. */
#define RECENT_CELLS 1024
/* A page for each of as many threads that allocate at once. */
#define NAMELESS_TOUCHES 256

struct holder {
	uint64_t key;
	enum object_kind kind;
	location_t location; /* a global's: of the variable, or of its file if it has no symbol */
	location_t calls[SN_MAX_FRAMES];
	uint32_t call_count;
	uint64_t bytes, allocations;
};

/* What one instruction does to one holder. */
struct cell {
	location_t code;
	uint32_t holder;
	struct result_cost cost;
	double contended, false_sharing;
	double pages, pages_at_toucher; /* that it touched first */
};

/* A thread's CPU time in equal periods; in each, how long it may have waited for each cell. */
struct thread_waits {
	uint64_t period_ns;
	struct map periods[PERIODS];
	/* Not yet in its period's map, since misses of one cell come in a row. */
	uint32_t open_period, open_cell;
	double open_wait;
};

struct recent_cell {
	uint64_t generation, code, start, end;
	uint32_t space, cell;
};

struct first_touch {
	uint64_t page;
	uint32_t space, thread, cell;
	bool at_toucher; /* the page went to the thread's node */
	double weight; /* 0: there is none */
};

struct attribution {
	const struct threads *threads;
	struct survey *survey;
	const struct remedy *remedy;
	struct layout layout;
	struct names names;
	bool failed; /* for lack of memory */

	ARRAY(struct holder) holders; /* the first is OBJECT_OTHER */
	ARRAY(struct cell) cells; /* the first serves when memory runs out */
	struct map holders_by_key, cells_by_key;
	struct map first_touches; /* pages, by cell << 32 | thread */
	ARRAY(struct thread_waits) waits;
	ARRAY(struct result_cost) by_thread;

	uint64_t generation; /* of the layout */
	struct recent_cell recent[RECENT_CELLS];
	struct first_touch first_touch; /* waits for its cell */
	struct first_touch nameless[NAMELESS_TOUCHES]; /* by page: these wait for a holder */
	uint64_t placed;
};

void waits_settle(struct attribution *attribution, struct thread_waits *waits);
