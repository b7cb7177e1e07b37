/* Page faults: which memory a page gets when it is first touched or copied. */
#include <simnuma/event_kernel.h>
#include <string.h>

#include "base/util.h"
#include "daemon/replay/os/migration/migration.h"
#include "daemon/replay/os/space.h"

/* Linux's fault_around_bytes: a read of a file maps so many pages. */
#define FAULT_AROUND_PAGES 16
/* 64 GiB. One event that names more is damage. */
#define LONGEST_RUN (1U << 24)

/* One page fault, or a sampled one that stands for `weight`. */
struct fault {
	struct space *space;
	uint64_t page;
	uint64_t traits;
	uint32_t thread;
	bool write;
	double weight;
};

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
	uint64_t key = space_object_key(space, page);
	struct map_entry *entry;

	if (key == NO_OBJECT_KEY || areas_traits(&space->areas, page) & SN_AREA_PRIVATE_FILE)
		return new_frame(frames, false);
	entry = map_insert(&frames->objects, key);
	if (entry && !entry->pointer)
		entry->pointer = new_frame(frames, true);
	return entry ? entry->pointer : NULL;
}

static struct frame *frame_in(struct frames *frames, struct space *space, uint64_t page)
{
	struct map_entry *entry = map_insert(&space->pages, page);

	if (!entry)
		return NULL;
	if (!entry->pointer)
		entry->pointer = make_frame(frames, space, page);
	if (entry->pointer)
		return entry->pointer;
	map_remove(&space->pages, page);
	return NULL;
}

struct frame *frames_get(struct frames *frames, uint32_t thread, uint64_t address)
{
	struct space *space = space_of(frames, thread);

	return space ? frame_in(frames, space, address >> SN_PAGE_SHIFT) : NULL;
}

void frames_prefetch(const struct frames *frames, uint32_t thread, const uint64_t *pages,
		     size_t count)
{
	const struct space *space =
		space_numbered(frames, frames->threads->all.items[thread].space);
	const struct frame *found[SN_MAX_WORDS];

	count = min(count, ARRAY_SIZE(found));
	for (size_t i = 0; space && i < count; i++)
		map_prefetch(&space->pages, pages[i]);
	for (size_t i = 0; space && i < count; i++)
		__builtin_prefetch(found[i] = space_frame(space, pages[i]), 1);
	for (size_t i = 0; space && frames->migration->moves_pages && i < count; i++)
		if (found[i])
			__builtin_prefetch(found[i]->page, 1);
}

uint32_t frames_likely_home(const struct frames *frames, uint32_t thread, uint64_t address)
{
	const struct thread *user = &frames->threads->all.items[thread];
	const struct space *space = space_numbered(frames, user->space);
	const int64_t farthest_pages = 256;

	for (int64_t step = 0; space && step <= farthest_pages;
	     step = step > 0 ? -step : 1 - step) {
		const struct frame *frame =
			space_frame(space, (address >> SN_PAGE_SHIFT) + (uint64_t)step);

		if (frame && frame->home != NO_HOME)
			return frame->home;
	}
	return user->node;
}

static struct fault fault_at(struct space *space, uint64_t page, uint32_t thread, bool write,
			     double weight)
{
	return (struct fault){
		space, page, areas_traits(&space->areas, page), thread, write, weight
	};
}

/* The page cache follows the thread's policy, whatever that of the range is. */
static struct placing placing_of(const struct fault *fault, unsigned int shift)
{
	return (struct placing){
		.space = fault->space->number,
		.page = fault->traits & SN_AREA_PAGE_CACHE ? NO_RANGE_PAGE : fault->page,
		.index = fault->page >> shift,
		.thread = fault->thread,
		.key = keeps_policy(fault->traits) ? space_object_key(fault->space, fault->page) : 0
	};
}

/* Linux reclaims for an allocation only if that may not go to another node. */
static uint32_t place(struct frames *frames, struct placing placing, double count)
{
	bool bound;
	uint32_t asked = placement_asked(frames->placement, placing, &bound);

	if (bound)
		migration_make_room(frames->migration, placing.thread, asked, count);
	return placement_place(frames->placement, placing, count);
}

