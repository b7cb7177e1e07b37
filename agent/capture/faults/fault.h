/* Faults on closed pages, and the upkeep of the sample. */
#pragma once

#include "agent/thread.h"

/*
 * These return false for a fault that is the program's own. Otherwise the context can go on; after
 * watch_fault() it mostly does so in a burst.
 */
bool watch_fault(struct thread *thread, const siginfo_t *info, ucontext_t *context);
bool watch_fault_in_burst(struct thread *thread, const siginfo_t *info, ucontext_t *context);
bool watch_fault_in_agent(struct thread *thread, const siginfo_t *info, const ucontext_t *context);

void watch_tick(struct thread *thread);

/* Catches up with the window, if it has moved. */
void watch_follow(struct thread *thread);

/* Opens all pages of the process for good, and tells the report that the program `does` this. */
void watch_give_up(struct thread *thread, const char *does);
