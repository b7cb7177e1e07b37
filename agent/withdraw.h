/*
 * Takes the agent out of a running process that cannot live with it, such as one under a debugger.
 * The process goes on in its own code, with its own signal actions, and is timed by the daemon like
 * any program without the agent. That works only while it has one thread.
 */
#pragma once

#include "agent/thread.h"

/*
 * The agent withdraws on the way back to the program, which must have a whole context. `does` goes
 * into the warning. Returns false, and does nothing, if the thread is not alone.
 */
bool withdraw_soon(struct thread *thread, const char *does);

/* For a thread of another process that this one is about to trace. Waits for it while it can run.
 */
void withdraw_from(struct thread *thread, uint32_t tid);

static inline bool withdrawal_is_asked(const struct thread *thread)
{
	return thread->ring != NO_RING &&
	       __atomic_load_n(&exchange->rings[thread->ring].withdraw, __ATOMIC_RELAXED);
}

/* On that way back. Returns whether the agent has withdrawn; then only the kernel may resume. */
bool withdraw_if_due(struct thread *thread, ucontext_t *context);

/* In the parent, once a child of vfork no longer uses its memory. */
void withdraw_after_vfork(const struct thread *child);
