/*
 * Locks of every kind. A thread that locks too often for each time to be told is sampled: one hold
 * in many is timed, and stands for those since the last. The share of the time for which each lock
 * is held, which is what bounds a speed-up, stays the same.
 */
#include "agent/sync/sync.h"

/* On average one hold is seen in this much CPU time, and this many may come at once. */
#define SEEN_EVERY_NS 10000UL
#define SEEN_AT_ONCE 512
/* Line capture drains its log for each hold that is seen, so it sees fewer once they are sampled.
 */
#define SAMPLED_SPACING 4
#define GAP_MAX 4096UL
#define EXCESS_MAX_NS 1000000UL
/* Crossings take about 100 ns, measured. One that takes longer than this was interrupted. */
#define CROSSING_MAX_NS 500UL
#define REMEMBERED_CROSSINGS 8

static void draw_gap(struct thread *thread)
{
	struct lock_sample *locks = &thread->sync.locks;
	uint64_t elapsed_ns = thread->clock.cpu_ns - locks->seen_cpu_ns, mean = 0;

	locks->weight = locks->gap - min(locks->skip, locks->gap) + 1;
	locks->seen_cpu_ns = thread->clock.cpu_ns;
	locks->debt_ns -= min(locks->debt_ns, elapsed_ns);
	if (locks->gap || locks->debt_ns >= SEEN_AT_ONCE * SEEN_EVERY_NS)
		mean = min(SEEN_EVERY_NS * locks->weight / (elapsed_ns + 1) *
				   (captures_faults() ? 1 : SAMPLED_SPACING),
			   GAP_MAX);
	if (locks->debt_ns < SEEN_AT_ONCE * SEEN_EVERY_NS)
		locks->debt_ns += SEEN_EVERY_NS;
	/* At random, so that it cannot fall into step with a loop over several locks. */
	locks->skip = locks->gap = mean ? (mean + 1) / 2 + thread_random(thread) % (mean + 1) : 0;
	locks->wake_due = true;
}

void lock_begin_seen(const void *frame)
{
	struct thread *thread = agent_enter();

	tell_wrapped_call(frame);
	draw_gap(thread);
	if (!thread->sync.locks.hold_count)
		pace(thread);
	pause_clock(thread, frame);
	agent_leave(thread);
}

void hold_begin(struct thread *thread, const void *lock, uint8_t flags, uint32_t weight)
{
	struct lock_sample *locks = &thread->sync.locks;
	struct hold *hold = find_hold(locks, lock);

	if (hold) {
		hold->depth++;
		return;
	}
	/* Another thread may have let the oldest go, so that is the one to give up. */
	if (locks->hold_count == HOLDS_MAX)
		hold_end(thread, &locks->holds[0]);
	locks->holds[locks->hold_count++] = (struct hold){
		.lock = lock, .since_cpu_ns = thread->clock.cpu_ns, .weight = weight, .flags = flags
	};
	if (weight == 1) {
		struct name name = name_of(lock);

		EMIT(thread, SN_LOCK, flags | name.scope, name.object);
	}
}

/* The estimate for the holds that this one stands for, as far as it fits into the time they had. */
static uint64_t held_in_all_ns(struct thread *thread, const struct hold *hold)
{
	struct lock_sample *locks = &thread->sync.locks;
	uint64_t now_ns = thread->clock.cpu_ns, held_ns = now_ns - hold->since_cpu_ns, fits_ns;

	held_ns = (held_ns - min(held_ns, locks->crossing_ns)) * hold->weight;
	if (locks->excess_lock == hold->lock) {
		held_ns += locks->excess_ns;
		locks->excess_ns = 0;
	}
	fits_ns = min(held_ns, now_ns - locks->told_cpu_ns);
	if (held_ns - fits_ns > locks->excess_ns) {
		locks->excess_lock = hold->lock;
		locks->excess_ns = min(held_ns - fits_ns, EXCESS_MAX_NS);
	}
	return fits_ns;
}

void hold_end(struct thread *thread, struct hold *hold)
{
	struct lock_sample *locks = &thread->sync.locks;
	struct name name = name_of(hold->lock);

	if (hold->weight == 1)
		EMIT(thread, SN_UNLOCK, name.scope, name.object);
	else
		EMIT(thread, SN_HELD, hold->flags | name.scope, name.object,
		     held_in_all_ns(thread, hold), hold->weight);
	locks->told_cpu_ns = thread->clock.cpu_ns;
	for (locks->hold_count--; hold < locks->holds + locks->hold_count; hold++)
		hold[0] = hold[1];
}

static __attribute__((noinline)) uint64_t start_crossing(void)
{
	struct thread *thread = agent_enter();
	uint64_t cpu_ns = thread->clock.cpu_ns;

	resume_clock(thread);
	agent_leave(thread);
	return cpu_ns;
}

