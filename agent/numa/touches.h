/* Under which policy, and from which node, the capture has seen each page touched first. */
#pragma once

#include "agent/numa/homes.h"

/* Returns whether this touch is the first that is seen. Needs no lock. */
bool touches_note(const struct thread *thread, uint64_t address);

enum touch {
	TOUCH_KNOWN,
	TOUCH_FIRST,
	TOUCH_MAY_COPY, /* the first write since a fork, or to a private mapping of a file */
};

/* These two take watch_lock, at most once for a page. A read allocates only an object's pages. */
enum touch touches_note_write(const struct thread *thread, uint64_t address);
bool touches_note_read(const struct thread *thread, uint64_t address);

/* Comes before the fork. */
void touches_fork(void);

/* Pages are addresses >> SN_PAGE_SHIFT. 0 for one that has not been seen. */
origin_t touches_find(uint64_t page);
/* Of the aligned range of a huge page that holds it. */
origin_t touches_first_in_range(uint64_t page);

void touches_forget(uint64_t first, uint64_t end);
void touches_move(uint64_t first, uint64_t count, uint64_t new_first);
