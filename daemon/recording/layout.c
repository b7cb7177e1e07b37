#include "daemon/recording/layout.h"

#include <search.h>
#include <simnuma/event_memory.h>
#include <string.h>

#include "base/text.h"
#include "daemon/recording/recording.h"

/* Both are trees of extents that do not overlap. */
struct layout_space {
	void *images, *allocations;
	uint64_t number;
	size_t users;
};

/* Extents that overlap are equal, so a search finds one of those in a range. */
static int compare_extents(const void *untyped_a, const void *untyped_b)
{
	const struct extent *a = untyped_a, *b = untyped_b;

	return a->end <= b->start ? -1 : a->start >= b->end;
}

static struct extent *find(void *const *tree, uint64_t start, uint64_t end)
{
	const struct extent key = { .start = start, .end = end };
	struct extent **node = start < end ? tfind(&key, tree, compare_extents) : NULL;

	return node ? *node : NULL;
}

static void erase(void **tree, struct extent *extent)
{
	tdelete(extent, tree, compare_extents);
	free(extent);
}

/* Into a free range. */
static int insert(void **tree, struct extent extent)
{
	struct extent *copy;

	if (extent.start >= extent.end)
		return 0;
	copy = malloc(sizeof(*copy));
	if (!copy)
		return -1;
	*copy = extent;
	if (tsearch(copy, tree, compare_extents))
		return 0;
	free(copy);
	return -1;
}

static int cut(void **tree, uint64_t start, uint64_t end)
{
	for (struct extent *found; (found = find(tree, start, end));) {
		struct extent below = *found, above = *found;

		erase(tree, found);
		below.end = start;
		above.start = end;
		if (insert(tree, below) || insert(tree, above))
			return -1;
	}
	return 0;
}

static int overlay(void **tree, struct extent extent)
{
	return cut(tree, extent.start, extent.end) ?: insert(tree, extent);
}

struct copying {
	void **tree;
	int status;
};

static void copy_node(const void *node, VISIT visit, void *context)
{
	struct copying *copying = context;

	if (visit == postorder || visit == leaf)
		copying->status |= insert(copying->tree, **(struct extent *const *)node);
}

static int copy_tree(void **to, const void *from)
{
	struct copying copying = { to, 0 };

	twalk_r(from, copy_node, &copying);
	return copying.status;
}

static void enter(struct layout_thread *thread, struct layout_space *space)
{
	struct layout_space *old = thread->space;

	thread->space = space;
	if (space)
		space->users++;
	if (!old || --old->users)
		return;
	tdestroy(old->images, free);
	tdestroy(old->allocations, free);
	free(old);
}

static struct layout_space *space_of(const struct layout *layout, uint32_t thread)
{
	return thread < layout->threads.count ? layout->threads.items[thread].space : NULL;
}

/* A new thread is in its parent's space until it starts: in that, or in a copy after a fork. */
static int spawn(struct layout *layout, uint32_t parent, uint64_t child)
{
	if (child >= THREADS_MAX)
		return 0;
	if (array_grow(&layout->threads, child + 1))
		return -1;
	enter(&layout->threads.items[child], space_of(layout, parent));
	return 0;
}

static int start(struct layout_thread *thread, uint64_t number)
{
	const struct layout_space *old = thread->space;
	bool forked = old && !thread->started;
	struct layout_space *space;
	int status = 0;

	thread->started = true;
	if (old && old->number == number)
		return 0;
	space = calloc(1, sizeof(*space));
	if (!space)
		return -1;
	space->number = number;
	if (forked)
		status = copy_tree(&space->images, old->images)
				 ?: copy_tree(&space->allocations, old->allocations);
	enter(thread, space);
	return status;
}

/* The dynamic linker maps segments over parts of an image, so only the whole can go. */
static int unmap(struct layout_space *space, uint64_t start, uint64_t end)
{
	struct extent *image = find(&space->images, start, end);

	if (image && image->start >= start && image->end <= end)
		erase(&space->images, image);
	return cut(&space->allocations, start, end);
}