static bool is_movable(uint64_t traits)
{
	return traits & (SN_AREA_ANONYMOUS | SN_AREA_SHARED_MEMORY) &&
	       !(traits & SN_AREA_RESERVED_HUGE);
}

static struct page *page_for(struct frames *frames, const struct fault *fault, uint32_t home,
			     double count)
{
	struct page *page = page_new(&frames->pages, home, count);

	frames->failed |= !page;
	if (page)
		page->movable = is_movable(fault->traits);
	return page;
}

/* A first read maps the huge zero page, which writes then replace by small ones. */
static void settle(struct frames *frames, struct huge_range *range, const struct fault *fault)
{
	const struct target *machines[] = { [ON_TARGET] = frames->threads->target,
					    [ON_HOST] = frames->host ?: frames->threads->target };
	const struct areas *areas = &fault->space->areas;
	bool takes = fault->write || fault->traits & SN_AREA_RESERVED_HUGE;

	range->settled = true;
	range->thread = fault->thread;
	range->home_if_huge = NO_HOME;
	if (!takes || !areas_allow_huge(areas, fault->page, HUGE_PAGES_ALWAYS))
		return;
	range->home_if_huge = (uint16_t)placement_find_if_huge(
		frames->placement, placing_of(fault, SN_HUGE_SHIFT), SN_HUGE_PAGES);
	range_add_if_huge(frames, range, range->home_if_huge, SN_HUGE_PAGES);
	for (int role = 0; role < MACHINE_ROLES; role++) {
		range->huge[role] =
			areas_allow_huge(areas, fault->page, machines[role]->os.huge_pages);
		frames->faults[role].count += range->huge[role];
		frames->faults[role].cleared_pages += range->huge[role] ? SN_HUGE_PAGES : 0;
	}
	if (range->huge[ON_TARGET])
		range->page =
			page_for(frames, fault,
				 place(frames, placing_of(fault, SN_HUGE_SHIFT), SN_HUGE_PAGES),
				 SN_HUGE_PAGES);
	if (!range->page)
		return;
	range->page->huge = true;
	range_add_if_huge(frames, range, range->page->home, -(double)SN_HUGE_PAGES);
}

/* NULL without memory. */
static struct huge_range *range_of(struct frames *frames, const struct fault *fault)
{
	struct huge_range *range = space_huge_range(fault->space, fault->page);

	frames->failed |= !range;
	if (range && !range->settled)
		settle(frames, range, fault);
	return range;
}

static bool is_huge(const struct huge_range *range, const struct fault *fault, int role)
{
	return range && range->huge[role] && (!range->page || range_page_at(range, fault->page));
}

/* Here and below, a copy has no range. */
static void count_fault(struct frames *frames, const struct fault *fault,
			const struct huge_range *range, double count)
{
	bool clears = fault->write && is_movable(fault->traits);

	for (int role = 0; role < MACHINE_ROLES; role++) {
		if (is_huge(range, fault, role))
			continue;
		frames->faults[role].count += count;
		frames->faults[role].cleared_pages += clears ? count : 0;
	}
}

static bool is_told(struct toucher toucher)
{
	return toucher.thread != SN_NO_THREAD;
}

static bool has_home(const struct frame *frame)
{
	return frame && frame->home != NO_HOME;
}

/* After a fork, a page that the child only reads stays where an ancestor has it. */
static struct space *lender_of(const struct space *child, uint64_t page)
{
	for (struct space *space = child->parent; space; space = space->parent) {
		const struct frame *frame = space_frame(space, page);

		if (has_home(frame))
			return frame->shared || !(frame->lent || frame->borrowed) ? NULL : space;
		if (touchers_find(&space->touchers, page).lent)
			return space;
	}
	return NULL;
}

bool frames_read_zeros(struct frames *frames, struct frame *frame, uint32_t thread,
		       uint64_t address, double weight)
{
	struct space *space = space_of(frames, thread);
	const struct huge_range *range;
	struct fault fault;

	if (!space || frame->home != NO_HOME)
		return false;
	fault = fault_at(space, address >> SN_PAGE_SHIFT, thread, false, weight);
	if (!(fault.traits & SN_AREA_ANONYMOUS) || lender_of(space, fault.page) ||
	    is_told(touchers_find(&space->touchers, fault.page)))
		return false;
	range = range_of(frames, &fault);
	if (range_page_at(range, fault.page))
		return false;
	if (!frame->shows_zeros && !frames->sees_read_faults)
		count_fault(frames, &fault, range, weight);
	frame->shows_zeros = true;
	return true;
}

