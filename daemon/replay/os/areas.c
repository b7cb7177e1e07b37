#include "daemon/replay/os/areas.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "target/target.h"

static int make_room(struct areas *areas, size_t count)
{
	struct sn_range *items;

	if (count + SN_RANGES_SPARE <= areas->room)
		return 0;
	items = reallocarray(areas->traits.items, 2 * (count + SN_RANGES_SPARE), sizeof(*items));
	if (!items)
		return -1;
	areas->traits.items = items;
	areas->room = 2 * (count + SN_RANGES_SPARE);
	return 0;
}

/* Returns the page at which the traits next change, or `end`. */
static uint64_t end_of_like(const struct areas *areas, uint64_t page, uint64_t end)
{
	uint64_t index = sn_ranges_from(&areas->traits, page);

	if (index == areas->traits.count)
		return end;
	return min(end, areas->traits.items[index].first > page ? areas->traits.items[index].first
								: areas->traits.items[index].end);
}

int areas_change(struct areas *areas, uint64_t first, uint64_t count, uint64_t mask,
		 uint64_t traits)
{
	for (uint64_t page = first, end; page < first + count; page = end) {
		end = end_of_like(areas, page, first + count);
		if (make_room(areas, areas->traits.count))
			return -1;
		sn_ranges_set(&areas->traits, page, end,
			      (areas_traits(areas, page) & ~mask) | (traits & mask));
	}
	return 0;
}

int areas_move(struct areas *areas, uint64_t first, uint64_t count, uint64_t to)
{
	for (uint64_t page = first, end; page < first + count; page = end) {
		end = end_of_like(areas, page, first + count);
		if (areas_change(areas, page - first + to, end - page, UINT64_MAX,
				 areas_traits(areas, page)))
			return -1;
	}
	return areas_change(areas, first, count, UINT64_MAX, 0);
}

int areas_copy(struct areas *to, const struct areas *from)
{
	if (make_room(to, from->traits.count))
		return -1;
	to->traits.count = from->traits.count;
	if (from->traits.count)
		memcpy(to->traits.items, from->traits.items,
		       from->traits.count * sizeof(*from->traits.items));
	return 0;
}

/* As thp_vma_allowable_orders() and thp_vma_suitable_order() in Linux's huge_mm.h. */
bool areas_allow_huge(const struct areas *areas, uint64_t page, uint32_t setting)
{
	uint64_t first = page & -SN_HUGE_PAGES, traits = areas_traits(areas, first);

	if (traits & SN_AREA_RESERVED_HUGE)
		return true;
	if (!(traits & SN_AREA_ANONYMOUS) || traits & SN_AREA_NO_HUGE ||
	    end_of_like(areas, first, first + SN_HUGE_PAGES) < first + SN_HUGE_PAGES)
		return false;
	return setting == HUGE_PAGES_ALWAYS ||
	       (setting == HUGE_PAGES_MADVISE && traits & SN_AREA_HUGE);
}

void areas_clear(struct areas *areas)
{
	free(areas->traits.items);
	*areas = (struct areas){ 0 };
}
