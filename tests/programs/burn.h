/* Work of a known length, whatever else the host is doing. */
#pragma once

#include <stdint.h>
#include <time.h>

static inline double burn_cpu_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec * 1e3 + now.tv_nsec * 1e-6;
}

/* Touches no memory. One copy, since the speed of so short a loop depends on where it lies. */
static __attribute__((noinline, unused, aligned(64))) void burn_rounds(uint64_t rounds)
{
	for (uint64_t x = 3; rounds--; x *= x)
		__asm__ volatile("" : "+r"(x));
}

/*
 * Uses this much of the thread's CPU time. Reads the clock seldom, since that is a system call. A
 * core's speed changes with what else runs, so only the last millisecond is done in one step,
 * and one step that seems very fast is not trusted.
 */
static inline void burn(double ms)
{
	static _Thread_local double rounds_per_ms = 3e5, overshoot_ms;
	double now = burn_cpu_ms(), end = now + ms - overshoot_ms;

	while (end - now > 0.03 * ms) {
		double before = now, left_ms = end - now;
		double rounds = (left_ms > 1 ? left_ms / 2 : left_ms) * rounds_per_ms;

		burn_rounds((uint64_t)rounds);
		now = burn_cpu_ms();
		if (now - before > 0.3 * (ms < 1 ? ms : 1))
			rounds_per_ms = rounds / (now - before) < 2 * rounds_per_ms
						? rounds / (now - before)
						: 2 * rounds_per_ms;
	}
	overshoot_ms = now - end;
}
