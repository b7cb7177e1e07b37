/* The lives of address spaces: a program starts, forks and ends. */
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
	return entry->pointer = space;
}

bool frames_has_siblings(const struct frames *frames, uint32_t thread)
{
	const struct space *space =
		space_numbered(frames, frames->threads->all.items[thread].space);

	return space && space->threads > 1;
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
	frames->failed |= touchers_bequeath(&space->touchers, &heir->touchers) != 0;
	frames->changes++;
}

void space_end(struct frames *frames, struct space *space)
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
	map_for_each(entry, &space->pages) {
		frames_prefetch_ahead(entry, space->pages.entries + space->pages.capacity);
		frame_unmap(frames, entry->pointer);
	}
	map_for_each(entry, &space->huge_ranges)
		range_free(frames, entry->pointer);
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
		space_end(frames, space);
	map_remove(&frames->spaces_by_pid, pid);
}

/* Either of the two copies single pages out of the huge ones that they share. */
static int fork_space(struct frames *frames, struct space *child, struct space *parent)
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
		range_tell_parts(frames, entry->pointer, entry->key << SN_HUGE_SHIFT,
				 &parent->touchers);
	}
	touchers_lend(&parent->touchers);
	return areas_copy(&child->areas, &parent->areas);
}

/* A thread that starts in a new address space has forked or has run exec. */
int spaces_start_thread(struct frames *frames, uint32_t number)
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
	return parent && parent != space ? fork_space(frames, space, parent) : 0;
}

void spaces_end_thread(struct frames *frames, const struct sn_event *event)
{
	const struct thread *thread = &frames->threads->all.items[event->thread];
	struct space *space = space_numbered(frames, thread->space);

	if (space && space->threads)
		space->threads--;
	if (event->flags & SN_WHOLE_PROCESS)
		end_process(frames, thread->pid);
}
