/*
 * A page that stays in the cache would fault for ever and show only hits. So the agent remembers
 * the lines that each page has shown lately, and lets the page rest once its visits repeat them.
 * Rests start short and grow, so a page that cools down is soon watched again.
 *
 * A page that was only being read rests write-protected, and a write ends its rest. One that was
 * being written rests open, until its writer synchronises with other threads.
 */
#pragma once

#include "agent/capture/faults/pages.h"

/* The thread has used these lines. Needs no lock. */
void page_note_lines(const struct thread *thread, struct page *page, uint64_t lines, bool write,
		     bool first_visit);

/* A system call has had the page opened. */
void page_note_call(struct thread *thread, struct page *page);

/* Whether more threads are likely to come and read what has been written there. */
bool page_awaits_readers(const struct page *page);

bool page_is_stale(const struct page *page);
void page_rest_if_stale(struct thread *thread, struct page *page);
void page_end_rest(struct thread *thread, struct page *page);

/* The thread is about to wait for others or wake them, who may then read what it has written. */
void pages_release(struct thread *thread);
