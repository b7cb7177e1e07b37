/* The traits of the areas of one address space, as the kernel keeps them. */
#pragma once

#include <simnuma/event_memory.h>
#include <simnuma/ranges.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A zeroed one is empty. Functions that return an int return 0, or -1 without memory. */
struct areas {
	struct sn_ranges traits; /* SN_AREA_ANONYMOUS and the like */
	size_t room;
};

/* Gives the pages those traits of `mask` that `traits` has. */
int areas_change(struct areas *areas, uint64_t first, uint64_t count, uint64_t mask,
		 uint64_t traits);

static inline uint64_t areas_traits(const struct areas *areas, uint64_t page)
{
	return sn_ranges_get(&areas->traits, page);
}

int areas_move(struct areas *areas, uint64_t first, uint64_t count, uint64_t to);
int areas_copy(struct areas *to, const struct areas *from);

/* Whether a first write there would take a huge page, under this enum huge_pages. */
bool areas_allow_huge(const struct areas *areas, uint64_t page, uint32_t setting);

void areas_clear(struct areas *areas);
