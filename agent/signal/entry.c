/* The one handler of all signals: finds out what was interrupted, and why. */
#include "agent/capture/capture.h"
#include "agent/capture/faults/fault.h"
#include "agent/capture/faults/pkey.h"
#include "agent/events.h"
#include "agent/hooks.h"
#include "agent/module.h"
#include "agent/sync/alarm.h"
#include "agent/syscall/call.h"
#include "agent/withdraw.h"

#define SYS_USER_DISPATCH_CODE 2
#define CONTEXT_HAS_XSAVE 1
#define ALIGNMENT_CHECK_FLAG 0x40000ULL
#define TICKS_PER_NAME_CHECK 32

static uint64_t rip_of(const ucontext_t *context)
{
	return (uint64_t)context->uc_mcontext.gregs[REG_RIP];
}

static void set_rip(ucontext_t *context, const void *rip)
{
	context->uc_mcontext.gregs[REG_RIP] = (greg_t)rip;
}

static bool within(const ucontext_t *context, const char *start, const char *end)
{
	return rip_of(context) >= (uint64_t)start && rip_of(context) < (uint64_t)end;
}

static bool in_agent(const struct thread *thread, const ucontext_t *context)
{
	return thread->gate.busy ||
	       on_agent_stack(thread, (uint64_t)context->uc_mcontext.gregs[REG_RSP]) ||
	       within(context, (const char *)agent_enter, agent_entered) ||
	       within(context, gate_leave_cache, gate_trap_to_next + 1);
}

/* Whether the program could be shown this context. */
static bool in_program(const struct thread *thread, const ucontext_t *context)
{
	return !in_agent(thread, context) && !thread->gate.bursting;
}

unsigned int signal_slot(int number)
{
	uint64_t bit = SIGNAL_BIT(number);

	return FAULT_SIGNALS & bit ? (unsigned int)__builtin_popcountll(FAULT_SIGNALS & (bit - 1))
				   : DEFERRED_SLOTS - 1;
}

static void defer(struct thread *thread, const siginfo_t *info)
{
	unsigned int slot = signal_slot(info->si_signo);

	thread->signals.slots[slot] = *info;
	if (thread->signals.mask & AGENT_SIGNALS & SIGNAL_BIT(info->si_signo))
		thread->signals.held |= 1U << slot;
	else
		__atomic_fetch_or(&thread->gate.deferred, 1U << slot, __ATOMIC_RELAXED);
}

static uint64_t signals_blocked(const struct thread *thread)
{
	return thread->signals.has_wait_mask ? thread->signals.wait_mask : thread->signals.mask;
}

/* A handler that was begun since the signal came has blocked it. */
static void put_back(struct thread *thread, const siginfo_t *info)
{
	if (AGENT_SIGNALS & SIGNAL_BIT(info->si_signo))
		thread->signals.held |= 1U << signal_slot(info->si_signo);
	else
		signal_raise(thread, info);
}

static void deliver_deferred(struct thread *thread, ucontext_t *context)
{
	__atomic_fetch_and(&thread->gate.deferred, ~DEFERRED_NO_SIGNAL, __ATOMIC_RELAXED);
	while (thread->gate.deferred & ~DEFERRED_NO_SIGNAL) {
		unsigned int slot = (unsigned int)__builtin_ctz(thread->gate.deferred);
		siginfo_t info = thread->signals.slots[slot];

		__atomic_fetch_and(&thread->gate.deferred, ~(1U << slot), __ATOMIC_RELAXED);
		if (signals_blocked(thread) & SIGNAL_BIT(info.si_signo))
			put_back(thread, &info);
		else
			sigframe_deliver(thread, &info, context);
	}
}

static void prepare_resume(struct thread *thread, ucontext_t *context)
{
	if (withdraw_if_due(thread, context))
		return;
	thread->signals.holds_all = thread->signals.has_wait_mask = false;
	*context_mask(context) = thread->signals.mask & ~AGENT_SIGNALS;
	if (!gate_gs_lost)
		capture_resume(thread, context);
	clock_lap(thread);
}

