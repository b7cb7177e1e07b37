/*
 * A thread's CPU time, split into the program's work and the agent's cost. The time between two
 * calls here is a lap, and each call says whose the lap was. The agent ends a lap of work when it
 * is entered and a lap of cost when it is left, so inside it cpu_ns is up to date.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "agent/sys.h"

struct thread;

struct clock {
	uint64_t cpu_ns; /* the program's work: the clock of the events */
	uint64_t ran_ns; /* the same, and what it spent while paused */
	uint64_t call_ns; /* the part of cpu_ns in system calls */
	uint64_t cost_ns; /* what sampling has cost */
	uint64_t raw_ns; /* the kernel's count at the end of the last lap */
	uint64_t lap_host_ns;
	uint64_t owed_ns; /* cost that the next laps of work hold, unseen */
	uint64_t shootdowns_ns; /* the process's total at the end of the last lap */
	uint64_t interrupted_ns; /* by those, in that lap */
	uint64_t reported_ran_ns, reported_cost_ns; /* to the window */
	uint32_t paused; /* while not zero, laps of work count as waiting: cpu_ns stands still */
};

static inline uint64_t clock_host_ns(void)
{
	return (uint64_t)(((unsigned __int128)(__builtin_ia32_rdtsc() -
					       exchange->settings.tsc_origin) *
			   exchange->settings.ns_per_tsc) >>
			  SN_TSC_SHIFT);
}

/* What each of so many system calls in a row takes, if they do nothing. */
uint64_t clock_time_empty_calls(unsigned int count);

void clock_start(struct thread *thread);

/* Ends a lap that is neither the program's nor charged to the sample's budget. Returns it. */
uint64_t clock_lap(struct thread *thread);
void clock_lap_work(struct thread *thread);
void clock_lap_cost(struct thread *thread);

/* A lap of work in a system call, in which the thread may have slept for a short while. */
void clock_lap_call(struct thread *thread);

void clock_add_work(struct thread *thread, uint64_t ns);

/* A fault leaves the TLB, the caches and the predictors cold, which the next lap of work holds. */
void clock_note_fault(struct thread *thread, bool charged);

/* Closing a page took this long. What it spent on interrupting other cores, they spent too. */
void clock_note_closing(uint64_t ns);
