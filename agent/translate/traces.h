/*
 * The traces of a process, shared by its threads. Their memory is never reused, so a thread may run
 * on in a trace that has been dropped.
 */
#pragma once

#include "agent/thread.h"
#include "agent/translate/trace.h"

/* The trace that begins here, or NULL if there is none yet. */
struct trace *traces_find(uint64_t rip, enum trace_kind kind);

/* The same, made if need be. NULL if there can be none. */
struct trace *traces_add(uint64_t rip, enum trace_kind kind);

/* The exit by which the thread has left a trace, or NULL for any other way. */
struct trace_exit *traces_exit_taken(const struct thread *thread);

/* From now on the exit, or indirect jumps for NULL, go straight to the trace. */
void traces_link(struct trace_exit *exit, struct trace *trace);

/* Makes the thread fit to run traces, and returns where this one begins. */
uint64_t traces_enter(struct thread *thread, const struct trace *trace);

/* Drops the trace that has found itself out of date. */
void traces_drop(const struct trace_exit *exit);
/* Under cache_lock. */
void traces_drop_range(uint64_t from, uint64_t end);

extern const uint8_t *traces_data __attribute__((visibility("hidden")));

static inline const struct group *traces_group(const struct hit *hit)
{
	return (const struct group *)(traces_data + (hit->group & -GROUP_KINDS));
}

/* Known without the group, which the host's caches may not hold. */
static inline enum group_kind traces_group_kind(const struct hit *hit)
{
	return hit->group % GROUP_KINDS;
}

/* Where the trace goes on after it has logged this group. */
uint64_t traces_resumption(const struct group *group);

bool traces_hold(uint64_t address);

/*
 * Makes a context in a trace the program's own. Returns false, and leaves it as it is, if it is
 * about to reach the dispatcher.
 */
bool traces_recover(struct thread *thread, ucontext_t *context);

/* The program's bytes for each byte of the checked traces, in units of 1 / `one`. */
uint32_t traces_density(uint32_t one);
uint64_t traces_checked_bytes(void);

/* Whether the instruction has been found unable to begin a trace. */
bool traces_refused(uint64_t rip);
