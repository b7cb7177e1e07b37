/* The areas of one address space as the kernel keeps them, and which of their pages are huge. */
#pragma once

#include <simnuma/event_memory.h>
#include <simnuma/ranges.h>
#include <stdbool.h>

#include "base/map.h"
#include "daemon/replay/result/work.h"

#define HUGE_SHIFT 9
#define HUGE_PAGES (1UL << HUGE_SHIFT)

/* An aligned range of HUGE_PAGES. Its first fault settles whether it is one huge page. */
struct __attribute__((may_alias)) huge_range {
	bool settled;
	bool huge[MACHINE_ROLES]; /* the host's faults and walks are in the threads' times */
	uint16_t home; /* if it is huge on the target */
};

/* A zeroed one is empty. Functions that return an int return 0, or -1 without memory. */
struct areas {
	struct sn_ranges traits; /* SN_AREA_ANONYMOUS and the like */
	size_t room;
	struct map huge_ranges;
};

/* Gives the pages those traits of `mask` that `traits` has. */
int areas_change(struct areas *areas, uint64_t first, uint64_t count, uint64_t mask,
		 uint64_t traits);

static inline uint64_t areas_traits(const struct areas *areas, uint64_t page)
{
	return sn_ranges_get(&areas->traits, page);
}

/* The pages lose their contents. A huge page that keeps some is split. */
void areas_discard(struct areas *areas, uint64_t first, uint64_t count);
int areas_move(struct areas *areas, uint64_t first, uint64_t count, uint64_t to);
int areas_copy(struct areas *to, const struct areas *from);

/* Lasts until the next call. NULL without memory. */
struct huge_range *areas_huge_range(struct areas *areas, uint64_t page);

/* Whether a first fault there would take a huge page, under this enum huge_pages. */
bool areas_allow_huge(const struct areas *areas, uint64_t page, uint32_t setting);

void areas_clear(struct areas *areas);
