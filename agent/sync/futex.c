/* Futexes and sleeps. The kernel's time in a futex call is part of the wait, not work. */
#include <linux/futex.h>
#include <time.h>

#include "agent/capture/faults/rests.h"
#include "agent/sync/sync.h"

static struct name futex_name(const struct call *call, uint64_t address)
{
	if (call->arg[1] & FUTEX_PRIVATE_FLAG)
		return (struct name){ address, 0 };
	return name_of((const void *)address);
}

static long call_off_the_clock(struct call *call)
{
	long result;

	call->thread->clock.paused++;
	result = call_next(call);
	call->thread->clock.paused--;
	return result;
}

static uint64_t futex_timeout_ns(const struct call *call, uint64_t elapsed_ns)
{
	int command = (int)call->arg[1] & FUTEX_CMD_MASK;
	bool real_time = call->arg[1] & FUTEX_CLOCK_REALTIME || command == FUTEX_LOCK_PI;

	if (command == FUTEX_WAIT)
		return relative_timeout_ns(call->arg[3], elapsed_ns);
	return absolute_timeout_ns(call->arg[3], real_time ? CLOCK_REALTIME : CLOCK_MONOTONIC,
				   elapsed_ns);
}

/* `counted`: whoever ends this wait learns how many threads it woke. */
static long futex_wait(struct call *call, bool counted)
{
	struct thread *thread = call->thread;
	struct sync_thread *sync = &thread->sync;
	uint64_t began_ns = clock_host_ns(), elapsed_ns;
	uint8_t flags = 0;
	long result;

	if (!sync->quiet) {
		struct name name = futex_name(call, call->arg[0]);

		EMIT(thread, SN_WAIT, name.scope, name.object);
	}
	pace_blocks(thread);
	result = call_off_the_clock(call);
	counted &= (!result || result == -EAGAIN) && call->arg[1] & FUTEX_PRIVATE_FLAG;
	pace_resumes(thread, counted ? call->arg[0] : 0, counted && !result);
	elapsed_ns = clock_host_ns() - began_ns;
	/* An interrupted wait is most often tried again, just as one that timed out. */
	if (result == -ETIMEDOUT || result == -EINTR || result == CALL_RESTART) {
		flags = SN_TIMED_OUT;
		sync->timed_out_ns =
			result == -ETIMEDOUT ? futex_timeout_ns(call, elapsed_ns) : elapsed_ns;
	} else if (result) {
		flags = SN_AT_ONCE;
	}
	if (!sync->quiet)
		EMIT(thread, SN_WOKEN, flags, sync->timed_out_ns);
	return result;
}

static void tell_wake(const struct call *call, uint64_t address, uint64_t count)
{
	struct name name = futex_name(call, address);

	if (!call->thread->sync.quiet)
		EMIT(call->thread, SN_WAKE,
		     name.scope | (call->thread->sync.in_barrier ? SN_IN_BARRIER : 0), name.object,
		     min(count, SN_WAKE_ALL));
}

static long futex_wake(struct call *call)
{
	long result;

	tell_wake(call, call->arg[0], (uint32_t)call->arg[2]);
	if (!(call->arg[1] & FUTEX_PRIVATE_FLAG))
		return call_off_the_clock(call);
	pace_will_wake(call->thread, call->arg[0]);
	result = call_off_the_clock(call);
	pace_has_woken(result);
	return result;
}

static long on_futex(struct call *call)
{
	uint64_t count = (uint32_t)call->arg[2], second_count = (uint32_t)call->arg[3];

	pages_release(call->thread);
	tell_system_call(call);
	switch ((int)call->arg[1] & FUTEX_CMD_MASK) {
	case FUTEX_WAIT:
	case FUTEX_WAIT_BITSET:
		return futex_wait(call, true);
	case FUTEX_LOCK_PI:
	case FUTEX_LOCK_PI2:
	case FUTEX_WAIT_REQUEUE_PI:
		return futex_wait(call, false);
	case FUTEX_WAKE:
	case FUTEX_WAKE_BITSET:
		return futex_wake(call);
	case FUTEX_WAKE_OP:
		tell_wake(call, call->arg[4], second_count);
		return futex_wake(call);
	case FUTEX_REQUEUE:
	case FUTEX_CMP_REQUEUE:
	case FUTEX_CMP_REQUEUE_PI:
		tell_wake(call, call->arg[0], count + second_count);
		break;
	case FUTEX_UNLOCK_PI:
		tell_wake(call, call->arg[0], 1);
		break;
	default:
		break;
	}
	return call_off_the_clock(call);
}
CALL_HANDLER(on_futex, SYS_futex);

static long on_sleep(struct call *call)
{
	bool on_clock = call->number == SYS_clock_nanosleep;
	uint64_t request = call->arg[on_clock ? 2 : 0], began_ns = clock_host_ns(), slept_ns;
	long result;

	tell_system_call(call);
	pace_blocks(call->thread);
	result = call_off_the_clock(call);
	pace_resumes(call->thread, 0, false);
	slept_ns = clock_host_ns() - began_ns;
	if (!result && on_clock && call->arg[1] & TIMER_ABSTIME)
		slept_ns = absolute_timeout_ns(request, (int)call->arg[0], slept_ns);
	else if (!result)
		slept_ns = relative_timeout_ns(request, slept_ns);
	/* MPI sleeps only between polls. */
	if (!call->thread->sync.mpi.in_call)
		EMIT(call->thread, SN_SLEEP, call->thread->sync.looked ? SN_LOOKED : 0, slept_ns);
	call->thread->sync.looked = false;
	return result;
}
CALL_HANDLER(on_sleep, SYS_nanosleep, SYS_clock_nanosleep);

static long on_look(struct call *call)
{
	call->thread->sync.looked = true;
	return call_next(call);
}
CALL_HANDLER(on_look, SYS_access, SYS_faccessat, SYS_faccessat2, SYS_stat, SYS_newfstatat,
	     SYS_statx, SYS_open, SYS_openat, SYS_connect, SYS_wait4, SYS_waitid, SYS_kill);
