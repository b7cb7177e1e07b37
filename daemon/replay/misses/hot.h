/* The lines that threads fight over: who uses which of their bytes, and what their transfers cost.
 */
#pragma once

#include "base/map.h"
#include "daemon/replay/misses/batch.h"
#include "daemon/replay/result/result.h"

struct hot_line {
	/* In host order. */
	uint64_t address;
	uint32_t cell; /* of a writer, if there is one */
	bool has_writer;
	uint16_t home;
	uint32_t threads;
	uint32_t regulars; /* threads that keep coming back; only their bytes count */
	uint64_t used, written;
	uint64_t used_twice, written_twice; /* by different threads */

	/* In target order. */
	double free_at_ns; /* it serves one writer at a time */
	double longest_hold_ns; /* since it was last free; a thinned turn holds it for many */
	uint32_t last_thread;
	bool last_wrote;
	double transfers, stall_ns;
};

struct hot_user {
	uint64_t used, written;
	uint32_t glimpses;
};

/* A zeroed one is empty. */
struct hot_lines {
	ARRAY(struct hot_line) lines; /* the first stands for none */
	ARRAY(struct hot_user) users;
	struct map by_line, by_user;
	struct map glimpsed; /* the addresses of those that glimpses keep finding */
};

/* Sets access->hot, unless there are too many. Returns 0, or -1 without memory. */
int hot_note(struct hot_lines *hot, struct access *access, uint32_t thread, uint64_t address,
	     uint64_t bytes);

/* The same for a line of an SN_GLIMPSE. Returns 1 once several threads keep being seen on it. */
int hot_note_glimpse(struct hot_lines *hot, struct access *access, uint32_t thread, uint32_t space,
		     const __u64 *word);
bool hot_is_glimpsed(const struct hot_lines *hot, uint32_t space, uint64_t address);

static inline bool hot_is_written_twice(const struct hot_lines *hot, uint16_t number)
{
	return hot->lines.items[number].written_twice;
}

/* Lists the lines in the result, and later warns of the worst. Both return -1 without memory. */
int hot_finish(const struct hot_lines *hot, struct result *result);
int hot_warn(struct result *result);

void hot_clear(struct hot_lines *hot);