static void borrow(struct frame *frame, struct frame *original, uint64_t page)
{
	frame_follow(original, page);
	frame->borrowed = true;
	frame->number = original->number;
	frame->touched_lines = original->touched_lines;
	frame->home = original->home;
	frame->home_if_huge = original->home_if_huge;
	frame->first_node = original->first_node;
	frame->interleaved = original->interleaved;
	memcpy(frame->huge, original->huge, sizeof(frame->huge));
}

/* Returns whether a child still shares the page. Those that do keep the old one. */
static bool leave_to_children(struct frames *frames, const struct fault *fault, struct frame *frame)
{
	bool shared = false;

	for (struct map_entry *entry = NULL;
	     fault->space->children && (entry = map_next(&frames->spaces, entry));) {
		struct space *child = entry->pointer;
		struct frame *own =
			child->parent == fault->space ? frame_in(frames, child, fault->page) : NULL;

		if (own && own->home == NO_HOME && !own->shared &&
		    !is_told(touchers_find(&child->touchers, fault->page)))
			borrow(own, frame, fault->page);
		shared |= own && own->borrowed;
	}
	return shared;
}

static bool counts_unsampled(const struct frames *frames, const struct fault *fault,
			     const struct huge_range *range)
{
	return frames->reserves && range && fault->traits & SN_AREA_ANONYMOUS &&
	       !range_page_at(range, fault->page);
}

/* A small page has just been charged to its home. `by_policy`: that has chosen it just now. */
static uint32_t home_if_huge(struct frames *frames, const struct fault *fault,
			     struct huge_range *range, uint32_t home, bool by_policy)
{
	if (!range || range->page)
		return home;
	if (range->home_if_huge != NO_HOME) {
		range_add_if_huge(frames, range, home, -fault->weight);
		return range->home_if_huge;
	}
	if (!by_policy || !placement_may_differ_if_huge(frames->placement, home))
		return home;
	range_add_if_huge(frames, range, home, -fault->weight);
	home = placement_find_if_huge(frames->placement, placing_of(fault, 0), fault->weight);
	range_add_if_huge(frames, range, home, fault->weight);
	return home;
}

/* An earlier touch than the sampled one has settled the home, by the policy of that time. */
static void choose_small(struct frames *frames, struct frame *frame, const struct fault *fault,
			 struct huge_range *range, struct toucher earlier, uint32_t advised)
{
	struct placing placing = placing_of(fault, 0);
	bool counts = counts_unsampled(frames, fault, range), bound;
	uint32_t reserved =
		counts && is_told(earlier) ? range_reserved_on(range, earlier.home) : NO_HOME;
	uint32_t home = advised != NO_HOME ? advised : reserved;

	if (counts && is_told(earlier))
		range_add_unsampled(frames, range, earlier.home, -fault->weight);
	if (home == NO_HOME && is_told(earlier) &&
	    earlier.home != placement_asked(frames->placement, placing, &bound))
		home = advised = earlier.home;
	if (home == NO_HOME)
		frame->home = (uint16_t)place(frames, placing, fault->weight);
	else if (advised != NO_HOME)
		frame->home = (uint16_t)placement_place_at(frames->placement, home, fault->weight);
	else
		placement_charge(frames->placement, frame->home = (uint16_t)home, fault->weight);
	if (counts && !is_told(earlier))
		range_add_unsampled(frames, range, frame->home, 1 - fault->weight);
	frame->interleaved = advised == NO_HOME &&
			     placement_interleaved(frames->placement, placing, frame->home);
	frame->home_if_huge =
		(uint16_t)home_if_huge(frames, fault, range, frame->home, home == NO_HOME);
	if (frames->migration->moves_pages)
		frame->page = page_for(frames, fault, frame->home, fault->weight);
	if (frame->page)
		frame->page->rank_plus_1 = frame->rank + 1;
}