/*
 * A timed hold crosses from the agent into the program and back, which those that it stands for
 * do not. So an empty one is timed first. Returns inside the agent.
 */
static struct thread *time_crossing(void)
{
	uint64_t start_ns = start_crossing();
	struct thread *thread = agent_enter();
	uint64_t *mean_ns = &thread->sync.locks.crossing_ns;
	uint64_t ns = min(thread->clock.cpu_ns - start_ns, CROSSING_MAX_NS);

	*mean_ns =
		*mean_ns ? (*mean_ns * (REMEMBERED_CROSSINGS - 1) + ns) / REMEMBERED_CROSSINGS : ns;
	return thread;
}

void lock_end_seen(const void *lock, uint8_t flags, bool acquired)
{
	bool sampled = acquired && my_sync()->locks.weight > 1;
	struct thread *thread = sampled ? time_crossing() : agent_enter();

	resume_clock(thread);
	if (acquired)
		hold_begin(thread, lock, flags, thread->sync.locks.weight);
	agent_leave(thread);
}

void lock_end_unseen(void)
{
	lock_end_seen(NULL, 0, false);
}

void unlock_seen(struct hold *hold)
{
	struct thread *thread = agent_enter();
	struct lock_sample *locks = &thread->sync.locks;

	if (hold->depth)
		hold->depth--;
	else if (hold < locks->holds + locks->hold_count)
		hold_end(thread, hold);
	agent_leave(thread);
}

/* A gap drawn in a phase of short holds must not hide a phase of long ones. */
static void tick(struct thread *thread, const ucontext_t *context)
{
	struct lock_sample *locks = &thread->sync.locks;

	(void)context;
	locks->gap -= min(locks->skip, locks->gap);
	locks->skip = 0;
}

MODULE(.tick = tick);

#define POSIX_ACQUIRED (!result || result == EOWNERDEAD)

HOOK_LOCK(pthread_mutex_lock, a, 0, POSIX_ACQUIRED)
HOOK_LOCK(pthread_mutex_trylock, a, 0, POSIX_ACQUIRED)
HOOK_LOCK(pthread_mutex_timedlock, a, 0, POSIX_ACQUIRED)
HOOK_LOCK(pthread_mutex_clocklock, a, 0, POSIX_ACQUIRED)
HOOK_UNLOCK(pthread_mutex_unlock, a)

HOOK_LOCK(pthread_rwlock_rdlock, a, SN_READER, !result)
HOOK_LOCK(pthread_rwlock_tryrdlock, a, SN_READER, !result)
HOOK_LOCK(pthread_rwlock_timedrdlock, a, SN_READER, !result)
HOOK_LOCK(pthread_rwlock_clockrdlock, a, SN_READER, !result)
HOOK_LOCK(pthread_rwlock_wrlock, a, 0, !result)
HOOK_LOCK(pthread_rwlock_trywrlock, a, 0, !result)
HOOK_LOCK(pthread_rwlock_timedwrlock, a, 0, !result)
HOOK_LOCK(pthread_rwlock_clockwrlock, a, 0, !result)
HOOK_UNLOCK(pthread_rwlock_unlock, a)

HOOK_LOCK(mtx_lock, a, 0, !result)
HOOK_LOCK(mtx_trylock, a, 0, !result)
HOOK_LOCK(mtx_timedlock, a, 0, !result)
HOOK_UNLOCK(mtx_unlock, a)

HOOK_LOCK(pthread_spin_trylock, a, 0, !result)
HOOK_UNLOCK(pthread_spin_unlock, a)

/* The holder may have no core on the host, so spinning for long would only keep it off. */
static void await_spin_lock(void *lock, const void *frame)
{
	const int tries_between_yields = 64;
	struct thread *thread = agent_enter();

	pause_clock(thread, frame);
	agent_leave(thread);
	for (unsigned int tries = 1; real_pthread_spin_trylock(lock, NULL, NULL, NULL); tries++) {
		__builtin_ia32_pause();
		if (tries % tries_between_yields)
			continue;
		thread = agent_enter();
		pace_give_way(thread);
		sys(SYS_sched_yield);
		skip_lap(thread);
		agent_leave(thread);
	}
}

HOOK(int, pthread_spin_lock, (void *lock))
{
	bool seen = lock_begin(lock);

	/* A static program has only the functions that it calls. */
	if (!real_pthread_spin_trylock)
		real_pthread_spin_lock(lock);
	else if (real_pthread_spin_trylock(lock, NULL, NULL, NULL))
		await_spin_lock(lock, __builtin_frame_address(0));
	lock_end(seen, lock, 0, true);
	return 0;
}
