#include "daemon/replay/os/frames.h"

#include <simnuma/event_kernel.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/os/touchers.h"

/* Linux's fault_around_bytes: a read of a file maps so many pages. */
#define FAULT_AROUND_PAGES 16
/* More than the buffers of any probes hold, so a longer run is damage. */
#define LONGEST_RUN (1U << 24)

/* Pages that show an object. */
struct object_range {
	uint64_t first, count;
	uint64_t object, object_first;
};

struct space {
	uint32_t number;
	uint32_t forked_from; /* or its own number */
	struct map pages;
	struct touchers touchers;
	struct areas areas;
	ARRAY(struct object_range) ranges;
};

static struct space *find_space(const struct frames *frames, uint32_t number)
{
	const struct map_entry *entry = map_find(&frames->spaces, number);

	return entry ? entry->pointer : NULL;
}

static struct space *space_of(struct frames *frames, uint32_t thread)
{
	uint32_t number = frames->threads->all.items[thread].space;
	struct space *space = find_space(frames, number);
	struct map_entry *entry;

	if (space)
		return space;
	space = calloc(1, sizeof(*space));
	entry = space ? map_insert(&frames->spaces, number) : NULL;
	if (!entry) {
		free(space);
		return NULL;
	}
	space->number = space->forked_from = number;
	return entry->pointer = space;
}

static void release(struct frames *frames, struct frame *frame)
{
	if (frame->home == NO_HOME || frame->borrowed)
		return;
	placement_release(frames->placement, frame->home, frame->weight);
	frames->live_pages -= frame->weight;
}

/* An object's frames outlive its mappings, as the page cache does. */
static void unmap_frame(struct frames *frames, struct frame *frame)
{
	if (!frame || frame->shared)
		return;
	if (frame->watch)
		frames->hooks.leaves(frames->hooks.context, frame);
	release(frames, frame);
	free(frame);
}

static void end_space(struct frames *frames, struct space *space)
{
	map_for_each(entry, &space->pages)
		unmap_frame(frames, entry->pointer);
	map_remove(&frames->spaces, space->number);
	map_free(&space->pages);
	touchers_clear(&space->touchers);
	areas_clear(&space->areas);
	array_free(&space->ranges);
	free(space);
	frames->changes++;
}

static void end_process(struct frames *frames, uint32_t pid)
{
	const struct map_entry *owned = map_find(&frames->spaces_by_pid, pid);
	struct space *space = owned ? find_space(frames, (uint32_t)owned->value) : NULL;

	if (space)
		end_space(frames, space);
	map_remove(&frames->spaces_by_pid, pid);
}

/* A thread that starts in a new address space has forked or has run exec. */
static int start_thread(struct frames *frames, uint32_t number)
{
	const struct thread *thread = &frames->threads->all.items[number];
	bool execs = map_find(&frames->spaces_by_pid, thread->pid);
	struct map_entry *owned;
	struct space *space, *parent;

	if (find_space(frames, thread->space))
		return 0;
	end_process(frames, thread->pid);
	space = space_of(frames, number);
	owned = map_insert(&frames->spaces_by_pid, thread->pid);
	if (!space || !owned)
		return -1;
	owned->value = thread->space;
	if (execs || thread->parent >= frames->threads->all.count)
		return 0;
	space->forked_from = frames->threads->all.items[thread->parent].space;
	parent = find_space(frames, space->forked_from);
	return parent ? areas_copy(&space->areas, &parent->areas) : 0;
}

struct page_entry {
	uint64_t page;
	struct frame *frame;
};

typedef ARRAY(struct page_entry) page_list;

static int list_page(page_list *list, const struct map_entry *entry)
{
	struct page_entry *item = array_push(list);

	if (item)
		*item = (struct page_entry){ entry->key, entry->pointer };
	return item ? 0 : -1;
}

