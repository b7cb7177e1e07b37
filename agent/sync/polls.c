/*
 * Calls that wait without naming whom for: polls, signals, children, System V IPC, file locks. The
 * daemon looks for their cause among what the workload did meanwhile.
 */
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <time.h>

#include "agent/sync/sync.h"
#include "agent/usercopy.h"

/* A thread that was off its core for less than this did not sleep. */
#define LEAST_SLEEP_NS 5000
#define NO_TIMEOUT UINT64_MAX

static uint8_t how_it_ended(uint64_t blocked_ns)
{
	return blocked_ns < LEAST_SLEEP_NS ? SN_AT_ONCE : 0;
}

static bool watches_descriptors(const struct call *call)
{
	if (call->number == SYS_poll || call->number == SYS_ppoll)
		return call->arg[1];
	if (call->number == SYS_select || call->number == SYS_pselect6)
		return (int)call->arg[0];
	return call->number != SYS_rt_sigtimedwait;
}

static long wait_for_anything(struct call *call, uint64_t timeout_ns, long timed_out_result)
{
	uint64_t blocked_ns;
	long result;

	if (!timeout_ns)
		return call_next(call);
	tell_system_call(call);
	EMIT(call->thread, SN_WAIT, 0, 0);
	result = call_blocking(call, &blocked_ns);
	if (timeout_ns != NO_TIMEOUT && result == timed_out_result)
		EMIT(call->thread, SN_WOKEN,
		     SN_TIMED_OUT | (watches_descriptors(call) ? SN_WATCHED : 0), timeout_ns);
	else
		EMIT(call->thread, SN_WOKEN, how_it_ended(blocked_ns), 0);
	return result;
}

static uint64_t milliseconds(uint64_t arg)
{
	return (int)arg < 0 ? NO_TIMEOUT : (int)arg * 1000000UL;
}

/* Of a timespec, or of a timeval if a unit of its fraction is 1,000 ns. */
static uint64_t pointed_ns(uint64_t address, uint64_t unit_ns)
{
	uint64_t time[2];

	if (!address || copy_from_program(time, address, sizeof(time)) || time[0] >> 32)
		return NO_TIMEOUT;
	return time[0] * 1000000000 + time[1] * unit_ns;
}

static long on_poll(struct call *call)
{
	const uint64_t *arg = call->arg;

	switch (call->number) {
	case SYS_poll:
		return wait_for_anything(call, milliseconds(arg[2]), 0);
	case SYS_ppoll:
		return wait_for_anything(call, pointed_ns(arg[2], 1), 0);
	case SYS_select:
		return wait_for_anything(call, pointed_ns(arg[4], 1000), 0);
	case SYS_epoll_wait:
	case SYS_epoll_pwait:
		return wait_for_anything(call, milliseconds(arg[3]), 0);
	case SYS_epoll_pwait2:
		return wait_for_anything(call, pointed_ns(arg[3], 1), 0);
	case SYS_rt_sigtimedwait:
		return wait_for_anything(call, pointed_ns(arg[2], 1), -EAGAIN);
	default:
		return wait_for_anything(call, pointed_ns(arg[4], 1), 0);
	}
}
CALL_HANDLER(on_poll, SYS_poll, SYS_ppoll, SYS_select, SYS_pselect6, SYS_epoll_wait,
	     SYS_epoll_pwait, SYS_epoll_pwait2, SYS_rt_sigtimedwait);

static long on_wait(struct call *call)
{
	return wait_for_anything(call, NO_TIMEOUT, 0);
}
CALL_HANDLER(on_wait, SYS_pause, SYS_rt_sigsuspend, SYS_accept, SYS_accept4, SYS_msgrcv,
	     SYS_mq_timedreceive, SYS_futex_waitv);

static long on_wake(struct call *call)
{
	EMIT(call->thread, SN_WAKE, 0, 0, SN_WAKE_ALL);
	return call_next(call);
}
CALL_HANDLER(on_wake, SYS_kill, SYS_tkill, SYS_tgkill, SYS_rt_sigqueueinfo, SYS_pidfd_send_signal,
	     SYS_msgsnd, SYS_mq_timedsend);

static long on_wake_and_wait(struct call *call)
{
	EMIT(call->thread, SN_WAKE, 0, 0, SN_WAKE_ALL);
	return on_wait(call);
}
CALL_HANDLER(on_wake_and_wait, SYS_connect, SYS_semop, SYS_semtimedop, SYS_flock);

static long on_fcntl(struct call *call)
{
	int command = (int)call->arg[1];

	if (command == F_SETLKW || command == F_OFD_SETLKW)
		return on_wake_and_wait(call);
	return command == F_SETLK || command == F_OFD_SETLK ? on_wake(call) : call_next(call);
}
CALL_HANDLER(on_fcntl, SYS_fcntl);

/* The child that a successful call has seen end, or 0 if it only stopped or went on. */
static long ended_child(const struct call *call, long result)
{
	siginfo_t info;
	int status;

	if (call->number == SYS_waitid) {
		if (result || copy_from_program(&info, call->arg[2], sizeof(info)))
			return 0;
		return info.si_code >= CLD_EXITED && info.si_code <= CLD_DUMPED ? info.si_pid : 0;
	}
	if (result <= 0)
		return 0;
	if (call->arg[1] && !copy_from_program(&status, call->arg[1], sizeof(status)))
		return WIFEXITED(status) || WIFSIGNALED(status) ? result : 0;
	return sys(SYS_kill, result, 0) == -ESRCH ? result : 0;
}

static long on_wait_for_child(struct call *call)
{
	struct thread *thread = call->thread;
	bool blocks = !(call->arg[call->number == SYS_waitid ? 3 : 2] & WNOHANG);
	uint64_t blocked_ns = 0;
	long result, child;

	if (blocks)
		EMIT(thread, SN_WAIT, 0, 0);
	result = blocks ? call_blocking(call, &blocked_ns) : call_next(call);
	child = ended_child(call, result);
	if (child)
		EMIT(thread, SN_JOIN, SN_PROCESS, child);
	else if (blocks)
		EMIT(thread, SN_WOKEN, how_it_ended(blocked_ns), 0);
	return result;
}
CALL_HANDLER(on_wait_for_child, SYS_wait4, SYS_waitid);
