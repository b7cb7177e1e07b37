/* The frames as a whole: their start and end, and which event goes where. */
#include <simnuma/event_kernel.h>
#include <simnuma/event_numa.h>

#include "daemon/replay/os/migration/migration.h"
#include "daemon/replay/os/space.h"

/* A miss lasts about as long as freeing so many frames does. */
#define AHEAD 8L

static const struct frame *frame_of(const struct map_entry *entry)
{
	return entry->key != MAP_NO_KEY ? entry->pointer : NULL;
}

void frames_prefetch_ahead(const struct map_entry *entry, const struct map_entry *end)
{
	const struct frame *frame;

	if (end - entry <= 3 * AHEAD)
		return;
	__builtin_prefetch(frame_of(entry + 3 * AHEAD), 1);
	frame = frame_of(entry + 2 * AHEAD);
	if (frame && frame->page)
		__builtin_prefetch(frame->page, 1);
	frame = frame_of(entry + AHEAD);
	if (frame && frame->page) {
		__builtin_prefetch(frame->page->older, 1);
		__builtin_prefetch(frame->page->newer, 1);
	}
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

void frames_rehome(struct frames *frames, struct page *page, uint32_t home)
{
	page_file_under(&frames->pages, page, home);
	page->number = frames->numbered + 1;
	frames->numbered = page->number + (page->huge ? SN_HUGE_PAGES : 1);
}

/* An object's frames outlive its mappings, as the page cache does. */
void frame_unmap(struct frames *frames, struct frame *frame)
{
	if (!frame || frame->shared)
		return;
	if (frame->watch)
		frames->hooks.leaves(frames->hooks.context, frame);
	frame_release(frames, frame);
	free(frame);
}

static int follow(struct frames *frames, const struct sn_event *event)
{
	uint64_t first = sn_arg(event, 0) >> SN_PAGE_SHIFT,
		 count = sn_arg(event, 1) >> SN_PAGE_SHIFT;
	struct space *space;

	switch (event->type) {
	case SN_START:
		return spaces_start_thread(frames, event->thread);
	case SN_EXIT:
		spaces_end_thread(frames, event);
		return 0;
	case SN_CACHED:
		return event->flags & SN_DROPPED ? frames_drop_cached(frames, event)
						 : frames_note_cached(frames, event);
	case SN_BIND:
		space = space_of(frames, event->thread);
		return !space || space_bind_objects(frames, space, event);
	case SN_MAP_OBJECT:
		space = space_of(frames, event->thread);
		return !space ||
		       space_add_object(space,
					(struct object_range){ first, count, sn_arg(event, 2),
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
		return !space || space_change_range(frames, space, event);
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
	if (frames->failed || (migrates && frames_move_range(frames, moved, event->thread)) ||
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

void frames_thin(struct frames *frames, uint32_t rank, double factor)
{
	pages_thin(&frames->pages, rank, factor);
}

int frames_report(const struct frames *frames, struct result *result)
{
	return migration_report(frames->migration, result) ||
	       placement_report(frames->placement, result);
}

void frames_clear(struct frames *frames)
{
	while (frames->spaces.count)
		space_end(frames, map_next(&frames->spaces, NULL)->pointer);
	map_for_each(entry, &frames->objects) {
		struct frame *frame = entry->pointer;

		if (frame)
			frame->shared = false;
		frame_unmap(frames, frame);
	}
	map_free(&frames->objects);
	map_free(&frames->spaces);
	map_free(&frames->spaces_by_pid);
	touchers_clear(&frames->cached);
	migration_free(frames->migration);
	pages_by_node_clear(&frames->pages);
	placement_free(frames->placement);
}