static int move(struct layout_space *space, uint64_t start, uint64_t end, uint64_t to)
{
	const struct extent *found = find(&space->allocations, start, end);
	struct extent moved = { to, to + end - start, 0, found ? found->owner : 0 };

	if (!found)
		return 0;
	return cut(&space->allocations, start, end) ?: overlay(&space->allocations, moved);
}

static int change(struct layout_space *space, const struct sn_event *event)
{
	uint64_t start = sn_arg(event, 0), end = start + sn_arg(event, 1);
	struct extent *found;

	switch (event->type) {
	case SN_IMAGE:
		return overlay(&space->images, (struct extent){ start, end, sn_arg(event, 3),
								(uint32_t)sn_arg(event, 2) });
	case SN_FREED:
		found = find(&space->allocations, start, start + 1);
		if (found)
			erase(&space->allocations, found);
		return 0;
	case SN_UNMAP:
		return unmap(space, start, end);
	case SN_MOVE:
		return move(space, start, end, sn_arg(event, 2));
	default:
		return 0;
	}
}

int layout_observe(struct layout *layout, const struct sn_event *event)
{
	struct layout_space *space = space_of(layout, event->thread);

	if (event->thread >= THREADS_MAX)
		return 0;
	if (event->type == SN_START)
		return array_grow(&layout->threads, event->thread + 1UL)
			       ?: start(&layout->threads.items[event->thread], sn_arg(event, 2));
	if (event->type == SN_SPAWN)
		return spawn(layout, event->thread, sn_arg(event, 0));
	if (space && event->type == SN_EXIT) {
		enter(&layout->threads.items[event->thread], NULL);
		return 0;
	}
	return space ? change(space, event) : 0;
}

int layout_allocate(struct layout *layout, const struct sn_event *event, uint32_t owner)
{
	struct layout_space *space = space_of(layout, event->thread);
	uint64_t start = sn_arg(event, 0);

	return space ? overlay(&space->allocations,
			       (struct extent){ start, start + sn_arg(event, 1), 0, owner })
		     : 0;
}

location_t layout_locate(const struct layout *layout, uint32_t thread, uint64_t address)
{
	const struct layout_space *space = space_of(layout, thread);
	const struct extent *image = space ? find(&space->images, address, address + 1) : NULL;

	return image ? location_make(image->owner, address - image->bias) : 0;
}

location_t layout_locate_code(const struct layout *layout, uint32_t thread, uint64_t address)
{
	const struct layout_space *space = space_of(layout, thread);
	location_t location = layout_locate(layout, thread, address);

	return location || !space || !address ? location
					      : location_generated(space->number, address);
}

const struct extent *layout_allocation(const struct layout *layout, uint32_t thread, uint64_t start,
				       uint64_t bytes)
{
	const struct layout_space *space = space_of(layout, thread);

	return space ? find(&space->allocations, start, start + bytes) : NULL;
}

bool layout_is_empty(const struct layout *layout, uint32_t thread, uint64_t start, uint64_t bytes)
{
	const struct layout_space *space = space_of(layout, thread);

	return !space || (!find(&space->images, start, start + bytes) &&
			  !find(&space->allocations, start, start + bytes));
}

void layout_clear(struct layout *layout)
{
	array_for_each(thread, &layout->threads)
		enter(thread, NULL);
	array_free(&layout->threads);
}

bool is_system_library(const char *path)
{
	static const char *const libraries[] = { "libc.",	"libc-",     "ld-",
						 "libpthread",	"libstdc++", "libc++",
						 "libgomp",	"libomp",    "libnuma",
						 "libgfortran", NULL };

	return starts_with_any(basename(path), libraries);
}

bool is_system_source(const char *path)
{
	static const char *const folders[] = { "/usr/include/", "/usr/lib/", "/usr/bin/../",
					       "/rustc/", NULL };

	return starts_with_any(path, folders);
}