void signal_settle(struct thread *thread, ucontext_t *context)
{
	capture_interrupt(thread, context);
	if (in_program(thread, context)) {
		deliver_deferred(thread, context);
		prepare_resume(thread, context);
		return;
	}
	/* Make whatever was interrupted notice the signal, even if it has just looked. */
	*context_mask(context) |= ~FAULT_SIGNALS;
	thread->gate.jump = (uint64_t)gate_trap_to_next;
	if (within(context, gate_call_check, gate_call_done))
		set_rip(context, gate_call_check);
	else if (within(context, gate_return_check, gate_return_done))
		set_rip(context, gate_return_check);
	if (within(context, gate_direct_check, gate_direct_done)) {
		context->uc_mcontext.gregs[REG_RSP] += GATE_RETURN_FRAME_BYTES;
		context->uc_mcontext.gregs[REG_RDI] = (greg_t)thread;
		set_rip(context, gate_return_check);
	}
}

void signal_resume(struct thread *thread, ucontext_t *context)
{
	uint64_t mask = *context_mask(context);
	bool direct;

	if (thread->tick_due)
		signal_tick(thread, context);
	alarm_leaves_agent(thread);
	if (thread->gate.deferred) {
		signals_hold(thread);
		deliver_deferred(thread, context);
	}
	prepare_resume(thread, context);
	direct = thread->signals.may_return_directly && mask == *context_mask(context);
	thread->signals.may_return_directly = false;
	if (!direct)
		gate_return(thread, context);
	/* The kernel has no share in this way back. */
	thread->lines.unseen_ns = 0;
	gate_return_directly(thread, context);
}

void signal_tick(struct thread *thread, const ucontext_t *context)
{
	thread->tick_due = false;
	if (!daemon_listens())
		context = NULL;
	else
		EMIT(thread, SN_TICK, 0, thread->clock.call_ns);
	if (!(++thread->ticks % TICKS_PER_NAME_CHECK))
		thread_check_name(thread);
	watch_tick(thread);
	if (context)
		MODULES_CALL(tick, thread, context);
}

static bool is_tick(const siginfo_t *info)
{
	return info->si_signo == SIGSYS && info->si_code == SI_TIMER &&
	       info->si_value.sival_ptr == exchange;
}

static bool is_fault(const siginfo_t *info)
{
	return FAULT_SIGNALS & SIGNAL_BIT(info->si_signo) && info->si_code > 0;
}

/* Ends the lap of work that this signal interrupted. */
static void enter(struct thread *thread, uint64_t unseen_ns)
{
	thread->clock.owed_ns += unseen_ns;
	clock_lap_work(thread);
}

/* For a signal of the agent's own. Returns whether the context is now the program's. */
static bool interrupt(struct thread *thread, ucontext_t *context)
{
	if (!in_program(thread, context)) {
		capture_interrupt(thread, context);
		return in_program(thread, context);
	}
	enter(thread, exchange->fault_ns);
	return true;
}

/* The kernel would have gone on with a call that woke for nothing, as after SIGCONT. */
static void undo_interruption(const struct thread *thread, ucontext_t *context)
{
	greg_t *result = &context->uc_mcontext.gregs[REG_RAX];

	if (rip_of(context) == (uint64_t)gate_call_done && *result == -EINTR &&
	    !thread->gate.deferred)
		*result = CALL_RESTART;
}

static void on_tick(struct thread *thread, ucontext_t *context)
{
	thread->tick_due = true;
	undo_interruption(thread, context);
	if (!interrupt(thread, context))
		return;
	capture_tick(thread, context);
	signal_resume(thread, context);
}

static void on_alarm(struct thread *thread, ucontext_t *context)
{
	alarm_rings(thread);
	if (withdrawal_is_asked(thread)) {
		undo_interruption(thread, context);
		__atomic_fetch_or(&thread->gate.deferred, DEFERRED_NO_SIGNAL, __ATOMIC_RELAXED);
	}
	if (interrupt(thread, context))
		signal_resume(thread, context);
}

