/*
 * Shows the kernel each use of a page in target time, so that pages and threads move when they
 * would on the target. A batch carries its pages in a trailer. When its thread comes to it, the
 * migration policy sees the uses, and the accesses follow their pages.
 *
 * Outside the region of interest no target time passes, so the play has no order there. Such uses
 * keep the host's order, and their place between those inside.
 */
#pragma once

#include "daemon/replay/misses/batch.h"
#include "daemon/replay/misses/os_clock.h"

struct memory;

/* The page of one access. */
struct page_note {
	struct page *page; /* or NULL */
	uint64_t number : 48 - SN_PAGE_SHIFT;
	uint64_t line : SN_PAGE_SHIFT - SN_LINE_SHIFT;
	/* The kernel takes it for lines * 2^level uses. With no lines it only follows its page. */
	uint64_t lines : 8;
	uint64_t level : 6;
	uint64_t has_policy : 1;
};

struct batch_trailer {
	struct page_user user;
	uint32_t event; /* as the frames count them */
	uint64_t worked_ns; /* the CPU time since the thread's last batch */
	uint64_t skipped_ns; /* as in struct threads */
	struct page_note notes[]; /* one for each access */
};

/* A zeroed one is ready. */
struct moves {
	struct page_note notes[SN_MAX_WORDS]; /* of the draft */
	uint32_t lowest_ranks[SN_TABLE_LINES / SN_PAGE_LINES]; /* by page: salt << 16 | rank + 1 */
	struct os_clock clock;
	uint64_t skipped_ns;
	uint64_t inside_waiting; /* batches that the kernel has yet to see */
	struct batches outside; /* copies that wait for those, all under thread 0 */
	struct batch *next_outside; /* or NULL */
};

/* Of the lines of the page at this address. */
uint16_t moves_lowest_rank(struct moves *moves, uint64_t address, uint64_t salt);

/* Those that return an int return 0, or -1. */

/* This access of the draft has been located in the frame. */
void moves_note(struct memory *memory, const struct access *access, const struct frame *frame,
		uint32_t thread, uint64_t address, uint32_t lines, uint32_t level);

/* Completes the draft of the thread with this number, which has worked so long for it. */
int moves_seal(struct memory *memory, uint32_t number, uint64_t worked_ns, struct error *err);

/* The thread comes to the batch. The moves' copies are left to kernel_play_moves(). */
int moves_play(struct memory *memory, struct batch *batch, struct error *err);

void moves_clear(struct moves *moves);
