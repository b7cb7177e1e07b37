#include "agent/capture/lines/run.h"

#include "agent/capture/lines/drain.h"
#include "agent/capture/lines/fold.h"
#include "agent/capture/lines/speed.h"
#include "agent/numa/cpuid.h"
#include "agent/sync/alarm.h"
#include "agent/sync/spin.h"
#include "agent/sync/sync.h"
#include "agent/translate/cache.h"
#include "agent/translate/decode.h"
#include "agent/translate/traces.h"

/* Making a trace costs about as much as running cold code for so many rounds of this fuel. */
#define COLD_FUEL 24
#define WARM_VISITS 4
/* Traces that have run for longer without a way out have been round a loop. */
#define COLD_STAY_NS 100000
#define HEAT_SLOTS 16384
/* A page fault costs more than logging so many blocks, so a loop that faults as often stays in
 * them. */
#define BLOCKS_PER_FRESH_PAGE 8

/* What the clock counts for a stay of no length in translated code. */
static uint64_t empty_lap_ns;

/* Threads race for these without a lock; a lost update only delays a trace. */
static bool is_warm(uint64_t rip)
{
	static uint8_t heat[HEAT_SLOTS];
	uint8_t *visits = &heat[scramble(rip) % HEAT_SLOTS];

	if (++*visits < WARM_VISITS)
		return false;
	*visits = 0;
	return true;
}

static void note_run(struct thread *thread)
{
	struct lines *lines = &thread->lines;
	uint64_t ns = clock_lap(thread);

	ns -= min(ns, lines->unseen_ns + empty_lap_ns);
	/* Unless it holds a page fault, a lap in new blocks is mostly the fetching of their code.
	 */
	if (!lines->in_blocks || ns >= exchange->fault_ns / 2)
		lines->ran_ns += ns;
	lines->unseen_ns = 0;
}

static bool has_met_new_code(const struct gate *gate)
{
	return gate->trace_exit >= TRACE_MISSED && !is_agent_address(gate->next_rip) &&
	       !traces_find(gate->next_rip, TRACE_CHECKED) && !traces_refused(gate->next_rip);
}

/* Returns the group of the last hit. */
static const struct group *leave_traces(struct thread *thread, bool goes_on)
{
	struct lines *lines = &thread->lines;
	struct gate *gate = &thread->gate;
	uint64_t hits = gate->fired, ns = lines->ran_ns, instructions;

	lines->ran_ns = 0;
	lines->trial.ns += ns;
	lines->trial.hits += hits;
	instructions = speed_instructions(lines, ns, hits);
	if (trial_kind(&lines->trial) != TRACE_COUNTED_BARE)
		ns = speed_native_ns(lines, ns, hits, ns < COLD_STAY_NS && has_met_new_code(gate));
	fold_count(&lines->fold, instructions, ns);
	return drain_hits(thread, ns, speed_firing_ns(lines, hits), goes_on);
}

/* Returns whether the thread had better stay in blocks. */
static bool leave_blocks(struct thread *thread)
{
	struct lines *lines = &thread->lines;
	uint32_t fresh_pages = drain_blocks(thread, lines->ran_ns);

	lines->ran_ns = 0;
	lines->in_blocks = lines->looks = false;
	return fresh_pages * BLOCKS_PER_FRESH_PAGE >= max(lines->fuel, (uint32_t)COLD_FUEL);
}

static void drain(struct thread *thread)
{
	if (thread->lines.in_blocks)
		leave_blocks(thread);
	else
		leave_traces(thread, false);
}

/* These return where the thread goes on, or 0 if the instruction must run in place. */
static uint64_t enter_blocks(struct thread *thread, uint64_t rip, uint32_t fuel)
{
	const struct block *block = cache_get(thread, rip, NULL);

	thread->lines.in_blocks = true;
	thread->gate.fuel = thread->lines.fuel = fuel;
	thread->gate.cursor = thread->burst.log;
	return block ? (uint64_t)block->entry : 0;
}