static void on_trap(struct thread *thread, ucontext_t *context)
{
	if (rip_of(context) == (uint64_t)gate_trap) {
		set_rip(context, (const char *)gate_trap + 1);
		enter(thread, exchange->fault_ns);
	} else {
		set_rip(context, (const void *)thread->gate.next_rip);
		thread->gate.busy = false;
		capture_interrupt(thread, context);
		capture_end(thread);
		thread->clock.owed_ns += captures_faults() ? exchange->fault_ns / 2 : 0;
	}
	signal_resume(thread, context);
}

static void on_fault_in_agent(struct thread *thread, const siginfo_t *info, ucontext_t *context)
{
	if (watch_fault_in_agent(thread, info, context))
		return;
	if (within(context, (const char *)gate_copy, gate_copy_failed))
		set_rip(context, gate_copy_failed);
	else if (info->si_signo == SIGSYS)
		defer(thread, info); /* the program's seccomp filter trapped its call */
	else
		signal_die(thread, info);
}

/* The handler of faults blocks no signal, so the kernel has no mask to restore. */
__attribute__((noreturn)) static void return_to_burst(struct thread *thread, ucontext_t *context)
{
	if (context->uc_flags & CONTEXT_HAS_XSAVE)
		gate_return_directly(thread, context);
	gate_return(thread, context);
}

static void on_fault(struct thread *thread, siginfo_t *info, ucontext_t *context)
{
	if (rip_of(context) == (uint64_t)gate_trap ||
	    rip_of(context) == (uint64_t)gate_trap_to_next)
		on_trap(thread, context);
	if (in_agent(thread, context)) {
		on_fault_in_agent(thread, info, context);
		return;
	}
	if (thread->gate.bursting) {
		uint64_t start_ns = clock_host_ns();

		if (watch_fault_in_burst(thread, info, context)) {
			thread->burst.faulted_ns += clock_host_ns() - start_ns + exchange->fault_ns;
			return_to_burst(thread, context);
		}
		/* Let the instruction fault again where the program has it. */
		capture_abort(thread, context);
		thread->stay_native = true;
	} else if (info->si_signo == SIGSYS && info->si_code == SYS_USER_DISPATCH_CODE) {
		enter(thread, exchange->trap_ns);
		thread->signals.may_return_directly = context->uc_flags & CONTEXT_HAS_XSAVE;
		call_dispatch(thread, info, context);
	} else {
		/* The way back falls into the burst's time. */
		enter(thread, exchange->fault_ns / 2);
		if (!watch_fault(thread, info, context)) {
			pkey_hide_in(info, context);
			sigframe_force(thread, info, context);
		} else if (thread->gate.bursting) {
			return_to_burst(thread, context);
		}
	}
	signal_resume(thread, context);
}

/* The kernel leaves this flag set for a handler. A JVM sets it to identify the processor. */
static void stop_alignment_checks(void)
{
	const uint64_t flags = __builtin_ia32_readeflags_u64();

	if (flags & ALIGNMENT_CHECK_FLAG)
		__builtin_ia32_writeeflags_u64(flags & ~ALIGNMENT_CHECK_FLAG);
}

void signal_entry(int number, siginfo_t *info, void *untyped_context)
{
	ucontext_t *context = untyped_context;
	struct thread *thread = (struct thread *)((uint64_t)context & ~(THREAD_BLOCK_BYTES - 1));

	(void)number;
	stop_alignment_checks();
	if (is_tick(info)) {
		on_tick(thread, context);
	} else if (is_alarm(info)) {
		on_alarm(thread, context);
	} else if (is_fault(info)) {
		on_fault(thread, info, context);
	} else {
		if (in_program(thread, context))
			enter(thread, 0);
		defer(thread, info);
	}
	gate_return(thread, context);
}
