/*
 * The lines that several threads use and one writes, and how often each thread uses them as its
 * CPU time goes on. The glimpses of the timer sample say that; contention.h plays it out.
 */
#pragma once

#include "daemon/replay/os/frames.h"

struct shared_line {
	uint64_t address, code;
	uint32_t thread; /* in whose space those lie */
	uint32_t home;
	uint32_t users; /* threads that were seen on it often enough */
	uint32_t parties; /* threads that were seen on it at all */
	uint64_t bytes_used, bytes_written;
	uint64_t bytes_used_twice, bytes_written_twice; /* by different threads */
};

/* Turns on the line for each ns of the thread's work; see SN_TURN_NS. */
struct line_use {
	uint32_t line;
	float turns, writes;
	float most_under_lock; /* that many times could a lock have changed hands */
};

/* A stretch of one thread's CPU time, which begins where the one before it ends. */
struct sharing_period {
	uint64_t end_cpu_ns;
	uint32_t first_use, use_count;
	uint32_t glimpses;
	uint32_t node;
};

struct thread_sharing {
	ARRAY(struct sharing_period) periods;
	ARRAY(struct line_use) uses;
};

struct line_user {
	uint64_t bytes_used, bytes_written;
	uint32_t line, glimpses;
};

struct sharing {
	ARRAY(struct shared_line) lines;
	ARRAY(struct thread_sharing) threads;
	ARRAY(struct line_user) users;
	struct map by_name, by_address, user_index;
	size_t entries; /* periods and uses of all threads */
};

/* Takes an SN_GLIMPSE. Returns 0, or -1 without memory. */
int sharing_observe(struct sharing *sharing, const struct frames *frames,
		    const struct sn_event *event);

/* Whether glimpses keep finding this line. */
bool sharing_follows(const struct sharing *sharing, uint32_t space, uint64_t address);

/* Drops what was seen by chance. Returns whether any line is left. */
bool sharing_finish(struct sharing *sharing);

static inline bool line_is_falsely_shared(const struct shared_line *line)
{
	return !(line->bytes_used_twice & line->bytes_written);
}

void sharing_clear(struct sharing *sharing);
