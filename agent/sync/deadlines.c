/* Tells of what may end a run after a set time: timers that send signals, and readings of the
 * clock. */
#include <sys/time.h>
#include <time.h>

#include "agent/sync/sync.h"
#include "agent/usercopy.h"

/* A loop that runs until a time reads the clock at least as often as a tick comes, 250 a second. */
#define FEWEST_READINGS 250

/* The second half of an itimerval or an itimerspec, whose fraction has this unit. */
static void tell_timer(struct thread *thread, uint64_t address, uint64_t unit_ns)
{
	uint64_t time[4];

	if (address && !copy_from_program(time, address, sizeof(time)) && !(time[2] >> 32))
		EMIT(thread, SN_TIMER, 0, time[2] * 1000000000 + time[3] * unit_ns);
}

static long on_timer(struct call *call)
{
	if (call->number == SYS_alarm)
		EMIT(call->thread, SN_TIMER, 0, (uint32_t)call->arg[0] * 1000000000UL);
	else if (call->number == SYS_setitimer && (int)call->arg[0] == ITIMER_REAL)
		tell_timer(call->thread, call->arg[1], 1000);
	else if (call->number == SYS_timer_settime && !(call->arg[1] & TIMER_ABSTIME))
		tell_timer(call->thread, call->arg[2], 1);
	return call_next(call);
}
CALL_HANDLER(on_timer, SYS_alarm, SYS_setitimer, SYS_timer_settime);

HOOK(int, __vdso_clock_gettime, (int clock, struct timespec *time))
{
	struct clock_readings *readings = &my_sync()->readings;
	int result = real___vdso_clock_gettime(clock, time);

	if (!result && clock == CLOCK_MONOTONIC) {
		readings->last_ns = (uint64_t)time->tv_sec * 1000000000 + (uint64_t)time->tv_nsec;
		if (!readings->count++)
			readings->first_ns = readings->last_ns;
	}
	return result;
}

static void thread_ends(struct thread *thread)
{
	const struct clock_readings *readings = &thread->sync.readings;

	if (readings->count >= FEWEST_READINGS)
		EMIT(thread, SN_CLOCKED, 0, readings->last_ns - readings->first_ns);
}

MODULE(.thread_ends = thread_ends);
