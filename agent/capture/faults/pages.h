/*
 * The candidates for the sample, and their protection. A candidate is closed until its first touch,
 * and afterwards while the window holds it, unless a burst or a system call needs it open.
 *
 * All of this is under watch_lock.
 */
#pragma once

#include "agent/space/mappings.h"
#include "agent/thread.h"

/* Beside the bits of a protection: the page carries the key of pkey.h. */
#define PAGE_KEYED 0x80
#define KEYED_SLOTS 32768

struct page {
	uint64_t address; /* 0: a free entry */
	uint32_t key;
	uint16_t next; /* in its hash chain or the free list, plus one */
	uint16_t pins; /* system calls that use it */
	uint16_t bursts; /* that hold it open */
	uint8_t level;
	uint8_t protection; /* the program's */
	uint8_t applied; /* what the kernel has been told */
	bool touched, watched;
	bool excluded; /* the kernel may use it at any time */
	bool lent; /* the agent has used it: open until the next review */
	bool written; /* since its last rest or new reader; set without the lock */
	struct sn_stream stream;
	uint32_t closed_by; /* the thread whose burst ended last */
	uint64_t rest_until_ns; /* 0 unless it rests */

	/* For rests.c. Bursts change these without the lock. Threads are bits of thread_bit(). */
	uint64_t entered_epoch; /* plus one; 0 if it has been watched since its first touch */
	uint64_t users, used_lines, written_lines; /* since then */
	uint64_t seen, seen_before; /* the lines of this generation and the last */
	uint64_t last_lines, generation, active_epoch;
	uint64_t fresh_at_ns, taken_at_ns;
	uint64_t sharers; /* its last writer, and the readers since */
	uint64_t readers_until_epoch;
	uint32_t staleness;
	uint32_t rest_ns; /* the last rest, if no fresh line has come since */

	/* For visits.c. */
	uint64_t opened_at_ns, closed_at_ns; /* for the latest bursts */
	uint64_t streamed_cpu_ns;
};

static inline uint64_t thread_bit(const struct thread *thread)
{
	return 1ULL << thread->id % 64;
}

static inline bool page_is_keyed(const struct page *page)
{
	return page->applied & PAGE_KEYED;
}

extern uint16_t keyed_pages[KEYED_SLOTS];

/* How many keyed pages have an address like this one. Reading it needs no lock. */
static inline uint16_t *keyed_slot(uint64_t address)
{
	return &keyed_pages[(address >> SN_PAGE_SHIFT) % KEYED_SLOTS];
}

struct page *pages_find(uint64_t address);

/* Changes whenever a page is opened. */
uint64_t pages_generation(void);

/* Chooses the candidates of a mapping that has become accessible, and closes them. */
void pages_choose(struct thread *thread, struct mapping *mapping);

/* The program has changed the range. The kernel has done its part. */
void pages_unmapped(uint64_t start, uint64_t end);
void pages_protected(uint64_t start, uint64_t end, int protection);
void pages_discarded(uint64_t start, uint64_t end);
void pages_moved(uint64_t start, uint64_t end, uint64_t new_start);

void pages_pin(uint64_t start, uint64_t bytes);
void pages_unpin(struct thread *thread, uint64_t start, uint64_t bytes);
void pages_pin_all(void);
void pages_unpin_all(void);
void pages_exclude(uint64_t start, uint64_t bytes);
/* Opens all pages for good. */
void pages_stop(void);

/* The kernel has read or written this pinned range for the thread. */
void pages_copied(struct thread *thread, uint64_t start, uint64_t bytes, bool write, uint64_t code);

/* Notes a touch, and returns whether it was the first. */
bool page_touch(struct thread *thread, struct page *page);
void page_rest(struct thread *thread, struct page *page, uint64_t until_ns);
/* Ends the rests of the pages that this thread was writing. */
void pages_wake_written(struct thread *thread);
/* Opens or closes the page as its state asks. */
void page_settle(struct page *page);

/* Applies the window, and wakes the pages that have rested. */
void pages_review(struct thread *thread);
void pages_review_by(uint64_t host_ns);
/* Whether that would do anything. Needs no lock. */
bool pages_need_review(void);

/* In the child of a fork: tells the daemon of the objects and the watched pages. */
void pages_announce(struct thread *thread);

/* The lines of the page that the range covers. */
static inline uint64_t lines_covered(uint64_t page, uint64_t start, uint64_t end)
{
	uint64_t first = (max(start, page) - page) >> SN_LINE_SHIFT;
	uint64_t last = (min(end, page + SN_PAGE_BYTES) - 1 - page) >> SN_LINE_SHIFT;

	return (~0ULL << first) & (~0ULL >> (SN_PAGE_LINES - 1 - last));
}
