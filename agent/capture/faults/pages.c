#include "agent/capture/faults/pages.h"

#include "agent/capture/faults/pkey.h"
#include "agent/capture/faults/rests.h"
#include "agent/capture/faults/window.h"
#include "agent/events.h"
#include "agent/numa/touches.h"
#include "agent/space/space.h"

/* Each closed page can cost two of the 65,530 mappings that the kernel allows by default. */
#define MAX_PAGES 14000
#define BUCKETS 8192
/* Multiples of the golden ratio spread the keys of any run of pages evenly. */
#define GOLDEN_RATIO 0x9e3779b97f4a7c15ULL
#define MAX_MAPPING_PAGES (1UL << 28)
#define LARGE_MAPPING_PAGES 4096
#define ARRAY_PAGES 128
#define FEWEST_CANDIDATES 256
#define SIZE_CLASSES 16
#define HALF_LIFE_NS 1000000000
#define OPENINGS_BEFORE_NOTICE 20

uint16_t keyed_pages[KEYED_SLOTS];

static struct page pages[MAX_PAGES];
static uint16_t buckets[BUCKETS], free_list;
static size_t high_water, live;
static uint64_t generation, applied_epoch, review_at_ns = UINT64_MAX;
static uint32_t all_pins, all_openings;
static uint64_t all_open_until_ns, opening_all_ns;
static bool stopped, failed;

static uint16_t *bucket_of(uint64_t address)
{
	return &buckets[scramble(address) % BUCKETS];
}

struct page *pages_find(uint64_t address)
{
	address = page_down(address);
	for (uint16_t link = *bucket_of(address); link; link = pages[link - 1].next)
		if (pages[link - 1].address == address)
			return &pages[link - 1];
	return NULL;
}

static void link_page(struct page *page, uint64_t address)
{
	page->address = address;
	*keyed_slot(address) += page_is_keyed(page);
	page->next = *bucket_of(address);
	*bucket_of(address) = (uint16_t)(page - pages + 1);
}

static void unlink_page(const struct page *page)
{
	uint16_t *link = bucket_of(page->address);

	while (&pages[*link - 1] != page)
		link = &pages[*link - 1].next;
	*link = page->next;
	*keyed_slot(page->address) -= page_is_keyed(page);
}

/* Goes by addresses through a short range and by entries through a long one. */
static struct page *next_in_range(uint64_t start, uint64_t end, size_t *position)
{
	bool by_address = (end - start) >> SN_PAGE_SHIFT <= MAX_PAGES / 4;

	for (start = page_down(start); by_address && start + *position * SN_PAGE_BYTES < end;) {
		struct page *page = pages_find(start + (*position)++ * SN_PAGE_BYTES);

		if (page)
			return page;
	}
	while (!by_address && *position < high_water) {
		struct page *page = &pages[(*position)++];

		if (page->address && page->address >= start && page->address < end)
			return page;
	}
	return NULL;
}

#define for_pages(page, start, end)                             \
	for (size_t position_ = 0, once_ = 1; once_; once_ = 0) \
		for (struct page * (page); ((page) = next_in_range(start, end, &position_));)

uint64_t pages_generation(void)
{
	return generation;
}

static bool is_needed_open(const struct page *page)
{
	return stopped || all_pins || all_open_until_ns || page->excluded || page->lent ||
	       page->pins;
}

/*
 * Without a key, a burst opens the page for writing alone, which lets the processor read as well.
 * That spares the kernel merging it with its neighbours, only to split them again.
 */
static uint8_t wanted_protection(const struct page *page)
{
	bool plain_data = page->protection == (PROT_READ | PROT_WRITE);

	if (is_needed_open(page) || (page->touched && !page->watched))
		return page->protection;
	if (watch_pkey && page->touched && page->protection && !page->rest_until_ns)
		return page->protection | PAGE_KEYED;
	if (page->bursts && !watch_pkey)
		return plain_data && page->watched && page->applied != page->protection
			       ? PROT_WRITE
			       : page->protection;
	if (!page->rest_until_ns)
		return PROT_NONE;
	return plain_data && !page->written ? PROT_READ : page->protection;
}

static bool protect(struct page *page)
{
	uint8_t wanted = wanted_protection(page);
	uint64_t start_ns;

	if (wanted == page->applied)
		return true;
	start_ns = clock_host_ns();
	if (sys((wanted | page->applied) & PAGE_KEYED ? SYS_pkey_mprotect : SYS_mprotect,
		page->address, SN_PAGE_BYTES, wanted & ~PAGE_KEYED,
		wanted & PAGE_KEYED ? watch_pkey : 0))
		return false;
	if (wanted != page->protection && wanted != PROT_WRITE && page->touched)
		clock_note_closing(clock_host_ns() - start_ns);
	*keyed_slot(page->address) -= page_is_keyed(page);
	page->applied = wanted;
	*keyed_slot(page->address) += page_is_keyed(page);
	generation += wanted != PROT_NONE;
	return true;
}