static void choose_home(struct frames *frames, struct frame *frame, const struct fault *fault,
			struct huge_range *range, struct toucher earlier)
{
	uint32_t advised = frames->hooks.advises(frames->hooks.context, fault->thread,
						 fault->page << SN_PAGE_SHIFT, fault->weight);

	frame->placed = frames->placed++;
	if (advised != NO_HOME || !range_page_at(range, fault->page)) {
		choose_small(frames, frame, fault, range, earlier, advised);
		return;
	}
	frame->page = range->page;
	frame->page->users++;
	frame->interleaved = false;
	frame->home = frame->page->home;
	frame->home_if_huge = range->home_if_huge != NO_HOME ? range->home_if_huge : frame->home;
}

static void allocate(struct frames *frames, struct frame *frame, struct fault *fault)
{
	bool copies = frame->home != NO_HOME;
	struct toucher earlier = copies && !frame->copied
					 ? (struct toucher){ .thread = SN_NO_THREAD }
					 : touchers_find(&fault->space->touchers, fault->page);
	bool counted = is_told(earlier);
	bool borrows =
		!fault->write && !counted && !frame->shared && fault->traits & SN_AREA_PRIVATE_FILE;
	struct huge_range *range = NULL;

	if (frame->shared || borrows)
		earlier =
			touchers_find(&frames->cached, space_object_key(fault->space, fault->page));
	fault->thread = is_told(earlier) ? earlier.thread : fault->thread;
	/* What is read from anonymous memory, and is not zeros, has been written unseen. */
	fault->write |= fault->traits & SN_AREA_ANONYMOUS;
	if (!copies)
		range = range_of(frames, fault);
	if (!counted)
		count_fault(frames, fault, range,
			    fault->write ? fault->weight : fault->weight / FAULT_AROUND_PAGES);
	frame_release(frames, frame);
	if (copies) {
		frame->number = frames->numbered++;
		frame->touched_lines = 0;
	}
	frame->borrowed = borrows;
	frame->copied = false;
	frame->weight = (float)fault->weight;
	frame->cleared_in = fault->traits & SN_AREA_ANONYMOUS ? frames->events : 0;
	frame->first_node = (uint16_t)frames->threads->all.items[fault->thread].node;
	for (int role = 0; role < MACHINE_ROLES; role++)
		frame->huge[role] = is_huge(range, fault, role);
	choose_home(frames, frame, fault, range, earlier);
	frames->live_pages += fault->weight;
}

/* The page as it was at the fork, which the sample may not have seen by then. */
static struct frame *lent_frame(struct frames *frames, struct space *space, struct fault fault,
				uint16_t rank)
{
	struct frame *frame = frame_in(frames, space, fault.page);

	frames->failed |= !frame;
	if (!frame || frame->shared)
		return NULL;
	if (frame->home == NO_HOME || frame->copied) {
		fault.space = space;
		frame->rank = rank;
		allocate(frames, frame, &fault);
		frame->lent = true;
	}
	return frame;
}

void frames_touch(struct frames *frames, struct frame *frame, uint32_t thread, uint64_t address,
		  bool write, double weight)
{
	struct space *space = space_of(frames, thread), *lender = NULL;
	struct frame *original;
	struct toucher own;
	struct fault fault;

	if (!space || !frame_needs_home(frame, write))
		return;
	fault = fault_at(space, address >> SN_PAGE_SHIFT, thread, write, weight);
	own = touchers_find(&space->touchers, fault.page);
	if (own.lent && space->children && frame_needs_home(frame, false) &&
	    lent_frame(frames, space, fault, frame->rank) && !write)
		return;
	if (!write && !frame->shared && !is_told(own))
		lender = lender_of(space, fault.page);
	original = lender ? lent_frame(frames, lender, fault, frame->rank) : NULL;
	if (original)
		borrow(frame, original, fault.page);
	else if (!frame->lent || leave_to_children(frames, &fault, frame) || frame->borrowed)
		allocate(frames, frame, &fault);
	frame->lent = false;
}

static struct toucher toucher_of(const struct frames *frames, struct placing placing)
{
	bool bound;

	return (struct toucher){ placing.thread,
				 placement_asked(frames->placement, placing, &bound), false };
}