static struct trace *find_trace(struct thread *thread, uint64_t rip)
{
	struct trial *trial = &thread->lines.trial;
	struct trace *checked = traces_find(rip, TRACE_CHECKED), *counted;

	/*
	 * A timed trial goes on through a branch that is taken for the first time. One that only
	 * counts comes among first touches, and only blocks show all of those.
	 */
	if (!checked && !thread->lines.interrupted && trial_kind(trial) != TRACE_CHECKED &&
	    !trial->only_counts && !traces_refused(rip) && trial_may_translate(trial))
		checked = traces_add(rip, TRACE_CHECKED);
	if (!checked)
		return !thread->lines.interrupted && is_warm(rip) ? traces_add(rip, TRACE_CHECKED)
								  : NULL;
	trial_plan(thread);
	counted = traces_find(rip, trial_kind(trial));
	if (!counted && trial_may_translate(trial))
		counted = traces_add(rip, trial_kind(trial));
	return counted ?: checked;
}

/* `came_by` is the kind of trace whose exit or indirect jump may be linked, or TRACE_KINDS. */
static uint64_t enter(struct thread *thread, uint64_t rip, struct trace_exit *exit,
		      unsigned int came_by)
{
	struct lines *lines = &thread->lines;
	struct trace *trace;
	bool interrupted = lines->interrupted;

	/* No exit is linked past a `pause`, so that each one comes here. */
	for (; pause_is_at(rip); came_by = TRACE_KINDS) {
		spin_pauses(thread);
		thread->gate.next_rip = rip += PAUSE_BYTES;
	}
	cache_catch_up();
	trace = lines->looks ? NULL : find_trace(thread, rip);
	lines->interrupted = false;
	if (!trace)
		return enter_blocks(thread, rip,
				    lines->looks  ? FULL_FUEL
				    : interrupted ? 1
						  : COLD_FUEL);
	if (trace->kind != trial_kind(&lines->trial))
		lines->trial.stages_left = 0;
	if (trace->kind == came_by)
		traces_link(exit, trace);
	return traces_enter(thread, trace);
}

static void finish(struct thread *thread)
{
	thread->gate.bursting = thread->lines.in_blocks = false;
	fold_flush(thread);
}

static void begin(struct thread *thread)
{
	struct gate *gate = &thread->gate;

	thread->lines.hits = 0;
	drain_reset(thread);
	gate->cpu_and_node = rdtscp_answer(thread);
	gate->link = NULL;
	gate->trace_exit = TRACE_NOT_LEFT;
	gate->bursting = true;
}

void lines_resume(struct thread *thread, ucontext_t *context)
{
	greg_t *rip = &context->uc_mcontext.gregs[REG_RIP];
	uint64_t jump;

	if (thread->stay_native || !daemon_listens() || *rip == (greg_t)agent_enter)
		return;
	do {
		jump = enter(thread, (uint64_t)*rip, NULL, TRACE_KINDS);
		thread->lines.in_blocks &= jump != 0;
	} while (!jump && cpuid_step(thread, context));
	if (!jump)
		return;
	*rip = (greg_t)jump;
	begin(thread);
	thread->lines.unseen_ns = exchange->fault_ns / 2;
}

void lines_tick(struct thread *thread, uint64_t rip)
{
	speed_tick(&thread->lines, rip);
	thread->lines.looks = true;
}

void lines_end(struct thread *thread)
{
	if (!thread->gate.bursting)
		return;
	thread->lines.unseen_ns += exchange->fault_ns / 2;
	note_run(thread);
	drain(thread);
	finish(thread);
	clock_lap(thread);
}

void lines_interrupted(struct thread *thread)
{
	lines_end(thread);
	thread->lines.interrupted = true;
}

