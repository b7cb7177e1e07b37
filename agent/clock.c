#include "agent/clock.h"

#include <time.h>

#include "agent/thread.h"

/* Asking the kernel costs a system call. In a lap this short the thread hardly lost its core. */
#define SURELY_RAN_NS 40000
#define SURELY_AWAKE_NS 3000
/* The first attempts warm the caches, and an interrupt may spoil another. */
#define CALL_ATTEMPTS 8

static uint64_t shootdowns_ns;

static uint64_t kernel_cpu_ns(void)
{
	struct timespec now = { 0 };

	sys(SYS_clock_gettime, CLOCK_THREAD_CPUTIME_ID, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

uint64_t clock_time_empty_calls(unsigned int count)
{
	uint64_t least_ns = UINT64_MAX;

	for (int attempt = 0; attempt < CALL_ATTEMPTS; attempt++) {
		uint64_t start_ns = clock_host_ns(), ns;

		for (unsigned int i = 0; i < count; i++)
			sys(SYS_getppid);
		ns = clock_host_ns() - start_ns;
		least_ns = min(least_ns, ns);
	}
	return least_ns / count;
}

void clock_start(struct thread *thread)
{
	thread->clock.raw_ns = kernel_cpu_ns();
	thread->clock.lap_host_ns = clock_host_ns();
	thread->clock.shootdowns_ns = shootdowns_ns;
}

static uint64_t lap(struct clock *clock, uint64_t trusted_ns)
{
	uint64_t now_ns = clock_host_ns();
	uint64_t wall_ns = now_ns - clock->lap_host_ns, ns = wall_ns;
	uint64_t total_ns = __atomic_load_n(&shootdowns_ns, __ATOMIC_RELAXED);

	if (ns > trusted_ns) {
		uint64_t raw_ns = kernel_cpu_ns(), asked_ns = now_ns;

		/* The kernel has also counted the end of the last reading and the start of this. */
		now_ns = clock_host_ns();
		if (now_ns - asked_ns <= SURELY_AWAKE_NS)
			clock->raw_ns += now_ns - asked_ns;
		ns = raw_ns > clock->raw_ns ? min(raw_ns - clock->raw_ns, ns) : 0;
		clock->raw_ns = raw_ns;
	} else {
		clock->raw_ns += ns;
	}
	clock->lap_host_ns = now_ns;
	/* Only while it ran. Its own closings fall into laps of the agent's, where this is not
	 * used. */
	clock->interrupted_ns = total_ns == clock->shootdowns_ns
					? 0
					: min(total_ns - clock->shootdowns_ns, wall_ns) *
						  (ns * 256 / (wall_ns + 1)) / 256;
	clock->shootdowns_ns = total_ns;
	return ns;
}

uint64_t clock_lap(struct thread *thread)
{
	return lap(&thread->clock, SURELY_RAN_NS);
}

void clock_add_work(struct thread *thread, uint64_t ns)
{
	thread->clock.ran_ns += ns;
	if (!thread->clock.paused)
		thread->clock.cpu_ns += ns;
}

void clock_lap_work(struct thread *thread)
{
	uint64_t ns = clock_lap(thread);
	uint64_t repaid_ns;

	thread->clock.owed_ns += thread->clock.interrupted_ns;
	thread->clock.cost_ns += thread->clock.interrupted_ns;
	repaid_ns = min(ns, thread->clock.owed_ns);

	/* An estimate that was too high for this lap is made up for in the next, within reason. */
	thread->clock.owed_ns = min(thread->clock.owed_ns - repaid_ns, 4 * exchange->fault_ns);
	clock_add_work(thread, ns - repaid_ns);
}

void clock_lap_cost(struct thread *thread)
{
	thread->clock.cost_ns += clock_lap(thread);
}

void clock_lap_call(struct thread *thread)
{
	uint64_t ns = lap(&thread->clock, SURELY_AWAKE_NS);

	ns -= min(ns, exchange->call_excess_ns);
	clock_add_work(thread, ns);
	thread->clock.call_ns += thread->clock.paused ? 0 : ns;
}

/* Measured against native runs, that is a third of the way into a handler and back, to all of it.
 */
void clock_note_fault(struct thread *thread, bool charged)
{
	uint64_t ns = exchange->fault_ns * 2 / 3;

	thread->clock.owed_ns += ns;
	thread->clock.cost_ns += charged ? ns : 0;
}

void clock_note_closing(uint64_t ns)
{
	uint64_t alone_ns = exchange->fault_ns / 2;

	if (ns > alone_ns && exchange->live_threads > 1)
		__atomic_fetch_add(&shootdowns_ns, min(ns - alone_ns, 2 * exchange->fault_ns),
				   __ATOMIC_RELAXED);
}
