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

/* A huge page that keeps some of its parts is split, and lasts as long as their frames. */
static int cut_huge_ranges(struct frames *frames, struct space *space, uint64_t first,
			   uint64_t count, bool moves)
{
	entry_list list = { 0 };
	int result = list_entries(&space->huge_ranges, first >> SN_HUGE_SHIFT,
				  (count >> SN_HUGE_SHIFT) + 2, &list);

	array_for_each(entry, &list) {
		struct huge_range *range = entry->pointer;
		uint64_t start = max(entry->key << SN_HUGE_SHIFT, first);
		uint64_t end = min((entry->key + 1) << SN_HUGE_SHIFT, first + count);

		if (start >= end)
			continue;
		if (range->page && !moves)
			page_recharge(&frames->pages, range->page,
				      max(range->page->count - (double)(end - start), 0));
		page_put(&frames->pages, range->page);
		*range = (struct huge_range){ .settled = range->settled, .home_if_huge = NO_HOME };
		if (end - start < SN_HUGE_PAGES)
			continue;
		map_remove(&space->huge_ranges, entry->key);
		free(range);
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
		     touchers_cut(&space->touchers, first, count, moves, to) ||
		     cut_huge_ranges(frames, space, first, count, moves);

	array_for_each(item, &list)
		map_remove(&space->pages, item->key);
	array_for_each(item, &list) {
		struct map_entry *entry =
			moves ? map_insert(&space->pages, item->key - first + to) : NULL;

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

static void move_frame(struct frames *frames, struct frame *frame, uint64_t number, uint32_t thread)
{
	struct page *page = frame->page;
	uint32_t from = page ? page->home : frame->home, to;
	double count = page ? page->count : frame->weight;

	if (frame->home == NO_HOME || frame->borrowed || (page && page->moved_in == frames->events))
		return;
	to = placement_move(frames->placement,
			    page && page->huge ? number & -SN_HUGE_PAGES : number,
			    page && page->huge ? SN_HUGE_SHIFT : 0, from, count);
	frame->interleaved = false;
	if (page)
		page->moved_in = frames->events;
	if (to == from)
		return;
	migration_charge(frames->migration, thread, from, to, count, page && page->huge);
	if (page)
		frames_rehome(frames, page, to);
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
	int result = space ? list_entries(&space->pages, range.first, range.count, &list) : 0;

	array_for_each(item, &list)
		move_frame(frames, item->pointer, item->key, thread);
	if (space)
		touchers_rehome(&space->touchers, range.first, range.count, moved_home,
				frames->placement);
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
