/* POSIX semaphores, as counters. */
#include "agent/sync/sync.h"

/*
 * Interpreters use semaphores as locks, millions of times a second. While a process has one thread,
 * a take is kept back here, and the post that follows cancels it.
 */
static const void *untold_take;
static bool has_had_threads, has_named_semaphores;

static void tell_take(struct thread *thread, const void *semaphore, uint64_t blocked_ns)
{
	struct name name = name_of(semaphore);

	EMIT(thread, SN_TAKE, name.scope, name.object, 1, blocked_ns);
}

static void tell_untold(struct thread *thread)
{
	if (untold_take)
		tell_take(thread, untold_take, 0);
	untold_take = NULL;
}

static bool is_alone(void)
{
	return !has_had_threads && !has_named_semaphores;
}

static void tell_post(const void *semaphore, uint8_t flags, uint64_t amount)
{
	struct thread *thread = agent_enter();
	struct name name = name_of(semaphore);

	tell_untold(thread);
	EMIT(thread, SN_POST, flags | name.scope, name.object, amount);
	agent_leave(thread);
}

HOOK(int, sem_init, (void *semaphore, int shared, unsigned int value))
{
	tell_post(semaphore, SN_FRESH, value);
	return real_sem_init(semaphore, shared, value);
}

IMPORT(sem_getvalue)

HOOK(void *, sem_open, (const char *path, int flags, unsigned int mode, unsigned int value))
{
	void *semaphore = real_sem_open(path, flags, mode, value);
	int found = 0;

	has_named_semaphores = true;
	if (semaphore && real_sem_getvalue && !(int)CALL_IMPORTED(sem_getvalue, semaphore, &found))
		tell_post(semaphore, SN_FOUND, found);
	return semaphore;
}

HOOK(int, sem_post, (void *semaphore))
{
	int result;

	if (untold_take == semaphore)
		untold_take = NULL;
	else
		tell_post(semaphore, 0, 1);
	my_sync()->quiet = true;
	result = real_sem_post(semaphore);
	my_sync()->quiet = false;
	return result;
}

static void took_at_once(const void *semaphore)
{
	struct thread *thread;

	if (is_alone() && !untold_take) {
		untold_take = semaphore;
		return;
	}
	thread = agent_enter();
	tell_untold(thread);
	tell_take(thread, semaphore, 0);
	agent_leave(thread);
}

HOOK(int, sem_trywait, (void *semaphore))
{
	int result = real_sem_trywait(semaphore);

	if (!result)
		took_at_once(semaphore);
	return result;
}

static int take(int (*real)(void *, void *, void *), void *semaphore, void *b, void *c,
		const void *frame)
{
	struct thread *thread = agent_enter();
	uint64_t began_ns;
	int result;

	tell_untold(thread);
	tell_wrapped_call(frame);
	pace(thread);
	began_ns = clock_host_ns();
	thread->sync.timed_out_ns = 0;
	thread->sync.quiet = true;
	agent_leave(thread);
	result = real(semaphore, b, c);
	thread = agent_enter();
	thread->sync.quiet = false;
	if (!result) {
		tell_take(thread, semaphore, clock_host_ns() - began_ns);
	} else if (thread->sync.timed_out_ns) {
		struct name name = name_of(semaphore);

		EMIT(thread, SN_WAIT, name.scope, name.object);
		EMIT(thread, SN_WOKEN, SN_TIMED_OUT, thread->sync.timed_out_ns);
	}
	agent_leave(thread);
	return result;
}

#define HOOK_TAKE(function)                                                    \
	HOOK(int, function, (void *semaphore, void *b, void *c))               \
	{                                                                      \
		return take(real_##function, semaphore, b, c, WRAPPERS_FRAME); \
	}

HOOK_TAKE(sem_wait)
HOOK_TAKE(sem_timedwait)
HOOK_TAKE(sem_clockwait)

static void spawns(struct thread *parent, struct thread *child)
{
	(void)child;
	tell_untold(parent);
	has_had_threads = true;
}

MODULE(.spawns = spawns);
