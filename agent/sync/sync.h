/*
 * Tells the daemon how threads wait, in the terms of event_sync.h. Library functions are wrapped
 * where only they know what a wait means, or whether it would have been one on the target. All else
 * is seen as system calls.
 */
#pragma once

#include <simnuma/event_sync.h>

#include "agent/events.h"
#include "agent/hooks.h"
#include "agent/syscall/call.h"

/* Gives access to real_FUNCTION, which takes six integers or pointers at most. */
#define IMPORT(function)                                                       \
	HOOK(long, function, (long a, long b, long c, long d, long e, long f)) \
	{                                                                      \
		return real_##function(a, b, c, d, e, f);                      \
	}
#define imported_padded(real, a, b, c, d, e, f, ...) \
	real((long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define CALL_IMPORTED(function, ...) imported_padded(real_##function, __VA_ARGS__, 0, 0, 0, 0, 0, 0)

/* For a wrapper's fast path, which may touch only this and must bear being interrupted. */
static inline struct sync_thread *my_sync(void)
{
	return &thread_self()->sync;
}

static inline uint64_t combine(uint64_t a, uint64_t b)
{
	return scramble(scramble(a + 1) ^ b);
}

/* openmp.c: the C library's getenv(), for a wrapper; NULL if there is none. */
const char *program_getenv(const char *name);
/* An address in the C library's code, or 0. */
uint64_t c_library_code(void);
bool is_openmp_runtime(uint64_t code);

/* calls.c; call these inside the agent, before the events of the call. */

#define WRAPPERS_FRAME __builtin_frame_address(0)
void tell_wrapped_call(const void *frame);
void tell_system_call(const struct call *call);

/* waiting.c; call these inside the agent. */

/* How events name the object at an address. */
struct name {
	uint64_t object;
	uint8_t scope; /* SN_GLOBAL or 0 */
};

struct name name_of(const void *address);

/* From here on the thread's CPU time is waiting, not work. These do not nest. */
void pause_clock(struct thread *thread, const void *frame);
void resume_clock(struct thread *thread);

/* The agent has waited in a system call of its own. */
void skip_lap(struct thread *thread);

/* These pass on a call and say how long the thread was off its core. The second may take long. */
long call_timed(struct call *call, uint64_t *blocked_ns);
long call_blocking(struct call *call, uint64_t *blocked_ns);

/* The length of a time-out that has just expired; elapsed_ns if it cannot be read. */
uint64_t relative_timeout_ns(uint64_t timespec, uint64_t elapsed_ns);
uint64_t absolute_timeout_ns(uint64_t timespec, int clock, uint64_t elapsed_ns);

/* pace.c; call these inside the agent. */

/* A place where the thread may be held back for others to catch up. */
void pace(struct thread *thread);
/*
 * The same at any place, for a thread that has passed no better one for a while. Returns the time
 * after which to look again, or 0 if the next tick is soon enough.
 */
uint64_t pace_anywhere(struct thread *thread);
/* Whether that would end the turn of a thread that others may be waiting for. */
bool pace_is_due(const struct thread *thread);
/* The thread has nothing to do until others have. Returns whether any was parked. */
bool pace_give_way(struct thread *thread);
/* It has written so often to lines that threads fight over, which on the target holds it back. */
void pace_add_transfers(struct thread *thread, uint64_t count);
/* How many threads wait for a turn. */
uint32_t pace_parked(void);
/*
 * The same for a loop that spins, perhaps after some work; it gives way at the next chance. Returns
 * the thread with work that is furthest behind, or SN_NO_THREAD if no other thread of the process
 * has work.
 */
uint32_t pace_spins(struct thread *thread, bool has_worked);
void pace_blocks(struct thread *thread);
/* `futex` is 0 unless a thread of this process let it go on there; `counted` by pace_has_woken().
 */
void pace_resumes(struct thread *thread, uint64_t futex, bool counted);
void pace_will_wake(struct thread *thread, uint64_t futex);
void pace_has_woken(long count);

/* storage.c: after a call that has moved data from or to a file. */
void storage_may_have_read(struct thread *thread, uint64_t blocked_ns);
void storage_wrote_through(struct thread *thread, uint64_t bytes);

/* locks.c; a wrapper calls these, outside the agent. */

void lock_begin_seen(const void *frame);
void lock_end_seen(const void *lock, uint8_t flags, bool acquired);
void lock_end_unseen(void);
void unlock_seen(struct hold *hold);

/* Inside the agent: the lock is let go and taken back around a wait. */
void hold_end(struct thread *thread, struct hold *hold);
void hold_begin(struct thread *thread, const void *lock, uint8_t flags, uint32_t weight);

static inline struct hold *find_hold(struct lock_sample *locks, const void *lock)
{
	for (uint32_t i = locks->hold_count; i--;)
		if (locks->holds[i].lock == lock)
			return &locks->holds[i];
	return NULL;
}

/* Around the real function that takes a lock. The result goes to lock_end(). */
static inline __attribute__((always_inline)) bool lock_begin(const void *lock)
{
	struct sync_thread *sync = my_sync();
	uint32_t skip = sync->locks.skip;

	sync->quiet = true;
	if (__builtin_expect(skip && !find_hold(&sync->locks, lock), 1)) {
		sync->locks.skip = skip - 1;
		return false;
	}
	lock_begin_seen(__builtin_frame_address(0));
	return true;
}

static inline void lock_end(bool seen, const void *lock, uint8_t flags, bool acquired)
{
	struct sync_thread *sync = my_sync();

	sync->quiet = false;
	if (__builtin_expect(seen, 0))
		lock_end_seen(lock, flags, acquired);
	else if (__builtin_expect(sync->pause_frame != 0, 0))
		lock_end_unseen();
}

/* Around the real function that lets a lock go. */
static inline void unlock_begin(const void *lock)
{
	struct sync_thread *sync = my_sync();
	struct hold *hold = find_hold(&sync->locks, lock);

	sync->locks.last_lock = lock;
	if (__builtin_expect(hold != NULL, 0))
		unlock_seen(hold);
	sync->quiet = true;
}

static inline void unlock_end(void)
{
	my_sync()->quiet = false;
}

/*
 * Wrap a function of up to four integers or pointers, a to d. `lock` names the lock in terms of
 * those, and `acquired` judges `result`.
 */
#define HOOK_LOCK(function, lock, flags, acquired)                              \
	HOOK_OF_KIND(int, function, (void *a, void *b, void *c, void *d), true) \
	{                                                                       \
		bool seen = lock_begin(lock);                                   \
		int result = real_##function(a, b, c, d);                       \
		lock_end(seen, lock, flags, acquired);                          \
		return result;                                                  \
	}

#define HOOK_UNLOCK(function, lock)                                             \
	HOOK_OF_KIND(int, function, (void *a, void *b, void *c, void *d), true) \
	{                                                                       \
		unlock_begin(lock);                                             \
		int result = real_##function(a, b, c, d);                       \
		unlock_end();                                                   \
		return result;                                                  \
	}
