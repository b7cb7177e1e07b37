/* One address space. Shared by the files behind frames.h, and by migration policies. */
#pragma once

#include "daemon/replay/os/areas.h"
#include "daemon/replay/os/huge_ranges.h"

#define NO_OBJECT_KEY UINT64_MAX

/* Pages that show an object. */
struct object_range {
	uint64_t first, count;
	uint64_t object, object_first;
};

struct space {
	uint32_t number;
	struct space *parent; /* that it was forked from, while that lives */
	uint32_t children, threads;
	struct map pages; /* frames */
	struct map huge_ranges; /* by page >> SN_HUGE_SHIFT */
	struct touchers touchers;
	struct areas areas;
	ARRAY(struct object_range) ranges;
};

static inline struct space *space_numbered(const struct frames *frames, uint32_t number)
{
	const struct map_entry *entry = map_find(&frames->spaces, number);

	return entry ? entry->pointer : NULL;
}

static inline struct frame *space_frame(const struct space *space, uint64_t page)
{
	const struct map_entry *entry = map_find(&space->pages, page);

	return entry ? entry->pointer : NULL;
}

/* Shared memory has its policy for all who map it, as shmem_set_policy() keeps it. */
static inline bool keeps_policy(uint64_t traits)
{
	return (traits & (SN_AREA_SHARED_MEMORY | SN_AREA_RESERVED_HUGE)) == SN_AREA_SHARED_MEMORY;
}

/* Without memory, those below return NULL or else nonzero. */

/* frames.c */
/* For a loop that frees the frames of these entries in order. */
void frames_prefetch_ahead(const struct map_entry *entry, const struct map_entry *end);
void frame_release(struct frames *frames, struct frame *frame);
void frame_unmap(struct frames *frames, struct frame *frame);

/* spaces.c */
struct space *space_of(struct frames *frames, uint32_t thread);
struct huge_range *space_huge_range(struct space *space, uint64_t page);
int spaces_start_thread(struct frames *frames, uint32_t number);
void spaces_end_thread(struct frames *frames, const struct sn_event *event);
void space_end(struct frames *frames, struct space *space);

/* ranges.c */
uint64_t object_key(uint64_t object, uint64_t page);
/* That of the object's page that is mapped there, or NO_OBJECT_KEY. */
uint64_t space_object_key(const struct space *space, uint64_t page);
int space_add_object(struct space *space, struct object_range range);
/* SN_UNMAP, SN_DISCARD and SN_MOVE. */
int space_change_range(struct frames *frames, struct space *space, const struct sn_event *event);
int space_bind_objects(struct frames *frames, const struct space *space,
		       const struct sn_event *event);
/* After placement_observe() has returned this range. */
int frames_move_range(struct frames *frames, struct page_range range, uint32_t thread);
int frames_drop_cached(struct frames *frames, const struct sn_event *event);

/* faults.c: SN_TOUCHED and SN_CACHED. */
int frames_note_touched(struct frames *frames, struct space *space, const struct sn_event *event);
int frames_note_cached(struct frames *frames, const struct sn_event *event);
