/*
 * A sample of pages cannot find one contended line in a large heap. So at each tick a short burst
 * looks at what the thread is doing, and reports the lines in it that other threads use too.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define GLIMPSE_SLOTS 256

struct thread;

struct glimpsed_line {
	uint64_t address, code;
	uint64_t bytes_used, bytes_written;
	uint16_t turns[3], last_turn[3]; /* with any access, with a write, with an atomic one */
};

struct glimpse {
	uint32_t drains_left; /* 0 unless one is under way */
	uint32_t line_count, atomics;
	uint64_t rsp; /* when it began */
	uint64_t ps; /* what it would have lasted in place */
	uint64_t cost_ns; /* of all the thread's glimpses */
};

/* At a tick: the next burst is a glimpse, if there are other threads and the budget allows. */
void glimpse_ask(struct thread *thread, uint64_t rsp);

/* `step_ps` is how long a logged instruction took, less the logging. */
void glimpse_drain(struct thread *thread, const uint64_t *log_end, uint64_t step_ps);
void glimpse_end(struct thread *thread);
