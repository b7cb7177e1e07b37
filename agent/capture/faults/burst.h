/*
 * A burst runs the thread from the code cache, where each block logs its accesses. Every few
 * hundred blocks the log is drained into visits to the open pages. The burst ends when no page is
 * still in use, or at an instruction that is not translated.
 */
#pragma once

#include <simnuma/event_memory.h>
#include <stdbool.h>
#include <stdint.h>
#include <ucontext.h>

#include "agent/capture/faults/glimpse.h"
#include "agent/translate/block.h"

#define MAX_VISITS 24

struct page;
struct thread;

/* A page that the burst holds open. */
struct visit {
	struct page *page;
	uint64_t address;
	uint64_t read, written, sequential;
	uint64_t lately; /* the lines of this drain */
	uint64_t code, stack_top;
	uint64_t reported_cpu_ns;
	uint32_t idle_blocks, patience_blocks;
	uint8_t parallelism; /* 0 until it is measured */
	uint32_t uses; /* in this drain */
	bool first; /* touch of the page */
	bool after_opening; /* see SN_AFTER_OPENING */
	bool fresh; /* not yet drained */
	bool grew; /* since the last drain, by lines that are not yet in its event */
};

struct burst {
	bool undisturbed; /* no fault and no new code have come since the last drain */
	bool charged; /* to the window's budget, which first touches are not */
	bool has_key; /* see pkey.h */
	uint32_t fuel; /* what the thread was last given */
	uint32_t visit_count;
	uint64_t drained_cpu_ns; /* the thread's clock at this drain */
	uint64_t unkeyed_page; /* the last that was looked up in vain */
	uint64_t ran_ns; /* in the code cache since the last drain */
	uint64_t faulted_ns; /* of that, in faults on closed pages */
	uint64_t unseen_ns; /* the kernel's share of the next lap there */
	struct visit visits[MAX_VISITS];
	struct glimpse glimpse;
	uint64_t log[LOG_WORDS];
	struct glimpsed_line glimpsed[GLIMPSE_SLOTS];
};

/* Points the context into the code cache. False if its instruction cannot be translated. */
bool burst_begin(struct thread *thread, ucontext_t *context);
/* On the way back to the program: starts the burst of a glimpse. */
void burst_resume(struct thread *thread, ucontext_t *context);

/* The thread is between two blocks. */
void burst_end(struct thread *thread);

void burst_dispatch(struct thread *thread);
