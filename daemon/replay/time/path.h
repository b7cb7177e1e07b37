/*
 * The waits along a chain of work. Each moment counts for one at most, the innermost: while a
 * thread waits to join another that waits for a lock, the time is the lock's.
 */
#pragma once

#include "daemon/replay/result/result.h"

/* A chain is copied whenever it passes to another thread, so it keeps only the longest waits. */
#define PATH_WAITS 24

struct path_wait {
	enum wait_kind kind;
	uint32_t call;
	uint32_t awaited;
	float longest_ns;
	double ns;
};

struct path_waits {
	double counted_ns; /* of all, also of those that were dropped */
	double outside_ns; /* within that */
	double guessed_ns; /* the whole length of the waits whose cause is in doubt */
	uint32_t count;
	struct path_wait waits[PATH_WAITS];
};

void path_add_wait(struct path_waits *path, enum wait_kind kind, uint32_t call, uint32_t awaited,
		   double ns);
double path_wait_ns(const struct path_waits *path, enum wait_kind kind, uint32_t call);
void path_copy(struct path_waits *to, const struct path_waits *from);

/* `locations` has one for each call but call 0. Returns 0, or -1 without memory. */
int path_report(const struct path_waits *path, const uint64_t *locations, struct result *result);