static uint64_t after_blocks(struct thread *thread)
{
	struct gate *gate = &thread->gate;
	const struct block *block;

	if (gate->fuel && gate->next_rip != (uint64_t)agent_enter) {
		block = cache_get(thread, gate->next_rip, gate->link);
		if (block)
			return (uint64_t)block->entry;
	}
	if (leave_blocks(thread) && !gate->fuel && gate->next_rip != (uint64_t)agent_enter)
		return enter_blocks(thread, gate->next_rip, FULL_FUEL);
	return (gate->fuel && !pause_is_at(gate->next_rip)) ||
			       gate->next_rip == (uint64_t)agent_enter
		       ? 0
		       : enter(thread, gate->next_rip, NULL, TRACE_KINDS);
}

static uint64_t after_traces(struct thread *thread)
{
	struct gate *gate = &thread->gate;
	struct trace_exit *exit = traces_exit_taken(thread);
	unsigned int came_by = gate->trace_exit ? trial_kind(&thread->lines.trial) : TRACE_KINDS;

	if (gate->trace_exit == TRACE_LOG_FULL)
		return gate->next_rip = traces_resumption(leave_traces(thread, true));
	if (exit)
		gate->next_rip = exit->target;
	leave_traces(thread, false);
	if (exit && exit_drops_trace(exit))
		traces_drop(exit);
	else if (exit && exit->kind == TRACE_EXIT_FUEL)
		trial_refuel(thread, exit->from);
	else if (exit && exit->kind == TRACE_EXIT_SPIN)
		spin_pauses(thread);
	if (gate->next_rip == (uint64_t)agent_enter)
		return 0;
	return enter(thread, gate->next_rip, exit,
		     !exit || exit->kind == TRACE_EXIT_BRANCH ? came_by : TRACE_KINDS);
}

/* Makes the system call at next_rip, which spares the signal that it would raise in place. */
static uint64_t make_call(struct thread *thread, greg_t *registers)
{
	struct gate *gate = &thread->gate;
	uint64_t jump;

	call_without_signal(thread, registers);
	alarm_leaves_agent(thread);
	if (!signals_let_go(thread))
		return 0;
	jump = enter(thread, gate->next_rip, NULL, TRACE_KINDS);
	thread->lines.in_blocks &= jump != 0;
	if (jump)
		begin(thread);
	return jump;
}

void lines_dispatch(struct thread *thread, greg_t *registers)
{
	struct gate *gate = &thread->gate;
	uint64_t jump;

	note_run(thread);
	gate->busy = false;
	jump = thread->lines.in_blocks ? after_blocks(thread) : after_traces(thread);
	gate->link = NULL;
	gate->trace_exit = TRACE_NOT_LEFT;
	/* A wrapper enters the agent in place, and agent_leave() brings it back here. */
	if (gate->next_rip == (uint64_t)agent_enter) {
		gate->busy = true;
	} else if (!jump) {
		finish(thread);
		if (!gate->deferred && cache_has_call_at(gate->next_rip) &&
		    !call_needs_signal(registers))
			jump = make_call(thread, registers);
	}
	clock_lap(thread);
	gate->jump = jump ?: gate->next_rip;
	/* What came while the thread was in blocks or in the agent needs the program's context. */
	if (gate->deferred || (!jump && cpuid_is_at(gate->next_rip)) ||
	    (jump && (thread->tick_due || pace_is_due(thread) || !daemon_listens())))
		gate->jump = (uint64_t)gate_trap_to_next;
}

static void calibrate(struct thread *thread)
{
	if (!captures_faults())
		decode_hide_host_cpu();
	empty_lap_ns = UINT64_MAX;
	for (int i = 0; i < 16; i++) {
		uint64_t ns = clock_lap(thread);

		/* Saving and restoring the registers takes about as long as reading the clock. */
		empty_lap_ns = min(empty_lap_ns, 2 * ns);
	}
}
MODULE(.program_starts = calibrate);
