/* What the rest of the agent asks of the capture, whatever its mode. */
#pragma once

#include "agent/thread.h"

/* On the way back to the program: may point the context into translated code. */
void capture_resume(struct thread *thread, ucontext_t *context);

/* A tick has come while the context was the program's. */
void capture_tick(struct thread *thread, const ucontext_t *context);

/* Called by gate_leave_cache; sets gate.jump. Of `registers`, the general ones and the flags hold.
 */
void capture_dispatch(struct thread *thread, greg_t *registers);

/* The thread is between two blocks or traces, and goes back to the program's own code. */
void capture_end(struct thread *thread);

/* A signal has come. If the thread was in a trace, makes the context the program's own. */
void capture_interrupt(struct thread *thread, ucontext_t *context);

/* The thread has faulted in translated code: makes the context the program's own. */
void capture_abort(struct thread *thread, ucontext_t *context);

/* The kernel has read or written the range for the thread. */
void capture_copied(struct thread *thread, uint64_t start, uint64_t bytes, bool write,
		    uint64_t code);
