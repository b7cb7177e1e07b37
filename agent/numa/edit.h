/* Writes the program's copy of a file of the kernel's. */
#pragma once

#include "agent/numa/lines.h"
#include "agent/thread.h"

struct edit {
	const struct thread *thread;
	const char *path;
	struct line_reader reader;
	long out;
	bool failed;
};

/* Returns false to leave the program with the file as it is. */
typedef bool editor_fn(struct edit *edit);

static inline void put(struct edit *edit, const char *start, const char *end)
{
	edit->failed |= sys(SYS_write, edit->out, start, end - start) != end - start;
}
