/* The first toucher of each page of one address space, as kernel probes saw it. */
#pragma once

#include <stdbool.h>

#include "base/map.h"

/* A zeroed one is empty. */
struct touchers {
	struct map chunks;
};

/* Pages that have a toucher keep it. These return 0, or -1 without memory. */
int touchers_note(struct touchers *touchers, uint64_t first, uint64_t count, uint32_t thread);

/* Takes the touchers from the pages, and if `moves`, gives them to the pages from `to` on. */
int touchers_cut(struct touchers *touchers, uint64_t first, uint64_t count, bool moves,
		 uint64_t to);

/* `otherwise` if the page has none. */
uint32_t touchers_find(const struct touchers *touchers, uint64_t page, uint32_t otherwise);

void touchers_clear(struct touchers *touchers);
