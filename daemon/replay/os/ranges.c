/* Calls on a range of an address space or of a file: they map, unmap, bind or move its pages. */
#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/os/migration/migration.h"
#include "daemon/replay/os/space.h"

uint64_t object_key(uint64_t object, uint64_t page)
{
	return (hash64(object) + page) & INT64_MAX;
}

uint64_t space_object_key(const struct space *space, uint64_t page)
{
	array_for_each(range, &space->ranges)
		if (page - range->first < range->count)
			return object_key(range->object, range->object_first + page - range->first);
	return NO_OBJECT_KEY;
}

typedef ARRAY(struct map_entry) entry_list;

static int list_entry(entry_list *list, const struct map_entry *entry)
{
	struct map_entry *item = array_push(list);

	if (item)
		*item = *entry;
	return item ? 0 : -1;
}

static int list_entries(const struct map *map, uint64_t first, uint64_t count, entry_list *list)
{
	if (count > map->capacity) {
		map_for_each(entry, map)
			if (entry->key - first < count && list_entry(list, entry))
				return -1;
		return 0;
	}
	for (uint64_t i = 0; i < count; i++) {
		const struct map_entry *entry = map_find(map, first + i);

		if (entry && list_entry(list, entry))
			return -1;
	}
	return 0;
}

int space_add_object(struct space *space, struct object_range range)
{
	struct object_range *item = range.count ? array_push(&space->ranges) : NULL;

	if (item)
		*item = range;
	return item || !range.count ? 0 : -1;
}

static struct object_range clip(struct object_range range, uint64_t first, uint64_t end)
{
	first = max(first, range.first);
	end = min(end, range.first + range.count);
	return (struct object_range){ first, end > first ? end - first : 0, range.object,
				      range.object_first + first - range.first };
}

/* Takes the pages out of the ranges, and if `moves`, puts them back at `to`. */
static int cut_ranges(struct space *space, uint64_t first, uint64_t count, bool moves, uint64_t to)
{
	for (size_t i = space->ranges.count; i--;) {
		struct object_range range = space->ranges.items[i];
		struct object_range inside = clip(range, first, first + count);

		if (!inside.count)
			continue;
		space->ranges.items[i] = space->ranges.items[--space->ranges.count];
		inside.first += to - first;
		if (space_add_object(space, clip(range, 0, first)) ||
		    space_add_object(space, clip(range, first + count, UINT64_MAX)) ||
		    (moves && space_add_object(space, inside)))
			return -1;
	}
	return 0;
}

/* A huge page is split. The frames that move away take their parts' charge along. */
static void split_range(struct frames *frames, struct huge_range *range, uint64_t start,
			uint64_t end, bool moves)
{
	double parts = 0;

	for (uint64_t page = start; range->page && page < end; page++) {
		parts += range_page_at(range, page) != NULL;
		range_punch(range, page);
	}
	if (range->page && !moves)
		page_recharge(&frames->pages, range->page, max(range->page->count - parts, 0));
	range_drop_shares(frames, range);
	range->huge[ON_HOST] = range->huge[ON_TARGET] = false;
	range->home_if_huge = NO_HOME;
}

static int list_ranges(const struct space *space, uint64_t first, uint64_t count, entry_list *list)
{
	return count ? list_entries(&space->huge_ranges, first >> SN_HUGE_SHIFT,
				    ((first + count - 1) >> SN_HUGE_SHIFT) -
					    (first >> SN_HUGE_SHIFT) + 1,
				    list)
		     : 0;
}

static int put_range(struct frames *frames, struct space *space, uint64_t key,
		     struct huge_range *range)
{
	struct map_entry *entry = map_insert(&space->huge_ranges, key);

	if (!entry || entry->pointer)
		range_free(frames, range);
	else
		entry->pointer = range;
	return entry ? 0 : -1;
}

/* A range moves as it is if it stays whole and aligned. */
static int cut_huge_ranges(struct frames *frames, struct space *space, uint64_t first,
			   uint64_t count, bool moves, uint64_t to)
{
	entry_list list = { 0 };
	int result = list_ranges(space, first, count, &list);

	array_for_each(entry, &list) {
		struct huge_range *range = entry->pointer;
		uint64_t start = max(entry->key << SN_HUGE_SHIFT, first);
		uint64_t end = min((entry->key + 1) << SN_HUGE_SHIFT, first + count);
		bool whole = end - start == SN_HUGE_PAGES;

		if (whole)
			map_remove(&space->huge_ranges, entry->key);
		if (whole && moves && !((to - first) % SN_HUGE_PAGES)) {
			result |= put_range(frames, space, (start - first + to) >> SN_HUGE_SHIFT,
					    range);
			continue;
		}
		if (moves)
			range_tell_parts(frames, range, entry->key << SN_HUGE_SHIFT,
					 &space->touchers);
		split_range(frames, range, start, end, moves);
		if (whole)
			range_free(frames, range);
	}
	array_free(&list);
	return result;
}