void page_settle(struct page *page)
{
	if (protect(page))
		return;
	/* The process is out of mappings. Opening the other pages gives some back. */
	failed = true;
	review_at_ns = 0;
	if (wanted_protection(page) != PROT_NONE) {
		pages_stop();
		protect(page);
	}
}

static void settle_all(void)
{
	for_pages(page, 0, UINT64_MAX)
		failed |= !protect(page);
}

void pages_stop(void)
{
	stopped = true;
	settle_all();
}

/*
 * About twice the square root of the pages are candidates. Mappings of like size count together,
 * so that a heap that grows in small steps, or is mapped over and over, costs as one large mapping.
 */
static uint8_t choose_level(const struct mapping *mapping, uint64_t count)
{
	static uint64_t recent[SIZE_CLASSES], halved_at_ns;
	uint64_t *total = &recent[(63 - __builtin_clzll(count)) / 2];
	uint64_t together;
	uint8_t level = 0;

	if (clock_host_ns() - halved_at_ns > HALF_LIFE_NS) {
		halved_at_ns = clock_host_ns();
		for (size_t i = 0; i < SIZE_CLASSES; i++)
			recent[i] /= 2;
	}
	*total += count;
	/* Processes that share memory must agree on its candidates. */
	together = mapping->shared ? count : *total;
	while (16ULL << 2 * level <= together * 2)
		level++;
	/* In a large mapping they are thin enough to afford twice as many. */
	level -= level && count >= LARGE_MAPPING_PAGES;
	/* Threads may meet on few pages of an array that fits their caches. */
	while (level && count >= ARRAY_PAGES && together >> level < FEWEST_CANDIDATES)
		level--;
	while (count >> level > (MAX_PAGES - live) / 6)
		level++;
	return level;
}

static struct page *new_page(void)
{
	struct page *page;

	if (free_list) {
		page = &pages[free_list - 1];
		free_list = page->next;
	} else if (high_water < MAX_PAGES) {
		page = &pages[high_water++];
	} else {
		return NULL;
	}
	live++;
	return page;
}

void pages_choose(struct thread *thread, struct mapping *mapping)
{
	uint64_t count = (mapping->end - mapping->start) >> SN_PAGE_SHIFT;
	uint64_t index = (mapping->start >> SN_PAGE_SHIFT) + mapping->index_shift;
	uint64_t key =
		index * GOLDEN_RATIO + scramble(mapping->object + exchange->settings.seed + 1);

	if (!captures_faults() || stopped)
		return;
	if (count > MAX_MAPPING_PAGES) {
		NOTICE(thread,
		       "a mapping of more than 1 TiB was not watched, so its accesses are missing");
		mapping->watchable = false;
		return;
	}
	if (mapping->level == NO_LEVEL)
		mapping->level = choose_level(mapping, count);
	for (uint64_t i = 0; i < count; i++, key += GOLDEN_RATIO) {
		struct page *page;

		if (key > UINT64_MAX >> mapping->level)
			continue;
		page = new_page();
		if (!page) {
			NOTICE(thread,
			       "has too many mappings to sample them all, so accesses are missing");
			return;
		}
		*page = (struct page){ .key = (uint32_t)(key >> 32),
				       .level = mapping->level,
				       .protection = mapping->protection,
				       .applied = mapping->protection };
		link_page(page, mapping->start + i * SN_PAGE_BYTES);
		page_settle(page);
	}
}

void pages_unmapped(uint64_t start, uint64_t end)
{
	for_pages(page, start, end) {
		unlink_page(page);
		page->address = 0;
		page->next = free_list;
		free_list = (uint16_t)(page - pages + 1);
		live--;
	}
	generation++;
}

void pages_protected(uint64_t start, uint64_t end, int protection)
{
	for_pages(page, start, end) {
		page->protection = (uint8_t)protection;
		page->applied = (uint8_t)protection | (page->applied & PAGE_KEYED);
		page->excluded |= !!(protection & PROT_EXEC);
		page_settle(page);
	}
	generation++;
}

void pages_discarded(uint64_t start, uint64_t end)
{
	for_pages(page, start, end) {
		page->touched = page->watched = false;
		page->rest_until_ns = page->seen = page->seen_before = 0;
		page_settle(page);
	}
}

void pages_moved(uint64_t start, uint64_t end, uint64_t new_start)
{
	for_pages(page, start, end) {
		unlink_page(page);
		link_page(page, page->address - start + new_start);
		page->bursts = 0;
	}
}

void pages_pin(uint64_t start, uint64_t bytes)
{
	for_pages(page, start, start + bytes) {
		page->pins++;
		page_settle(page);
	}
}

void pages_unpin(struct thread *thread, uint64_t start, uint64_t bytes)
{
	for_pages(page, start, start + bytes) {
		page->pins -= page->pins > 0;
		if (!page->bursts && wanted_protection(page) != page->protection)
			page_note_call(thread, page);
		page_settle(page);
	}
}

