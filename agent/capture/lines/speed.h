/*
 * Learns how long the program would have taken in place. Checks slow code unevenly: a dense loop by
 * half, a chain of misses not at all. So now and then a thread runs a trial: equal times in
 * counted traces with and without checks, each after a stretch that warms the host's predictors.
 * The ratio of their times is kept for the part of the code where the thread's last tick fell.
 *
 * Accesses go unseen in the bare stretches, which take about 1% of the time.
 */
#pragma once

#include "agent/thread.h"
#include "agent/translate/trace.h"

/* A timer has found the thread at this instruction, which stands for its code until the next. */
void speed_tick(struct lines *lines, uint64_t rip);

/* The program's share of a time in checked traces near the last tick. `cold`: they have
 * run into code that has no trace. */
uint64_t speed_native_ns(const struct lines *lines, uint64_t ns, uint64_t hits, bool cold);

/* What so many hits have added to that time. */
uint64_t speed_firing_ns(const struct lines *lines, uint64_t hits);

/* The instructions that checked traces run there in that time, or 0 if no trial has counted any. */
uint64_t speed_instructions(const struct lines *lines, uint64_t ns, uint64_t hits);

/* The thread is about to enter a trace: plans a trial if one is due. */
void trial_plan(struct thread *thread);

/* The kind of trace that the thread is to run. */
enum trace_kind trial_kind(const struct trial *trial);

/* The thread has run out of fuel in this trace. Gives it more. */
void trial_refuel(struct thread *thread, const struct trace *trace);

/* A counted trace is missing. Returns whether it is worth making, and ends the trial if not. */
bool trial_may_translate(struct trial *trial);
