/*
 * Line capture keeps a thread in translated code. Code that runs often is made into traces. The
 * rest runs in blocks, which are quicker to make, and so does a short stretch after each tick:
 * their full logs show what the sample cannot.
 *
 * These are the functions of capture.h for this mode.
 */
#pragma once

#include "agent/thread.h"

void lines_resume(struct thread *thread, ucontext_t *context);
void lines_tick(struct thread *thread, uint64_t rip);
void lines_dispatch(struct thread *thread, greg_t *registers);
void lines_end(struct thread *thread);

/* As lines_end(), for a thread that a signal has taken out of a trace. */
void lines_interrupted(struct thread *thread);
