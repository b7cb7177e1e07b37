/* Who first touched each page, for the faults and reads that are seen outside the sample. */
#pragma once

#include <simnuma/event.h>
#include <stdbool.h>

#include "base/map.h"

struct toucher {
	uint32_t thread; /* SN_NO_THREAD: there is none */
	uint32_t home; /* that it asked for */
	bool lent; /* the process has forked since */
};

/* A zeroed one is empty. */
struct touchers {
	struct map chunks;
};

/* A page that has a toucher keeps it. These return 0, or -1 without memory. */
int touchers_note(struct touchers *touchers, uint64_t page, struct toucher toucher);
int touchers_replace(struct touchers *touchers, uint64_t page, struct toucher toucher);

/* The process forks. */
void touchers_lend(struct touchers *touchers);
/* It ends, and its child keeps the pages that it has lent. */
int touchers_bequeath(const struct touchers *touchers, struct touchers *heir);

/* Takes the touchers from the pages, and if `moves`, gives them to the pages from `to` on. */
int touchers_cut(struct touchers *touchers, uint64_t first, uint64_t count, bool moves,
		 uint64_t to);

void touchers_rehome(struct touchers *touchers, uint64_t first, uint64_t count,
		     uint32_t (*new_home)(void *context, uint64_t page, uint32_t home),
		     void *context);

struct toucher touchers_find(const struct touchers *touchers, uint64_t page);

void touchers_clear(struct touchers *touchers);
