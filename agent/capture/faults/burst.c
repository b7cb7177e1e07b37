#include "agent/capture/faults/fault.h"
#include "agent/capture/faults/visits.h"
#include "agent/capture/faults/window.h"
#include "agent/capture/lines/exact.h"
#include "agent/sync/sync.h"
#include "agent/translate/cache.h"

/* Enough to see whether a page is in use, and how far misses overlap. */
#define FIRST_FUEL 48

/* The program's time in a burst is taken to be the burst's, less this for each word logged. */
#define FASTEST_STEP_PS 80
#define LOG_WORD_PS 1000
#define LONG_STRING_BYTES (4 * SN_PAGE_BYTES)
/* Less time than this is not worth a search for one. */
#define LONG_STRING_PS 5000000

static const int context_registers[] = { REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP,
					 REG_RSI, REG_RDI, REG_R8,  REG_R9,  REG_R10, REG_R11,
					 REG_R12, REG_R13, REG_R14, REG_R15 };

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
	/* Too much for a scout would make it the slowest of equal threads; too little goes
	 * unnoticed. */
	if (burst->scout.until_cpu_ns)
		logging_ps += steps * STEP_PS;
	if (exchange->settings.exact || burst->undisturbed)
		work_ps = max(ran_ps - min(ran_ps, logging_ps), steps * FASTEST_STEP_PS);
	else
		work_ps = steps * STEP_PS;
	/* With a page held open, the host's caches and predictors are colder than in place. */
	if (!exchange->settings.exact && !burst->scout.until_cpu_ns)
		work_ps = min(work_ps, 2 * steps * STEP_PS);
	if (!exchange->settings.exact && ran_ps > work_ps + spent_ps + LONG_STRING_PS &&
	    has_long_string(burst, log_end))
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

	if (exchange->settings.exact) {
		credit_work(thread, log_end, exact_drain(thread, log_end));
	} else {
		credit_work(thread, log_end, count_steps(burst, log_end));
		visits_drain(thread, log_end, burst->fuel - (uint32_t)thread->gate.fuel);
	}
	if (burst->scout.until_cpu_ns) {
		burst->charged &= burst->visit_count > 0;
		scout_drain(thread, log_end);
	}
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
	refuel(thread, exchange->settings.exact ? FULL_FUEL : FIRST_FUEL);
	thread->burst.undisturbed = false;
	thread->gate.link = NULL;
	thread->gate.bursting = true;
	charge(thread);
	return true;
}

static bool is_wanted(const struct burst *burst)
{
	return burst->glimpse.drains_left || burst->scout.until_cpu_ns;
}

void burst_resume(struct thread *thread, ucontext_t *context)
{
	struct burst *burst = &thread->burst;
	bool wanted = exchange->settings.exact || is_wanted(burst);

	burst->charged = false;
	if (wanted && !burst->stay_native && daemon_listens() && burst_begin(thread, context)) {
		burst->unseen_ns = exchange->fault_ns / 2;
	} else {
		burst->glimpse.drains_left = 0;
		scout_end(thread);
	}
	burst->stay_native = false;
}

static void finish(struct thread *thread)
{
	drain(thread);
	glimpse_end(thread);
	thread->gate.bursting = false;
	if (exchange->settings.exact) {
		exact_flush(thread);
		clock_lap(thread);
		return;
	}
	visits_end(thread);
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

/* The step whose translation holds the address, or -1 for the block's entry. */
static int step_at(const struct block *block, uint64_t address)
{
	int step = block->step_count - 1;

	while (step >= 0 && (uint64_t)block->start + block->steps[step].code_offset > address)
		step--;
	return step;
}

uint64_t burst_program_rip(const ucontext_t *context)
{
	uint64_t address = (uint64_t)context->uc_mcontext.gregs[REG_RIP];
	const struct block *block = cache_block_at(address);
	int step = step_at(block, address);

	return block->rip + (step < 0 ? 0 : block->steps[step].rip_offset);
}

/* The log's last entry has room for accesses that have not happened. */
static void trim_log(struct thread *thread, const struct block *block, int step, bool real_fault)
{
	for (const struct site *site = block->sites; site < block->sites + block->site_count;
	     site++) {
		if (site->fixed || site->step < step + !real_fault)
			continue;
		thread->gate.cursor[-1 - site->word] = SN_AGENT_BASE;
		if (site->repeats)
			thread->gate.cursor[-2 - site->word] = 0;
	}
}

void burst_abort(struct thread *thread, ucontext_t *context)
{
	greg_t *registers = context->uc_mcontext.gregs;
	const struct block *block = cache_block_at((uint64_t)registers[REG_RIP]);
	int step = step_at(block, (uint64_t)registers[REG_RIP]);

	if (step < 0) {
		registers[REG_RAX] = (greg_t)thread->gate.saved_rax;
		registers[REG_RCX] = (greg_t)thread->gate.saved_rcx;
	} else {
		if (block->steps[step].spilled != NO_SPILL)
			registers[context_registers[block->steps[step].spilled]] =
				(greg_t)thread->gate.saved_base;
		for (int i = 0; i < 2; i++)
			registers[context_registers[block->borrowed[i]]] =
				(greg_t)thread->gate.borrowed[i];
		trim_log(thread, block, step, exchange->settings.exact);
	}
	registers[REG_RIP] = (greg_t)burst_program_rip(context);
	burst_end(thread);
}

/* Returns whether the burst goes on. */
static bool take_stock(struct thread *thread)
{
	drain(thread);
	if (thread->tick_due) {
		charge(thread);
		if (exchange->settings.exact) {
			exact_flush(thread);
			glimpse_ask(thread);
		}
		signal_tick(thread, NULL);
	}
	return exchange->settings.exact ? daemon_listens()
					: thread->burst.visit_count || is_wanted(&thread->burst);
}

/* A wrapper enters the agent in place, and agent_leave() brings it back here. */
static void suspend(struct thread *thread)
{
	if (exchange->settings.exact) {
		drain(thread);
		exact_flush(thread);
	}
	thread->gate.busy = true;
}

void burst_dispatch(struct thread *thread)
{
	struct gate *gate = &thread->gate;
	uint64_t jump = gate->next_rip;
	const struct block *block = NULL;
	bool scouts = thread->burst.scout.until_cpu_ns, goes_on, needs_pacer;

	note_run(thread);
	gate->busy = false;
	thread->burst.undisturbed &= !gate->fuel;
	goes_on = gate->fuel || take_stock(thread);
	/* The alarm that ends a turn does not stop a burst. */
	needs_pacer = scouts ? !thread->burst.scout.until_cpu_ns : pace_is_due(thread);
	goes_on &= !needs_pacer;
	if (goes_on && jump != (uint64_t)agent_enter)
		block = cache_get(thread, jump, gate->link);
	if (goes_on && jump == (uint64_t)agent_enter) {
		suspend(thread);
	} else if (block) {
		jump = (uint64_t)block->entry;
	} else {
		finish(thread);
		scout_end(thread);
		needs_pacer |= scouts;
	}
	charge(thread);
	gate->link = NULL;
	gate->jump = jump;
	if (gate->deferred || needs_pacer)
		gate->jump = (uint64_t)gate_trap_to_next;
}