int space_change_range(struct frames *frames, struct space *space, const struct sn_event *event)
{
	uint64_t first = sn_arg(event, 0) >> SN_PAGE_SHIFT,
		 count = sn_arg(event, 1) >> SN_PAGE_SHIFT;
	uint64_t to = sn_arg(event, 2) >> SN_PAGE_SHIFT;
	bool moves = event->type == SN_MOVE;
	entry_list list = { 0 };
	int result = list_entries(&space->pages, first, count, &list) ||
		     cut_huge_ranges(frames, space, first, count, moves, to) ||
		     touchers_cut(&space->touchers, first, count, moves, to);

	array_for_each(item, &list)
		map_remove(&space->pages, item->key);
	array_for_each(item, &list) {
		struct map_entry *entry =
			moves ? map_insert(&space->pages, item->key - first + to) : NULL;

		frames_prefetch_ahead(item, list.items + list.count);
		frame_unmap(frames, entry ? entry->pointer : item->pointer);
		if (entry)
			entry->pointer = item->pointer;
		else if (moves)
			result = -1;
	}
	array_free(&list);
	frames->changes++;
	if (result || event->type == SN_DISCARD)
		return result;
	return cut_ranges(space, first, count, moves, to) ||
	       (moves ? areas_move(&space->areas, first, count, to)
		      : areas_change(&space->areas, first, count, UINT64_MAX, 0));
}

static void move_page(struct frames *frames, struct page *page, uint64_t number, uint32_t thread)
{
	uint32_t to;

	if (page->moved_in == frames->events)
		return;
	page->moved_in = frames->events;
	to = placement_move(frames->placement, page->huge ? number & -SN_HUGE_PAGES : number,
			    page->huge ? SN_HUGE_SHIFT : 0, page->home, page->count);
	if (to == page->home)
		return;
	migration_charge(frames->migration, thread, page->home, to, page->count, page->huge);
	frames_rehome(frames, page, to);
}

static void move_frame(struct frames *frames, struct frame *frame, uint64_t number, uint32_t thread)
{
	uint32_t to;

	if (frame->home == NO_HOME || frame->borrowed)
		return;
	frame->interleaved = false;
	if (frame->page) {
		move_page(frames, frame->page, number, thread);
		frame_follow(frame, number);
		return;
	}
	to = placement_move(frames->placement, number, 0, frame->home, frame->weight);
	if (to == frame->home)
		return;
	migration_charge(frames->migration, thread, frame->home, to, frame->weight, false);
	frame->number = frames->numbered++;
	frame->home = frame->home_if_huge = (uint16_t)to;
}

static uint32_t moved_home(void *placement, uint64_t page, uint32_t home)
{
	return placement_move(placement, page, 0, home, 0);
}

int frames_move_range(struct frames *frames, struct page_range range, uint32_t thread)
{
	struct space *space = space_numbered(frames, range.space);
	entry_list list = { 0 };
	int result;

	if (!space)
		return 0;
	result = list_entries(&space->pages, range.first, range.count, &list);
	array_for_each(item, &list)
		move_frame(frames, item->pointer, item->key, thread);
	list.count = 0;
	result = result || list_ranges(space, range.first, range.count, &list);
	array_for_each(item, &list) {
		struct huge_range *moved = item->pointer;

		range_drop_shares(frames, moved);
		if (moved->huge[ON_TARGET] && moved->page)
			move_page(frames, moved->page, item->key << SN_HUGE_SHIFT, thread);
	}
	touchers_rehome(&space->touchers, range.first, range.count, moved_home, frames->placement);
	array_free(&list);
	return result;
}

int space_bind_objects(struct frames *frames, const struct space *space,
		       const struct sn_event *event)
{
	array_for_each(range, &space->ranges) {
		struct object_range part =
			clip(*range, sn_arg(event, 0), sn_arg(event, 0) + sn_arg(event, 1));

		if (part.count && keeps_policy(areas_traits(&space->areas, part.first)) &&
		    placement_bind_object(frames->placement, event,
					  object_key(part.object, part.object_first), part.count))
			return -1;
	}
	return 0;
}

static int forget_touchers(struct space *space, uint64_t object, uint64_t first, uint64_t count)
{
	array_for_each(range, &space->ranges) {
		uint64_t from = max(first, range->object_first);
		uint64_t to = min(first + count, range->object_first + range->count);

		if (range->object == object && from < to &&
		    touchers_cut(&space->touchers, range->first + from - range->object_first,
				 to - from, false, 0))
			return -1;
	}
	return 0;
}

/* Mappings keep the frames, which get new homes. A watched one needs its home until the end. */
int frames_drop_cached(struct frames *frames, const struct sn_event *event)
{
	uint64_t object = sn_arg(event, 0), first = sn_arg(event, 1), count = sn_arg(event, 2);
	entry_list list = { 0 };
	int result = list_entries(&frames->objects, object_key(object, first), count, &list) ||
		     touchers_cut(&frames->cached, object_key(object, first), count, false, 0);

	array_for_each(item, &list) {
		struct frame *frame = item->pointer;

		if (!frame || frame->watch)
			continue;
		frame_release(frames, frame);
		frame->number = frames->numbered++;
		frame->touched_lines = 0;
		frame->home = NO_HOME;
	}
	array_free(&list);
	map_for_each(entry, &frames->spaces)
		result |= forget_touchers(entry->pointer, object, first, count);
	return result;
}
