#include "agent/capture/faults/fault.h"
#include "agent/capture/faults/pkey.h"
#include "agent/capture/faults/visits.h"
#include "agent/capture/faults/window.h"
#include "agent/sync/sync.h"
#include "agent/translate/cache.h"

/* Enough to see whether a page is in use, and how far misses overlap. */
#define FIRST_FUEL 48

#define LONG_STRING_BYTES (4 * SN_PAGE_BYTES)
/* Less time than this is not worth a search for one. */
#define LONG_STRING_PS 5000000

static void refuel(struct thread *thread, uint32_t fuel)
{
	thread->gate.cursor = thread->burst.log;
	thread->gate.fuel = thread->burst.fuel = fuel;
}

/* Ends a lap of the agent's. */
static void charge(struct thread *thread)
{
	if (thread->burst.charged)
		clock_lap_cost(thread);
	else if (thread->burst.glimpse.drains_left)
		thread->burst.glimpse.cost_ns += clock_lap(thread);
	else
		clock_lap(thread);
}

/* Ends a lap in the code cache. */
static void note_run(struct thread *thread)
{
	uint64_t ns = clock_lap(thread);

	thread->burst.ran_ns += ns - min(ns, thread->burst.unseen_ns);
	thread->burst.unseen_ns = 0;
}

static uint64_t count_steps(const struct burst *burst, const uint64_t *log_end)
{
	uint64_t steps = 0;

	for (const uint64_t *entry = burst->log; entry < log_end; entry = log_next(entry))
		steps += log_steps(entry);
	return steps;
}

/* One step of these can last for any time, and runs no slower here than in place. */
static bool has_long_string(const struct burst *burst, const uint64_t *log_end)
{
	for (const uint64_t *entry = burst->log; entry < log_end; entry = log_next(entry)) {
		const struct block *block = log_block(entry);

		for (const struct site *site = block->sites;
		     site < block->sites + block->site_count; site++)
			if (site->repeats && site_bytes(site, log_next(entry)) >= LONG_STRING_BYTES)
				return true;
	}
	return false;
}

static void credit_work(struct thread *thread, const uint64_t *log_end, uint64_t steps)
{
	struct burst *burst = &thread->burst;
	uint64_t ran_ps = burst->ran_ns * 1000, work_ps;
	uint64_t logging_ps = (uint64_t)(log_end - burst->log) * LOG_WORD_PS;
	uint64_t spent_ps = logging_ps + burst->faulted_ns * 1000;

	if (burst->glimpse.drains_left)
		glimpse_drain(thread, log_end, (ran_ps - min(ran_ps, logging_ps)) / max(steps, 1));
	if (burst->undisturbed)
		work_ps = max(ran_ps - min(ran_ps, logging_ps), steps * FASTEST_STEP_PS);
	else
		work_ps = steps * STEP_PS;
	/* With a page held open, the host's caches and predictors are colder than in place. */
	work_ps = min(work_ps, 2 * steps * STEP_PS);
	if (ran_ps > work_ps + spent_ps + LONG_STRING_PS && has_long_string(burst, log_end))
		work_ps = ran_ps - spent_ps;
	work_ps = min(work_ps, ran_ps);
	clock_add_work(thread, work_ps / 1000);
	if (burst->charged)
		thread->clock.cost_ns += (ran_ps - work_ps) / 1000;
	burst->ran_ns = burst->faulted_ns = 0;
	burst->undisturbed = true;
}

static void drain(struct thread *thread)
{
	struct burst *burst = &thread->burst;
	const uint64_t *log_end = thread->gate.cursor;

	credit_work(thread, log_end, count_steps(burst, log_end));
	visits_drain(thread, log_end, burst->fuel - (uint32_t)thread->gate.fuel);
	refuel(thread, FULL_FUEL);
}

bool burst_begin(struct thread *thread, ucontext_t *context)
{
	greg_t *rip = &context->uc_mcontext.gregs[REG_RIP];
	const struct block *block =
		*rip == (greg_t)agent_enter ? NULL : cache_get(thread, (uint64_t)*rip, NULL);

	if (!block)
		return false;
	*rip = (greg_t)block->entry;
	refuel(thread, FIRST_FUEL);
	thread->burst.undisturbed = false;
	thread->gate.link = NULL;
	thread->gate.bursting = true;
	charge(thread);
	return true;
}

void burst_resume(struct thread *thread, ucontext_t *context)
{
	struct burst *burst = &thread->burst;

	burst->charged = burst->has_key = false;
	pkey_allow_in(context, false);
	window_note_turn(thread);
	if (burst->glimpse.drains_left && !thread->stay_native && daemon_listens() &&
	    burst_begin(thread, context))
		burst->unseen_ns = exchange->fault_ns / 2;
	else
		burst->glimpse.drains_left = 0;
}

static void finish(struct thread *thread)
{
	drain(thread);
	glimpse_end(thread);
	thread->gate.bursting = false;
	visits_end(thread);
	if (thread->burst.has_key)
		pkey_deny();
	thread->burst.has_key = false;
	charge(thread);
	window_brake(thread);
	watch_follow(thread);
}

void burst_end(struct thread *thread)
{
	note_run(thread);
	if (thread->gate.bursting)
		finish(thread);
}

/* Returns whether the burst goes on. */
static bool take_stock(struct thread *thread)
{
	drain(thread);
	if (thread->tick_due) {
		charge(thread);
		signal_tick(thread, NULL);
		/* On a watched page that threads fight over, nearly every tick falls into a burst.
		 */
		glimpse_ask(thread, thread->gate.program_rsp);
	}
	return thread->burst.visit_count || thread->burst.glimpse.drains_left;
}

void burst_dispatch(struct thread *thread)
{
	struct gate *gate = &thread->gate;
	uint64_t jump = gate->next_rip;
	const struct block *block = NULL;
	bool goes_on, needs_pacer;

	note_run(thread);
	gate->busy = false;
	thread->burst.undisturbed &= !gate->fuel;
	goes_on = gate->fuel || take_stock(thread);
	/* The alarm that ends a turn does not stop a burst. */
	needs_pacer = pace_is_due(thread);
	goes_on &= !needs_pacer;
	if (goes_on && jump != (uint64_t)agent_enter)
		block = cache_get(thread, jump, gate->link);
	if (goes_on && jump == (uint64_t)agent_enter) {
		/* A wrapper enters the agent in place, and agent_leave() brings it back here. */
		gate->busy = true;
	} else if (block) {
		jump = (uint64_t)block->entry;
	} else {
		finish(thread);
	}
	charge(thread);
	gate->link = NULL;
	gate->jump = jump;
	if (gate->deferred || needs_pacer)
		gate->jump = (uint64_t)gate_trap_to_next;
}
