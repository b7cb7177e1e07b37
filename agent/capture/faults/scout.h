/*
 * Short turns share out a work queue, but cost a thread its warm caches. A thread can take work
 * from others only with an atomic instruction or a call, so a turn without either may as well be
 * long. A scout runs one turn as a burst, to see how long that lasts.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct thread;

struct scout {
	uint64_t since_cpu_ns, until_cpu_ns; /* the second is 0 unless the thread is a scout */
	uint64_t new_lines;
};

/* The next burst goes on for at most this much work. */
void scout_begin(struct thread *thread, uint64_t ns);
void scout_drain(struct thread *thread, const uint64_t *log_end);
/* Tells pace_scouted(), if the thread was a scout. */
void scout_end(struct thread *thread);
