/* Condition variables, barriers and joins of the C library. */
#include <asm/prctl.h>

#include "agent/sync/sync.h"
#include "agent/usercopy.h"

#define THRD_TIMEDOUT 4
/* Both C libraries keep the tid within this many bytes of their thread record's start. */
#define RECORD_BYTES 1024

/* Waiters that no wake has been told for, by a hash of their condition variable. */
static uint32_t unwoken[1024];

/* From a pthread_t to the word that holds its tid until it ends. */
static uint64_t tid_offset;

/* It has the kernel clear one word for all threads, and clears each tid itself. */
static bool is_musl;

static uint32_t *unwoken_at(const void *condition)
{
	return &unwoken[scramble((uint64_t)condition) % ARRAY_SIZE(unwoken)];
}

/* An event has one scope, so a lock in another one than its condition variable is left out. */
static uint64_t guard_name(const void *lock, struct name condition)
{
	struct name name = lock ? name_of(lock) : (struct name){ 0 };

	return name.scope == condition.scope ? name.object : 0;
}

static void condition_wait_begins(const void *condition, const void *lock, const void *frame)
{
	struct thread *thread = agent_enter();
	struct hold *hold = find_hold(&thread->sync.locks, lock);
	struct name name = name_of(condition);

	tell_wrapped_call(frame);
	if (hold)
		hold_end(thread, hold);
	__atomic_fetch_add(unwoken_at(condition), 1, __ATOMIC_RELAXED);
	EMIT(thread, SN_WAIT, name.scope, name.object, guard_name(lock, name));
	thread->sync.timed_out_ns = 1;
	thread->sync.quiet = true;
	agent_leave(thread);
}

static void condition_wait_ends(const void *lock, bool timed_out, bool holds_lock)
{
	struct thread *thread = agent_enter();

	thread->sync.quiet = false;
	EMIT(thread, SN_WOKEN, timed_out ? SN_TIMED_OUT : 0, thread->sync.timed_out_ns);
	if (holds_lock)
		hold_begin(thread, lock, 0, 1);
	agent_leave(thread);
}

#define HOOK_CONDITION_WAIT(function, timed_out)                                               \
	HOOK(int, function, (void *condition, void *lock, void *c, void *d))                   \
	{                                                                                      \
		condition_wait_begins(condition, lock, WRAPPERS_FRAME);                        \
		int result = real_##function(condition, lock, c, d);                           \
		condition_wait_ends(lock, result &&result != EOWNERDEAD,                       \
				    !result || result == EOWNERDEAD || result == (timed_out)); \
		return result;                                                                 \
	}

HOOK_CONDITION_WAIT(pthread_cond_wait, ETIMEDOUT)
HOOK_CONDITION_WAIT(pthread_cond_timedwait, ETIMEDOUT)
HOOK_CONDITION_WAIT(pthread_cond_clockwait, ETIMEDOUT)
HOOK_CONDITION_WAIT(cnd_wait, THRD_TIMEDOUT)
HOOK_CONDITION_WAIT(cnd_timedwait, THRD_TIMEDOUT)

static void tell_wake(const void *condition, uint32_t count, const void *frame)
{
	struct thread *thread = agent_enter();
	struct lock_sample *locks = &thread->sync.locks;
	uint32_t *waiters = unwoken_at(condition),
		 seen = __atomic_load_n(waiters, __ATOMIC_RELAXED);
	struct name name = name_of(condition);
	const void *lock =
		locks->hold_count ? locks->holds[locks->hold_count - 1].lock : locks->last_lock;

	while (!__atomic_compare_exchange_n(waiters, &seen, seen - min(seen, count), false,
					    __ATOMIC_RELAXED, __ATOMIC_RELAXED))
		;
	locks->wake_due = name.scope;
	tell_wrapped_call(frame);
	EMIT(thread, SN_WAKE, name.scope, name.object, count, guard_name(lock, name));
	agent_leave(thread);
}

/* While locks are sampled, so are the wakes that find no waiter. */
static int wake(int (*real)(void *condition), void *condition, uint32_t count, const void *frame)
{
	struct sync_thread *sync = my_sync();
	int result;

	if (!sync->locks.gap || sync->locks.wake_due ||
	    __atomic_load_n(unwoken_at(condition), __ATOMIC_RELAXED))
		tell_wake(condition, count, frame);
	sync->quiet = true;
	result = real(condition);
	sync->quiet = false;
	return result;
}

