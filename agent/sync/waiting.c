/* What all kinds of waits have in common, and the waits that spin. */
#include <time.h>

#include "agent/space/space.h"
#include "agent/sync/sync.h"
#include "agent/usercopy.h"

#define PAUSE_INSTRUCTION 0x90f3
/* So much spinning of one thread is worth a warning. */
#define NOTABLE_SPINNING_TICKS 8
#define NOTABLE_YIELDS 2000
/* Yields with less work between them are a loop that waits. */
#define YIELD_LOOP_NS 100000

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

static void notice_spinning(struct thread *thread)
{
	NOTICE(thread, "waits by spinning in code that is not known; that time counts as work, "
		       "so the predicted time is less exact");
}

/* A lock's wrapper starts the clock again. */
static void spins(struct thread *thread, const ucontext_t *context)
{
	if (thread->sync.quiet && !thread->sync.pause_frame)
		pause_clock(thread, (const char *)context->uc_mcontext.gregs[REG_RSP] + 4096);
	pace_give_way(thread);
}

/* Spinning that is on the clock already comes off the next lap, which is most likely more of it. */
static void discount(struct thread *thread, uint64_t spun_ns)
{
	if (!thread->clock.paused)
		thread->clock.owed_ns += spun_ns;
}

static bool runtime_yields(const struct call *call)
{
	uint64_t caller;

	return !copy_from_program(&caller, call->context->uc_mcontext.gregs[REG_RSP],
				  sizeof(caller)) &&
	       is_openmp_runtime(caller);
}

static long on_sched_yield(struct call *call)
{
	struct thread *thread = call->thread;
	struct sync_thread *sync = &thread->sync;
	uint64_t spun_ns = thread->clock.raw_ns - sync->yield_raw_ns;
	bool known = thread->clock.paused || sync->mpi.in_call || runtime_yields(call);
	long result;

	spins(thread, call->context);
	sync->yields = known || spun_ns > YIELD_LOOP_NS ? 0 : sync->yields + 1;
	if (sync->yields == NOTABLE_YIELDS)
		notice_spinning(thread);
	thread->clock.paused += known;
	result = call_next(call);
	thread->clock.paused -= known;
	if (known && spun_ns <= YIELD_LOOP_NS)
		discount(thread, spun_ns);
	sync->yield_raw_ns = thread->clock.raw_ns;
	return result;
}
CALL_HANDLER(on_sched_yield, SYS_sched_yield);

/* A timer nearly always interrupts a spinning loop just after its slowest instruction. */
static bool follows_pause(const ucontext_t *context)
{
	uint16_t code;

	return !copy_from_program(&code, context->uc_mcontext.gregs[REG_RIP] - sizeof(code),
				  sizeof(code)) &&
	       code == PAUSE_INSTRUCTION;
}

static void tick(struct thread *thread, const ucontext_t *context)
{
	struct sync_thread *sync = &thread->sync;
	uint64_t spun_ns = min(thread->clock.raw_ns - sync->tick_raw_ns,
			       thread->clock.raw_ns - sync->yield_raw_ns);

	sync->tick_raw_ns = thread->clock.raw_ns;
	/* The program has jumped out of the wrapper that stopped the clock. */
	if (sync->pause_frame && (uint64_t)context->uc_mcontext.gregs[REG_RSP] > sync->pause_frame)
		resume_clock(thread);
	if (!follows_pause(context))
		return;
	spins(thread, context);
	if (is_openmp_runtime(context->uc_mcontext.gregs[REG_RIP]))
		discount(thread, spun_ns);
	else if (!thread->clock.paused && ++sync->spinning_ticks == NOTABLE_SPINNING_TICKS)
		notice_spinning(thread);
}
MODULE(.tick = tick);
