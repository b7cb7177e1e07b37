/*
 * Loops that wait by spinning. Each `sched_yield` is a poll that has failed. Under line capture so
 * is a series of `pause`s, or of turns of a loop that only reads or tries a lock. Polls with next
 * to no work between them are a wait: the thread gives way, and the daemon learns how long it has
 * spun and which thread has worked meanwhile.
 */
#include "agent/sync/spin.h"

#include "agent/sync/sync.h"
#include "agent/usercopy.h"

#define PAUSE_INSTRUCTION 0x90f3
/* A look at a flag or a queue is a few cache misses. Before a yield it may visit every queue. */
#define PAUSE_GAP_NS 500
#define YIELD_GAP_NS 10000
/* A back-off is no wait yet: Go's has 30 pauses and TBB's 31. */
#define PAUSES_PER_POLL 64U
/* Each costs about 4 us, and a round of them should cost no more than a worker's shortest turn. */
#define MOST_POLLS_PER_ROUND 24U
/* Two ticks of spinning for something unknown are told, and eight are worth a warning. */
#define TOLD_UNKNOWN_NS 8000000
#define NOTABLE_UNKNOWN_NS 32000000

static void spun_for_unknown(struct thread *thread, uint64_t ns)
{
	struct spin *spin = &thread->sync.spin;

	spin->unknown_ns += ns;
	if (spin->unknown_ns - spin->told_unknown_ns < TOLD_UNKNOWN_NS)
		return;
	EMIT(thread, SN_UNFOLLOWED, 0, SN_UNFOLLOWED_SPIN,
	     spin->unknown_ns - spin->told_unknown_ns);
	spin->told_unknown_ns = spin->unknown_ns;
	if (spin->unknown_ns >= NOTABLE_UNKNOWN_NS)
		NOTICE(thread,
		       "waits by spinning for something that is not known; that time counts "
		       "as work, so the predicted time is less exact");
}

static void note_poll(struct thread *thread, uint64_t most_gap_ns)
{
	struct spin *spin = &thread->sync.spin;
	uint64_t gap_ns = thread->clock.cpu_ns - spin->poll_cpu_ns;

	spin->poll_cpu_ns = thread->clock.cpu_ns;
	if (gap_ns <= most_gap_ns) {
		spin->spun_ns += gap_ns;
		return;
	}
	spin->spun_ns = spin->pauses = spin->polls = 0;
	spin->worked = true;
}

/* A wrapper that has stopped the clock, or will, tells what the wait means. */
static bool is_wrapped(const struct thread *thread)
{
	return thread->clock.paused || thread->sync.quiet || thread->sync.mpi.in_call;
}

static void tell_spin(struct thread *thread)
{
	struct sync_thread *sync = &thread->sync;
	uint32_t worker = pace_spins(thread, sync->spin.worked);

	if (!is_wrapped(thread) && worker != SN_NO_THREAD)
		EMIT(thread, SN_SPUN, 0, sync->spin.spun_ns, worker);
	else if (!is_wrapped(thread) && exchange->live_threads > 1)
		spun_for_unknown(thread, sync->spin.spun_ns);
	sync->spin.spun_ns = 0;
	sync->spin.worked = false;
}

/* A thief tries its victims at random. It has not looked everywhere until it has tried each. */
static bool ends_round(struct thread *thread)
{
	struct sync_thread *sync = &thread->sync;

	if (!is_wrapped(thread) && !captures_faults() &&
	    ++sync->spin.polls < min(pace_parked(), MOST_POLLS_PER_ROUND))
		return false;
	sync->spin.polls = 0;
	return true;
}

bool pause_is_at(uint64_t rip)
{
	uint16_t code;

	return !copy_from_program(&code, rip, sizeof(code)) && code == PAUSE_INSTRUCTION;
}

void spin_pauses(struct thread *thread)
{
	struct spin *spin = &thread->sync.spin;

	note_poll(thread, spin->pauses ? PAUSE_GAP_NS : YIELD_GAP_NS);
	if (++spin->pauses < PAUSES_PER_POLL)
		return;
	spin->pauses = 0;
	if (ends_round(thread))
		tell_spin(thread);
}

/* A lock's wrapper starts the clock again. */
static void stop_clock_in_lock(struct thread *thread, const ucontext_t *context)
{
	if (thread->sync.quiet && !thread->sync.pause_frame)
		pause_clock(thread, (const char *)context->uc_mcontext.gregs[REG_RSP] + 4096);
}

static long on_sched_yield(struct call *call)
{
	struct thread *thread = call->thread;
	struct spin *spin = &thread->sync.spin;
	bool loops = thread->clock.cpu_ns - spin->poll_cpu_ns <= YIELD_GAP_NS;
	long result = 0;

	stop_clock_in_lock(thread, call->context);
	note_poll(thread, YIELD_GAP_NS);
	spin->pauses = 0;
	if (loops && !ends_round(thread))
		return 0;
	if (loops) {
		tell_system_call(call);
		tell_spin(thread);
	}
	if (!pace_give_way(thread)) {
		thread->clock.paused += loops;
		result = call_next(call);
		thread->clock.paused -= loops;
	}
	spin->poll_cpu_ns = thread->clock.cpu_ns;
	spin->seen_raw_ns = thread->clock.raw_ns;
	return result;
}
CALL_HANDLER(on_sched_yield, SYS_sched_yield);

/* In native code, a timer nearly always interrupts a spinning loop just after its `pause`. */
static void tick(struct thread *thread, const ucontext_t *context)
{
	struct sync_thread *sync = &thread->sync;
	uint64_t rip = (uint64_t)context->uc_mcontext.gregs[REG_RIP];
	uint64_t spun_ns = thread->clock.raw_ns - sync->spin.seen_raw_ns;

	sync->spin.seen_raw_ns = thread->clock.raw_ns;
	/* The program has jumped out of the wrapper that stopped the clock. */
	if (sync->pause_frame && (uint64_t)context->uc_mcontext.gregs[REG_RSP] > sync->pause_frame)
		resume_clock(thread);
	if (!captures_faults() || !pause_is_at(rip - PAUSE_BYTES))
		return;
	stop_clock_in_lock(thread, context);
	pace_give_way(thread);
	if (thread->clock.paused)
		return;
	/* What is on the clock already comes off the next lap, which is most likely more of it. */
	if (is_openmp_runtime(rip))
		thread->clock.owed_ns += spun_ns;
	else
		spun_for_unknown(thread, spun_ns);
}
MODULE(.tick = tick);
