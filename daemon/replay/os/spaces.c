/* Follows the address spaces: forks, mappings and the moves that the program asks for. */
#include <simnuma/event_kernel.h>
#include <simnuma/event_numa.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/os/migration/migration.h"
#include "daemon/replay/os/space.h"

struct space *space_of(struct frames *frames, uint32_t thread)
{
	uint32_t number = frames->threads->all.items[thread].space;
	struct space *space = space_numbered(frames, number);
	struct map_entry *entry;

	if (space)
		return space;
	space = calloc(1, sizeof(*space));
	entry = space ? map_insert(&frames->spaces, number) : NULL;
	if (!entry) {
		free(space);
		return NULL;
	}
	space->number = number;
	space->born_ms = frames->migration->now_ms;
	return entry->pointer = space;
}

struct huge_range *space_huge_range(struct space *space, uint64_t page)
{
	struct map_entry *entry = map_insert(&space->huge_ranges, page >> SN_HUGE_SHIFT);

	if (entry && !entry->pointer && !(entry->pointer = calloc(1, sizeof(struct huge_range)))) {
		map_remove(&space->huge_ranges, page >> SN_HUGE_SHIFT);
		return NULL;
	}
	return entry ? entry->pointer : NULL;
}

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

void frame_release(struct frames *frames, struct frame *frame)
{
	if (frame->home != NO_HOME && !frame->page)
		placement_release(frames->placement, frame->home, frame->weight);
	page_put(&frames->pages, frame->page);
	frames->live_pages -= frame->weight;
	frame->page = NULL;
	frame->weight = 0;
}

/* An object's frames outlive its mappings, as the page cache does. */
static void unmap_frame(struct frames *frames, struct frame *frame)
{
	if (!frame || frame->shared)
		return;
	if (frame->watch)
		frames->hooks.leaves(frames->hooks.context, frame);
	frame_release(frames, frame);
	free(frame);
}

/* A child that outlives its parent keeps the pages that both had. */
static void bequeath(struct frames *frames, struct space *space, struct space *heir)
{
	map_for_each(entry, &space->pages) {
		struct frame *frame = entry->pointer;
		struct map_entry *place =
			frame->lent && !frame->watch && !space_frame(heir, entry->key)
				? map_insert(&heir->pages, entry->key)
				: NULL;

		if (!place)
			continue;
		frame->lent = false;
		place->pointer = frame;
		entry->pointer = NULL;
	}
	frames->changes++;
}

static void end_space(struct frames *frames, struct space *space)
{
	for (struct map_entry *entry = NULL;
	     space->children && (entry = map_next(&frames->spaces, entry));) {
		struct space *child = entry->pointer;

		if (child->parent != space)
			continue;
		child->parent = NULL;
		if (!--space->children)
			bequeath(frames, space, child);
	}
	if (space->parent)
		space->parent->children--;
	map_for_each(entry, &space->pages)
		unmap_frame(frames, entry->pointer);
	map_for_each(entry, &space->huge_ranges) {
		page_put(&frames->pages, ((struct huge_range *)entry->pointer)->page);
		free(entry->pointer);
	}
	map_remove(&frames->spaces, space->number);
	map_free(&space->pages);
	map_free(&space->huge_ranges);
	touchers_clear(&space->touchers);
	areas_clear(&space->areas);
	array_free(&space->ranges);
	free(space);
	frames->changes++;
}

static void end_process(struct frames *frames, uint32_t pid)
{
	const struct map_entry *owned = map_find(&frames->spaces_by_pid, pid);
	struct space *space = owned ? space_numbered(frames, (uint32_t)owned->value) : NULL;

	if (space)
		end_space(frames, space);
	map_remove(&frames->spaces_by_pid, pid);
}

/* Either of the two copies single pages out of the huge ones that they share. */
static int fork_space(struct space *child, struct space *parent)
{
	child->parent = parent;
	parent->children++;
	map_for_each(entry, &parent->pages) {
		struct frame *frame = entry->pointer;

		frame->lent = !frame->shared && frame->home != NO_HOME;
	}
	map_for_each(entry, &parent->huge_ranges) {
		struct huge_range *range = space_huge_range(child, entry->key << SN_HUGE_SHIFT);

		if (!range)
			return -1;
		range->settled = ((const struct huge_range *)entry->pointer)->settled;
		range->home_if_huge = NO_HOME;
	}
	return areas_copy(&child->areas, &parent->areas);
}

/* A thread that starts in a new address space has forked or has run exec. */
static int start_thread(struct frames *frames, uint32_t number)
{
	const struct thread *thread = &frames->threads->all.items[number];
	bool execs = map_find(&frames->spaces_by_pid, thread->pid);
	struct space *space = space_numbered(frames, thread->space), *parent = NULL;
	struct map_entry *owned;

	if (space) {
		space->threads++;
		return 0;
	}
	end_process(frames, thread->pid);
	space = space_of(frames, number);
	owned = map_insert(&frames->spaces_by_pid, thread->pid);
	if (!space || !owned)
		return -1;
	owned->value = thread->space;
	space->threads = 1;
	if (!execs && thread->parent < frames->threads->all.count)
		parent = space_numbered(frames, frames->threads->all.items[thread->parent].space);
	return parent && parent != space ? fork_space(space, parent) : 0;
}

