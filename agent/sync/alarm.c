#include "agent/sync/alarm.h"

#include <time.h>

#include "agent/sync/sync.h"

/* Setting it costs system calls, so on average that happens once in this much work at most. */
#define SET_EVERY_NS 250000UL
#define SET_AT_ONCE 8

static void set_timer(const struct alarm *alarm, uint64_t ns)
{
	struct itimerspec once = { .it_value.tv_nsec = (long)ns };

	sys(SYS_timer_settime, alarm->timer - 1, 0, &once);
}

static int make_timer(const struct thread *thread)
{
	struct sigevent event = { .sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGSEGV };
	int timer = 0;

	event._sigev_un._tid = (pid_t)thread->tid;
	event.sigev_value.sival_ptr = exchange;
	return sys(SYS_timer_create, CLOCK_MONOTONIC, &event, &timer) ? -1 : timer + 1;
}

void alarm_cancel(struct thread *thread)
{
	if (thread->sync.alarm.set)
		set_timer(&thread->sync.alarm, 0);
	thread->sync.alarm.set = false;
}

void alarm_leaves_agent(struct thread *thread)
{
	struct alarm *alarm = &thread->sync.alarm;
	uint64_t now_ns = thread->clock.cpu_ns, ns;

	if (alarm->set && !thread->sync.pace.gives_way)
		return;
	ns = pace_anywhere(thread);
	if (!ns || alarm->set || alarm->credit_cpu_ns > now_ns + SET_AT_ONCE * SET_EVERY_NS)
		return;
	alarm->timer = alarm->timer ?: make_timer(thread);
	if (alarm->timer < 0)
		return;
	alarm->credit_cpu_ns = max(alarm->credit_cpu_ns, now_ns) + SET_EVERY_NS;
	alarm->set = true;
	set_timer(alarm, ns);
}

static void thread_ends(struct thread *thread)
{
	if (thread->sync.alarm.timer > 0)
		sys(SYS_timer_delete, thread->sync.alarm.timer - 1);
}

MODULE(.thread_ends = thread_ends);