void pages_pin_all(void)
{
	uint64_t start_ns = clock_host_ns();

	if (all_pins++ || all_open_until_ns)
		return;
	settle_all();
	opening_all_ns = clock_host_ns() - start_ns;
	all_openings++;
}

/* A program that keeps making such calls would otherwise spend its time on protections. */
void pages_unpin_all(void)
{
	if (--all_pins || all_open_until_ns)
		return;
	if (all_openings < OPENINGS_BEFORE_NOTICE) {
		settle_all();
		return;
	}
	all_open_until_ns = clock_host_ns() + 8 * opening_all_ns;
	review_at_ns = min(review_at_ns, all_open_until_ns);
}

void pages_exclude(uint64_t start, uint64_t bytes)
{
	for_pages(page, start, start + bytes) {
		page->excluded = true;
		page_settle(page);
	}
}

static void follow_window(struct thread *thread, struct page *page)
{
	bool watched = page->touched && !page->excluded && window_holds(page->key, page->level);

	if (watched == page->watched)
		return;
	page->watched = watched;
	page->rest_until_ns = page->seen = page->seen_before = 0;
	page->staleness = page->rest_ns = 0;
	page->users = page->sharers = page->used_lines = page->written_lines = 0;
	page->entered_epoch = exchange->window.epoch + 1;
	page->fresh_at_ns = clock_host_ns();
	EMIT(thread, watched ? SN_WATCH : SN_UNWATCH, 0, page->address);
}

bool page_touch(struct thread *thread, struct page *page)
{
	if (page->touched)
		return false;
	page->touched = true;
	touches_note(thread, page->address);
	page->fresh_at_ns = clock_host_ns();
	follow_window(thread, page);
	page->entered_epoch = 0;
	return true;
}

void page_rest(struct thread *thread, struct page *page, uint64_t until_ns)
{
	if (!page->watched || page->rest_until_ns)
		return;
	page->rest_until_ns = until_ns;
	review_at_ns = min(review_at_ns, until_ns);
	EMIT(thread, SN_REST, 0, page->address);
}

void pages_wake_written(struct thread *thread)
{
	for_pages(page, 0, UINT64_MAX) {
		if (!page->rest_until_ns || !page->written || !(page->sharers & thread_bit(thread)))
			continue;
		page_end_rest(thread, page);
		page_settle(page);
	}
}

void pages_copied(struct thread *thread, uint64_t start, uint64_t bytes, bool write, uint64_t code)
{
	for_pages(page, start, start + bytes) {
		uint64_t lines = lines_covered(page->address, start, start + bytes);
		bool first = page_touch(thread, page);

		if (!first && (!page->watched || page->rest_until_ns))
			continue;
		page_note_lines(thread, page, lines, write, first);
		EMIT(thread, SN_VISIT, SN_BY_KERNEL | (first ? SN_FIRST_TOUCH : 0), page->address,
		     page->level, write ? 0 : lines, write ? lines : 0, code, 1,
		     lines & lines << 1);
	}
}

void pages_review_by(uint64_t host_ns)
{
	review_at_ns = min(review_at_ns, host_ns);
}

bool pages_need_review(void)
{
	return !stopped &&
	       (applied_epoch != exchange->window.epoch || clock_host_ns() >= review_at_ns);
}

static void report_trouble(struct thread *thread, uint64_t now_ns)
{
	if (failed)
		NOTICE(thread,
		       "the kernel refused to protect a page (see vm.max_map_count), so accesses are missing");
	if (!all_open_until_ns)
		return;
	NOTICE(thread,
	       "keeps making system calls with unknown buffers; accesses around them are missing");
	if (now_ns >= all_open_until_ns)
		all_open_until_ns = 0;
	else
		review_at_ns = all_open_until_ns;
}

void pages_review(struct thread *thread)
{
	uint64_t now_ns = clock_host_ns(), entries = 0;

	applied_epoch = exchange->window.epoch;
	review_at_ns = UINT64_MAX;
	report_trouble(thread, now_ns);
	for_pages(page, 0, UINT64_MAX) {
		bool was_watched = page->watched;

		if (page->lent) {
			page->lent = false;
			page_note_call(thread, page);
		}
		follow_window(thread, page);
		entries += page->watched && !was_watched;
		if (page->rest_until_ns > now_ns)
			review_at_ns = min(review_at_ns, page->rest_until_ns);
		else if (page->rest_until_ns)
			page_end_rest(thread, page);
		page_settle(page);
	}
	__atomic_fetch_add(&exchange->window.since_step.entries, entries, __ATOMIC_RELAXED);
}

void pages_announce(struct thread *thread)
{
	for_mappings(mapping, 0, UINT64_MAX)
		mapping_announce(thread, mapping);
	all_pins = 0;
	for_pages(page, 0, UINT64_MAX) {
		page->pins = page->bursts = 0;
		page->watched = false;
	}
	review_at_ns = 0;
}