static void end_thread(struct frames *frames, const struct sn_event *event)
{
	const struct thread *thread = &frames->threads->all.items[event->thread];
	struct space *space = space_numbered(frames, thread->space);

	if (space && space->threads)
		space->threads--;
	if (event->flags & SN_WHOLE_PROCESS)
		end_process(frames, thread->pid);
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

static int add_range(struct space *space, struct object_range range)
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
		if (add_range(space, clip(range, 0, first)) ||
		    add_range(space, clip(range, first + count, UINT64_MAX)) ||
		    (moves && add_range(space, inside)))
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

static int change_range(struct frames *frames, struct space *space, const struct sn_event *event)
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

		unmap_frame(frames, entry ? entry->pointer : item->pointer);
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
		page_file_under(&frames->pages, page, to);
	frame->number = frames->numbered++;
	frame->home = frame->home_if_huge = (uint16_t)to;
}

static uint32_t moved_home(void *placement, uint64_t page, uint32_t home)
{
	return placement_move(placement, page, 0, home, 0);
}

static int move_pages(struct frames *frames, struct page_range range, uint32_t thread)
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

static int bind_objects(struct frames *frames, const struct space *space,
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
static int drop_cached(struct frames *frames, const struct sn_event *event)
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

static int follow(struct frames *frames, const struct sn_event *event)
{
	uint64_t first = sn_arg(event, 0) >> SN_PAGE_SHIFT,
		 count = sn_arg(event, 1) >> SN_PAGE_SHIFT;
	struct space *space;

	switch (event->type) {
	case SN_START:
		return start_thread(frames, event->thread);
	case SN_EXIT:
		end_thread(frames, event);
		return 0;
	case SN_CACHED:
		return event->flags & SN_DROPPED ? drop_cached(frames, event)
						 : frames_note_cached(frames, event);
	case SN_BIND:
		space = space_of(frames, event->thread);
		return !space || bind_objects(frames, space, event);
	case SN_MAP_OBJECT:
		space = space_of(frames, event->thread);
		return !space ||
		       add_range(space, (struct object_range){ first, count, sn_arg(event, 2),
							       sn_arg(event, 3) >> SN_PAGE_SHIFT });
	case SN_TOUCHED:
		space = space_of(frames, event->thread);
		return !space || frames_note_touched(frames, space, event);
	case SN_AREA:
		space = space_of(frames, event->thread);
		return !space || areas_change(&space->areas, first, count, sn_arg(event, 2),
					      sn_arg(event, 3));
	case SN_UNMAP:
	case SN_DISCARD:
	case SN_MOVE:
		space = space_of(frames, event->thread);
		return !space || change_range(frames, space, event);
	default:
		return 0;
	}
}

int frames_observe(struct frames *frames, const struct sn_event *event, struct error *err)
{
	struct page_range moved;
	int migrates = placement_observe(frames->placement, event, &moved, err);

	frames->events++;
	if (migrates < 0)
		return -1;
	if (frames->failed || (migrates && move_pages(frames, moved, event->thread)) ||
	    (event->thread != SN_NO_THREAD && follow(frames, event)))
		return error_no_memory(err);
	return 0;
}

int frames_start(struct frames *frames, const char *policy, struct error *err)
{
	frames->placement = placement_new(policy, frames->threads, err);
	if (!frames->placement)
		return -1;
	if (pages_by_node_init(&frames->pages, frames->placement,
			       frames->threads->target->node_count))
		return error_no_memory(err);
	frames->migration = migration_new(frames, err);
	return frames->migration ? 0 : -1;
}

static void thin_frames(struct frames *frames, const struct map *map, bool shared, uint32_t rank,
			double factor)
{
	map_for_each(entry, map) {
		const struct frame *frame = entry->pointer;

		if (frame && frame->shared == shared && frame->page && !frame->page->huge)
			page_recharge(&frames->pages, frame->page,
				      frame->rank < rank ? frame->page->count * factor : 0);
	}
}

void frames_thin(struct frames *frames, uint32_t rank, double factor)
{
	if (!frames->migration->moves_pages)
		return;
	thin_frames(frames, &frames->objects, true, rank, factor);
	map_for_each(entry, &frames->spaces)
		thin_frames(frames, &((struct space *)entry->pointer)->pages, false, rank, factor);
}

int frames_report(const struct frames *frames, struct result *result)
{
	return migration_report(frames->migration, result) ||
	       placement_report(frames->placement, result);
}

void frames_clear(struct frames *frames)
{
	while (frames->spaces.count)
		end_space(frames, map_next(&frames->spaces, NULL)->pointer);
	map_for_each(entry, &frames->objects) {
		struct frame *frame = entry->pointer;

		if (frame)
			frame->shared = false;
		unmap_frame(frames, frame);
	}
	map_free(&frames->objects);
	map_free(&frames->spaces);
	map_free(&frames->spaces_by_pid);
	touchers_clear(&frames->cached);
	migration_free(frames->migration);
	pages_by_node_clear(&frames->pages);
	placement_free(frames->placement);
}