#define HOOK_WAKE(function, count)                                              \
	HOOK(int, function, (void *condition))                                  \
	{                                                                       \
		return wake(real_##function, condition, count, WRAPPERS_FRAME); \
	}

HOOK_WAKE(pthread_cond_signal, 1)
HOOK_WAKE(pthread_cond_broadcast, SN_WAKE_ALL)
HOOK_WAKE(cnd_signal, 1)
HOOK_WAKE(cnd_broadcast, SN_WAKE_ALL)

/* glibc has had its count here since 2.23. musl has one less there, and a flag in the top bit. */
struct barrier {
	uint32_t entered, round, count;
};

HOOK(int, pthread_barrier_wait, (struct barrier * barrier))
{
	uint32_t count = is_musl ? (barrier->count & INT32_MAX) + 1 : barrier->count;
	struct thread *thread = agent_enter();
	struct name name = name_of(barrier);
	int result;

	tell_wrapped_call(WRAPPERS_FRAME);
	EMIT(thread, SN_BARRIER, name.scope, name.object, count);
	thread->sync.quiet = true;
	agent_leave(thread);
	result = real_pthread_barrier_wait(barrier);
	thread->sync.quiet = false;
	return result;
}

/* A join that does not have to wait makes no system call, so the futex alone would miss it. */
static int join(int (*real)(char *, void *, void *, void *), char *other, void *b, void *c, void *d,
		const void *frame)
{
	struct thread *thread = agent_enter();
	uint64_t word = (uint64_t)other + tid_offset;
	uint32_t tid = 0;
	int result;

	tell_wrapped_call(frame);
	if (!copy_from_program(&tid, word, sizeof(tid)) && tid)
		EMIT(thread, SN_JOIN, SN_INTENT, tid);
	thread->sync.timed_out_ns = 0;
	thread->sync.quiet = true;
	agent_leave(thread);
	result = real(other, b, c, d);
	thread = agent_enter();
	thread->sync.quiet = false;
	if (!result && tid && !thread->foreign_pids)
		EMIT(thread, SN_JOIN, 0, tid);
	else if (!result)
		EMIT(thread, SN_JOIN, SN_BY_WORD, word);
	else if (thread->sync.timed_out_ns)
		EMIT(thread, SN_SLEEP, 0, thread->sync.timed_out_ns);
	agent_leave(thread);
	return result;
}

#define HOOK_JOIN(function)                                                   \
	HOOK(int, function, (char *other, void *b, void *c, void *d))         \
	{                                                                     \
		return join(real_##function, other, b, c, d, WRAPPERS_FRAME); \
	}

HOOK_JOIN(pthread_join)
HOOK_JOIN(pthread_tryjoin_np)
HOOK_JOIN(pthread_timedjoin_np)
HOOK_JOIN(pthread_clockjoin_np)
HOOK_JOIN(thrd_join)

static uint64_t own_record(void)
{
	uint64_t self = 0;

	sys(SYS_arch_prctl, ARCH_GET_FS, &self);
	return self;
}

static void spawns(struct thread *parent, struct thread *child)
{
	uint64_t self = tid_offset || !parent->tid_address ? 0 : own_record(), offset = 0;
	uint32_t word = 0;

	(void)child;
	if (!self)
		return;
	while (offset < RECORD_BYTES && !copy_from_program(&word, self + offset, sizeof(word)) &&
	       word != parent->tid)
		offset += sizeof(word);
	is_musl = word == parent->tid && parent->tid_address - self >= RECORD_BYTES;
	tid_offset = is_musl ? offset : parent->tid_address - self;
}

/* The kernel is about to clear the word and wake it. */
static void thread_ends(struct thread *thread)
{
	if (thread->tid_address)
		EMIT(thread, SN_WAKE, 0, thread->tid_address, 1);
	if (is_musl)
		EMIT(thread, SN_WAKE, 0, own_record() + tid_offset, 1);
}

MODULE(.spawns = spawns, .thread_ends = thread_ends);
