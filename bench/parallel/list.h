/*
 * A list of commands and their expected counts, in CSV. The first line names the columns, in any
 * order; others are ignored, and only `command` is required. Lines that start with # are comments.
 *
 *	command		one simple command of sh, which may have redirections
 *	local, remote	on four-socket with --place scatter; without them only the cost is judged
 *	threads		the value of OMP_NUM_THREADS, by default 16
 *	section		by default `single` for one thread and `counts` for more
 *	length		the value of $N, for the sections that vary the length of a run
 *	options		further options of `simnuma run`
 */
#pragma once

#include "base/array.h"

struct program {
	const char *command, *section, *options;
	double local, remote; /* NAN if unknown */
	unsigned long threads, length;
};

struct list {
	const char *path;
	char *text; /* holds the programs' strings */
	ARRAY(struct program) programs;
};

/* Ends the benchmark if the file is unreadable or malformed. */
void list_read(struct list *list, const char *path);
void list_clear(struct list *list);