static int list_pages(const struct space *space, uint64_t first, uint64_t count, page_list *list)
{
	if (count > space->pages.capacity) {
		map_for_each(entry, &space->pages)
			if (entry->key - first < count && list_page(list, entry))
				return -1;
		return 0;
	}
	for (uint64_t i = 0; i < count; i++) {
		const struct map_entry *entry = map_find(&space->pages, first + i);

		if (entry && list_page(list, entry))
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

static int change_range(struct frames *frames, struct space *space, const struct sn_event *event)
{
	uint64_t first = sn_arg(event, 0) >> SN_PAGE_SHIFT,
		 count = sn_arg(event, 1) >> SN_PAGE_SHIFT;
	uint64_t to = sn_arg(event, 2) >> SN_PAGE_SHIFT;
	bool moves = event->type == SN_MOVE;
	page_list list = { 0 };
	int result = list_pages(space, first, count, &list)
			     ?: touchers_cut(&space->touchers, first, count, moves, to);

	array_for_each(item, &list)
		map_remove(&space->pages, item->page);
	array_for_each(item, &list) {
		struct map_entry *entry =
			moves ? map_insert(&space->pages, item->page - first + to) : NULL;

		unmap_frame(frames, entry ? entry->pointer : item->frame);
		if (entry)
			entry->pointer = item->frame;
		else if (moves)
			result = -1;
	}
	array_free(&list);
	frames->changes++;
	areas_discard(&space->areas, first, count);
	if (result || event->type == SN_DISCARD)
		return result;
	return cut_ranges(space, first, count, moves, to)
		       ?: moves ? areas_move(&space->areas, first, count, to)
				: areas_change(&space->areas, first, count, UINT64_MAX, 0);
}

static int migrate(struct frames *frames, struct page_range range)
{
	const struct space *space = find_space(frames, range.space);
	page_list list = { 0 };
	int result = space ? list_pages(space, range.first, range.count, &list) : 0;

	array_for_each(item, &list) {
		struct frame *frame = item->frame;
		uint32_t home;

		if (frame->home == NO_HOME || frame->borrowed)
			continue;
		home = placement_move(frames->placement, item->page, frame->home, frame->weight);
		if (home != frame->home)
			frame->number = frames->numbered++;
		frame->interleaved = false;
		frame->home = (uint16_t)home;
	}
	array_free(&list);
	return result;
}

/* The first fault in an aligned range decides on each machine whether it gets a huge page. */
static struct huge_range settle_range(struct frames *frames, struct space *space, uint32_t thread,
				      uint64_t page)
{
	const struct target *machines[] = { [ON_TARGET] = frames->threads->target,
					    [ON_HOST] = frames->host ?: frames->threads->target };
	struct huge_range *range = areas_huge_range(&space->areas, page);

	frames->failed |= !range;
	if (!range || range->settled)
		return range ? *range : (struct huge_range){ 0 };
	range->settled = true;
	for (int role = 0; role < MACHINE_ROLES; role++) {
		range->huge[role] =
			areas_allow_huge(&space->areas, page, machines[role]->os.huge_pages);
		frames->faults[role].count += range->huge[role];
		frames->faults[role].cleared_pages += range->huge[role] ? HUGE_PAGES : 0;
	}
	if (range->huge[ON_TARGET])
		range->home = (uint16_t)placement_place_huge(frames->placement, space->number, page,
							     thread);
	return *range;
}

static void count_faults(struct frames *frames, const struct huge_range *range, double count,
			 double cleared_pages)
{
	for (int role = 0; role < MACHINE_ROLES; role++) {
		frames->faults[role].count += range->huge[role] ? 0 : count;
		frames->faults[role].cleared_pages += range->huge[role] ? 0 : cleared_pages;
	}
}

static bool is_anonymous(const struct space *space, uint64_t page)
{
	return areas_traits(&space->areas, page) & SN_AREA_ANONYMOUS;
}

/* These faults are seen one by one. The sample stands only for those that are not. */
static int note_touched(struct frames *frames, struct space *space, const struct sn_event *event)
{
	uint64_t first = sn_arg(event, 0), count = min(sn_arg(event, 1), LONGEST_RUN);

	for (uint64_t page = first; page - first < count; page++) {
		const struct map_entry *entry = map_find(&space->pages, page);
		struct huge_range range;

		if (touchers_find(&space->touchers, page, SN_NO_THREAD) != SN_NO_THREAD ||
		    (entry && ((const struct frame *)entry->pointer)->home != NO_HOME))
			continue;
		range = settle_range(frames, space, event->thread, page);
		count_faults(frames, &range, 1, is_anonymous(space, page));
	}
	return touchers_note(&space->touchers, first, count, event->thread);
}

static int follow(struct frames *frames, const struct sn_event *event)
{
	struct space *space;

	switch (event->type) {
	case SN_START:
		return start_thread(frames, event->thread);
	case SN_EXIT:
		if (event->flags & SN_WHOLE_PROCESS)
			end_process(frames, frames->threads->all.items[event->thread].pid);
		return 0;
	case SN_MAP_OBJECT:
		space = space_of(frames, event->thread);
		return !space ? -1
			      : add_range(space, (struct object_range){
							 sn_arg(event, 0) >> SN_PAGE_SHIFT,
							 sn_arg(event, 1) >> SN_PAGE_SHIFT,
							 sn_arg(event, 2),
							 sn_arg(event, 3) >> SN_PAGE_SHIFT });
	case SN_TOUCHED:
		space = space_of(frames, event->thread);
		return space ? note_touched(frames, space, event) : -1;
	case SN_AREA:
		space = space_of(frames, event->thread);
		return !space ? -1
			      : areas_change(&space->areas, sn_arg(event, 0) >> SN_PAGE_SHIFT,
					     sn_arg(event, 1) >> SN_PAGE_SHIFT, sn_arg(event, 2),
					     sn_arg(event, 3));
	case SN_UNMAP:
	case SN_DISCARD:
	case SN_MOVE:
		space = space_of(frames, event->thread);
		return space ? change_range(frames, space, event) : -1;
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
	if (frames->failed || (migrates && migrate(frames, moved)) ||
	    (event->thread != SN_NO_THREAD && follow(frames, event)))
		return error_no_memory(err);
	return 0;
}

static struct frame *new_frame(struct frames *frames, bool shared)
{
	struct frame *frame = malloc(sizeof(*frame));

	if (frame)
		*frame = (struct frame){ .number = frames->numbered++,
					 .placed = UINT32_MAX,
					 .home = NO_HOME,
					 .shared = shared };
	return frame;
}

static struct frame *make_frame(struct frames *frames, const struct space *space, uint64_t page)
{
	array_for_each(range, &space->ranges) {
		uint64_t key = hash64(range->object) + range->object_first + page - range->first;
		struct map_entry *entry;

		if (page - range->first >= range->count)
			continue;
		entry = map_insert(&frames->objects, key & INT64_MAX);
		if (entry && !entry->pointer)
			entry->pointer = new_frame(frames, true);
		return entry ? entry->pointer : NULL;
	}
	return new_frame(frames, false);
}

struct frame *frames_get(struct frames *frames, uint32_t thread, uint64_t address)
{
	struct space *space = space_of(frames, thread);
	uint64_t page = address >> SN_PAGE_SHIFT;
	struct map_entry *entry = space ? map_insert(&space->pages, page) : NULL;

	if (!entry)
		return NULL;
	if (!entry->pointer)
		entry->pointer = make_frame(frames, space, page);
	if (entry->pointer)
		return entry->pointer;
	map_remove(&space->pages, page);
	return NULL;
}

void frames_prefetch(const struct frames *frames, uint32_t thread, const uint64_t *pages,
		     size_t count)
{
	const struct space *space = find_space(frames, frames->threads->all.items[thread].space);

	for (size_t i = 0; space && i < count; i++)
		map_prefetch(&space->pages, pages[i]);
	for (size_t i = 0; space && i < count; i++) {
		const struct map_entry *entry = map_find(&space->pages, pages[i]);

		if (entry)
			__builtin_prefetch(entry->pointer, 1);
	}
}

uint32_t frames_likely_home(const struct frames *frames, uint32_t thread, uint64_t address)
{
	const struct thread *user = &frames->threads->all.items[thread];
	const struct space *space = find_space(frames, user->space);
	const int64_t farthest_pages = 256;

	for (int64_t step = 0; space && step <= farthest_pages;
	     step = step > 0 ? -step : 1 - step) {
		const struct map_entry *entry =
			map_find(&space->pages, (address >> SN_PAGE_SHIFT) + (uint64_t)step);
		const struct frame *frame = entry ? entry->pointer : NULL;

		if (frame && frame->home != NO_HOME)
			return frame->home;
	}
	return user->node;
}

static void choose_home(struct frames *frames, struct frame *frame, uint32_t thread,
			uint64_t address, const struct huge_range *range)
{
	uint32_t advised =
		frames->hooks.advises(frames->hooks.context, thread, address, frame->weight);
	uint32_t space = frames->threads->all.items[thread].space;
	uint64_t page = address >> SN_PAGE_SHIFT;

	frame->placed = frames->placed++;
	if (advised == NO_HOME && range->huge[ON_TARGET])
		advised = range->home;
	if (advised != NO_HOME) {
		frame->home =
			(uint16_t)placement_place_at(frames->placement, advised, frame->weight);
		return;
	}
	frame->home =
		(uint16_t)placement_place(frames->placement, space, page, thread, frame->weight);
	frame->interleaved =
		placement_interleaved(frames->placement, space, page, thread, frame->home);
}

/* After a fork, a page that the child only reads stays where the parent has it. */
static const struct frame *parents_frame(const struct frames *frames, uint32_t number,
					 uint64_t page)
{
	const struct space *space = find_space(frames, number);
	const struct space *parent = space && space->forked_from != number
					     ? find_space(frames, space->forked_from)
					     : NULL;
	const struct map_entry *entry = parent ? map_find(&parent->pages, page) : NULL;
	const struct frame *frame = entry ? entry->pointer : NULL;

	return frame && frame->home != NO_HOME ? frame : NULL;
}

void frames_touch(struct frames *frames, struct frame *frame, uint32_t thread, uint64_t address,
		  bool write, double weight)
{
	struct space *space = find_space(frames, frames->threads->all.items[thread].space);
	uint64_t page = address >> SN_PAGE_SHIFT;
	const struct frame *original;
	struct huge_range range;
	uint32_t earlier;

	if (!space || !frame_needs_home(frame, write))
		return;
	/* Kernel probes may have seen an earlier touch than the agent did. */
	earlier = frame->borrowed ? SN_NO_THREAD
				  : touchers_find(&space->touchers, page, SN_NO_THREAD);
	thread = earlier == SN_NO_THREAD ? thread : earlier;
	original = write || frame->shared ? NULL : parents_frame(frames, space->number, page);
	range = settle_range(frames, space, thread, page);
	if (earlier == SN_NO_THREAD && !original)
		count_faults(frames, &range,
			     write || is_anonymous(space, page) ? weight
								: weight / FAULT_AROUND_PAGES,
			     is_anonymous(space, page) ? weight : 0);
	if (frame->borrowed)
		frame->number = frames->numbered++;
	frame->borrowed = original;
	frame->weight = (float)weight;
	frame->cleared_in = is_anonymous(space, page) && !original ? frames->events : 0;
	memcpy(frame->huge, original ? original->huge : range.huge, sizeof(frame->huge));
	frame->first_node =
		original ? original->first_node : (uint16_t)frames->threads->all.items[thread].node;
	frame->interleaved = original && original->interleaved;
	if (original)
		frame->home = original->home;
	else
		choose_home(frames, frame, thread, address, &range);
	frames->live_pages += original ? 0 : weight;
}

void frames_clear(struct frames *frames)
{
	while (frames->spaces.count)
		end_space(frames, map_next(&frames->spaces, NULL)->pointer);
	map_for_each(entry, &frames->objects) {
		struct frame *frame = entry->pointer;

		if (frame && frame->watch)
			frames->hooks.leaves(frames->hooks.context, frame);
		free(frame);
	}
	map_free(&frames->objects);
	map_free(&frames->spaces);
	map_free(&frames->spaces_by_pid);
}
