/* Turns a burst's log into visits to the pages that it holds open. */
#pragma once

#include "agent/capture/faults/pages.h"

/* Opens the page for this thread's burst, unless a key guards it. Under watch_lock. */
void visit_begin(struct thread *thread, struct page *page, uint64_t address, bool write,
		 uint64_t code);

/* Reads the log, and closes the pages that are no longer in use. */
void visits_drain(struct thread *thread, const uint64_t *log_end, uint32_t blocks);

void visits_end(struct thread *thread);

/* No burst could start, so the pages stay open for a moment and the instruction runs in place. */
void visits_abandon(struct thread *thread);