/* The children that still share a page of which the sample has no frame keep its toucher. */
static bool leave_toucher(struct frames *frames, const struct fault *fault, struct toucher toucher)
{
	bool shared = false;

	for (struct map_entry *entry = NULL;
	     fault->space->children && (entry = map_next(&frames->spaces, entry));) {
		struct space *child = entry->pointer;

		if (child->parent != fault->space || has_home(space_frame(child, fault->page)) ||
		    is_told(touchers_find(&child->touchers, fault->page)))
			continue;
		frames->failed |= touchers_note(&child->touchers, fault->page, toucher) != 0;
		shared = true;
	}
	return shared;
}

/* A write to a page that the process has. Returns whether that makes a copy. */
static bool copy_on_write(struct frames *frames, const struct fault *fault, struct frame *frame,
			  struct toucher own)
{
	struct huge_range *range;
	bool copies;

	if (fault->traits & (SN_AREA_SHARED_MEMORY | SN_AREA_PAGE_CACHE))
		return false;
	if (!has_home(frame) || frame->copied) {
		copies = own.lent && leave_toucher(frames, fault, own);
		range = copies ? range_of(frames, fault) : NULL;
		if (range)
			range_punch(range, fault->page);
		return copies;
	}
	copies = (frame->lent && leave_to_children(frames, fault, frame)) || frame->borrowed;
	frame->copied = copies;
	frame->lent = frame->borrowed = false;
	return copies;
}

/* The page takes its room now, though the sample may come to it late or never. */
static struct toucher reserve(struct frames *frames, const struct fault *fault,
			      struct huge_range *range)
{
	uint32_t home = place(frames, placing_of(fault, 0), 1);

	placement_release(frames->placement, home, 1);
	range_add_unsampled(frames, range, home, 1);
	return (struct toucher){ fault->thread, home, false };
}

static int note_fault(struct frames *frames, const struct fault *fault, bool by_call)
{
	struct space *space = fault->space;
	struct frame *frame = space_frame(space, fault->page);
	struct toucher own = touchers_find(&space->touchers, fault->page);
	struct huge_range *range = NULL;
	uint64_t key = fault->traits & SN_AREA_ANONYMOUS ? NO_OBJECT_KEY
							 : space_object_key(space, fault->page);

	if (!is_told(own) && !has_home(frame))
		range = range_of(frames, fault);
	else if (!fault->write || !copy_on_write(frames, fault, frame, own))
		return 0;
	count_fault(frames, fault, range,
		    !fault->write && key != NO_OBJECT_KEY && by_call ? 1.0 / FAULT_AROUND_PAGES
								     : 1);
	if (fault->write && counts_unsampled(frames, fault, range))
		own = reserve(frames, fault, range);
	else
		own = toucher_of(frames, placing_of(fault, 0));
	if (key != NO_OBJECT_KEY && touchers_note(&frames->cached, key, own))
		return -1;
	if (!fault->write && (key == NO_OBJECT_KEY || fault->traits & SN_AREA_PRIVATE_FILE))
		return 0;
	return touchers_replace(&space->touchers, fault->page, own);
}

/* These faults are seen one by one. The sample stands only for those that are not. */
int frames_note_touched(struct frames *frames, struct space *space, const struct sn_event *event)
{
	uint64_t first = sn_arg(event, 0), count = min(sn_arg(event, 1), LONGEST_RUN);
	bool write = !(event->flags & SN_BY_READ);

	frames->sees_read_faults |= !write && !(event->flags & SN_BY_CALL);
	for (uint64_t page = first; page - first < count; page++) {
		const struct fault fault = fault_at(space, page, event->thread, write, 1);

		if (note_fault(frames, &fault, event->flags & SN_BY_CALL))
			return -1;
	}
	return 0;
}

int frames_note_cached(struct frames *frames, const struct sn_event *event)
{
	uint64_t first = sn_arg(event, 1), count = min(sn_arg(event, 2), LONGEST_RUN);

	for (uint64_t page = first; page - first < count; page++) {
		uint64_t key = object_key(sn_arg(event, 0), page);

		if (touchers_note(&frames->cached, key,
				  toucher_of(frames, (struct placing){ .page = NO_RANGE_PAGE,
								       .index = page,
								       .thread = event->thread,
								       .key = key })))
			return -1;
	}
	return 0;
}
