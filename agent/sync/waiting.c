/* What all kinds of waits have in common. */
#include <time.h>

#include "agent/space/space.h"
#include "agent/sync/sync.h"
#include "agent/usercopy.h"

struct name name_of(const void *address)
{
	uint64_t shared = hook_call_aside(shared_name, (uint64_t)address);

	return shared ? (struct name){ shared, SN_GLOBAL } : (struct name){ (uint64_t)address, 0 };
}

void pause_clock(struct thread *thread, const void *frame)
{
	thread->clock.paused += !thread->sync.pause_frame;
	thread->sync.pause_frame = (uint64_t)frame;
}

void resume_clock(struct thread *thread)
{
	thread->clock.paused -= thread->sync.pause_frame != 0;
	thread->sync.pause_frame = 0;
}

void skip_lap(struct thread *thread)
{
	thread->clock.paused++;
	clock_lap_call(thread);
	thread->clock.paused--;
}

long call_timed(struct call *call, uint64_t *blocked_ns)
{
	struct thread *thread = call->thread;
	uint64_t host_ns, raw_ns;
	long result;

	tell_system_call(call);
	clock_lap(thread);
	host_ns = thread->clock.lap_host_ns;
	raw_ns = thread->clock.raw_ns;
	result = call_next(call);
	host_ns = thread->clock.lap_host_ns - host_ns;
	*blocked_ns = host_ns - min(host_ns, thread->clock.raw_ns - raw_ns);
	return result;
}

long call_blocking(struct call *call, uint64_t *blocked_ns)
{
	long result;

	pace_blocks(call->thread);
	result = call_timed(call, blocked_ns);
	pace_resumes(call->thread, 0, false);
	return result;
}

static uint64_t nanoseconds(const struct timespec *time)
{
	return (uint64_t)time->tv_sec * 1000000000 + (uint64_t)time->tv_nsec;
}

uint64_t relative_timeout_ns(uint64_t timespec, uint64_t elapsed_ns)
{
	struct timespec length;

	if (copy_from_program(&length, timespec, sizeof(length)))
		return elapsed_ns;
	return max(min(nanoseconds(&length), elapsed_ns), 1UL);
}

/* What has passed since the deadline was spent waiting for a core of the host. */
uint64_t absolute_timeout_ns(uint64_t timespec, int clock, uint64_t elapsed_ns)
{
	struct timespec deadline, now = { 0 };
	uint64_t late_ns;

	if (copy_from_program(&deadline, timespec, sizeof(deadline)) ||
	    sys(SYS_clock_gettime, clock, &now) || nanoseconds(&now) < nanoseconds(&deadline))
		return elapsed_ns;
	late_ns = nanoseconds(&now) - nanoseconds(&deadline);
	return late_ns < elapsed_ns ? elapsed_ns - late_ns : 1;
}

/* A thread that measures its work, or works for a given time, must not count the agent's. */
static long on_clock_gettime(struct call *call)
{
	long result = call_next(call);
	uint64_t cpu_ns = call->thread->clock.cpu_ns;
	struct timespec now = { cpu_ns / 1000000000, cpu_ns % 1000000000 };

	if (result || (int)call->arg[0] != CLOCK_THREAD_CPUTIME_ID)
		return result;
	return copy_to_program(call->arg[1], &now, sizeof(now));
}
CALL_HANDLER(on_clock_gettime, SYS_clock_gettime);
