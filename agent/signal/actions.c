/* The program's signal actions and masks. */
#include <linux/io_uring.h>
#include <linux/sched.h>

#include "agent/syscall/call.h"
#include "agent/translate/source.h"
#include "agent/usercopy.h"

#define MASK_BYTES sizeof(uint64_t)

static struct action first_actions[SIGNALS + 1];
static struct lock actions_lock;

static void install(int number, const struct action *action)
{
	struct action real = *action;

	if (AGENT_SIGNALS & SIGNAL_BIT(number)) {
		/* A system call runs inside the handler, under the program's own mask. */
		real = (struct action){ .handler = (uint64_t)signal_entry,
					.flags = SA_NODEFER | SA_RESTART };
	} else if (action->handler > (uint64_t)SIG_IGN) {
		real.handler = (uint64_t)signal_entry;
		real.flags &= SA_RESTART | SA_NOCLDSTOP | SA_NOCLDWAIT;
		real.mask = ~FAULT_SIGNALS;
	}
	real.flags |= SA_SIGINFO | SA_ONSTACK | KERNEL_SA_RESTORER;
	real.restorer = (uint64_t)gate_sigreturn;
	sys(SYS_rt_sigaction, number, &real, NULL, MASK_BYTES);
}

void signal_set_action(struct thread *thread, int number, const struct action *action)
{
	lock(&actions_lock);
	thread->signals.actions[number] = *action;
	thread->signals.actions[number].mask &= ~UNBLOCKABLE_SIGNALS;
	install(number, action);
	unlock(&actions_lock);
	if ((number == SIGSEGV || number == SIGBUS || number == SIGFPE) &&
	    action->handler > (uint64_t)SIG_IGN)
		source_note_fault_handler();
}

void signals_start(struct thread *thread, uint64_t mask)
{
	thread->signals.actions = first_actions;
	thread->signals.mask = mask;
	for (int number = 1; number <= SIGNALS; number++)
		sys(SYS_rt_sigaction, number, NULL, &first_actions[number], MASK_BYTES);
	signals_after_failed_exec(thread);
}

bool signals_hold(struct thread *thread)
{
	const uint64_t mask = ~FAULT_SIGNALS;

	thread->signals.may_return_directly = false;
	thread->signals.holds_all = true;
	sys(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, MASK_BYTES);
	return !thread->gate.deferred;
}

bool signals_let_go(struct thread *thread)
{
	struct thread_signals *signals = &thread->signals;
	const uint64_t mask = signals->mask & ~AGENT_SIGNALS;

	if (thread->gate.deferred)
		return false;
	if (signals->holds_all)
		sys(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, MASK_BYTES);
	signals->holds_all = signals->has_wait_mask = false;
	return true;
}

void signals_set_mask(struct thread *thread, uint64_t mask)
{
	struct thread_signals *signals = &thread->signals;

	signals->mask = mask & ~UNBLOCKABLE_SIGNALS;
	for (uint32_t held = signals->held; held; held &= held - 1) {
		int slot = __builtin_ctz(held);

		if (mask & SIGNAL_BIT(signals->slots[slot].si_signo))
			continue;
		signals->held &= ~(1U << slot);
		__atomic_fetch_or(&thread->gate.deferred, 1U << slot, __ATOMIC_RELAXED);
	}
}

void signals_inherit(struct thread *child, const struct thread *parent, uint64_t clone_flags)
{
	child->signals.mask = parent->signals.mask;
	child->signals.actions = parent->signals.actions;
	if (!(clone_flags & CLONE_SIGHAND))
		child->signals.actions = memcpy(child->signals.private_actions,
						parent->signals.actions, sizeof(first_actions));
	if ((clone_flags & (CLONE_VM | CLONE_VFORK)) != CLONE_VM)
		child->signals.stack = parent->signals.stack;
}

void signals_clear_handlers(struct thread *thread)
{
	for (int number = 1; number <= SIGNALS; number++)
		if (thread->signals.actions[number].handler > (uint64_t)SIG_IGN)
			signal_set_action(thread, number, &(struct action){ 0 });
}

void signals_before_exec(struct thread *thread)
{
	const int numbers[] = { SIGSEGV, SIGSYS };

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		const struct action *action = &thread->signals.actions[numbers[i]];

		if (action->handler == (uint64_t)SIG_IGN)
			sys(SYS_rt_sigaction, numbers[i], action, NULL, MASK_BYTES);
	}
}

void signals_after_failed_exec(struct thread *thread)
{
	install(SIGSEGV, &thread->signals.actions[SIGSEGV]);
	install(SIGSYS, &thread->signals.actions[SIGSYS]);
}

static uint64_t set_alternate_stack(uint64_t stack)
{
	return (uint64_t)sys(SYS_sigaltstack, stack, NULL);
}

void signals_give_back(struct thread *thread, ucontext_t *context)
{
	struct thread_signals *signals = &thread->signals;
	const uint64_t all = ~0ULL;

	sys(SYS_rt_sigprocmask, SIG_SETMASK, &all, NULL, MASK_BYTES);
	for (int number = 1; number <= SIGNALS; number++)
		if (AGENT_SIGNALS & SIGNAL_BIT(number) ||
		    signals->actions[number].handler > (uint64_t)SIG_IGN)
			sys(SYS_rt_sigaction, number, &signals->actions[number], NULL, MASK_BYTES);
	for (uint32_t slots = (signals->held | thread->gate.deferred) & ~DEFERRED_NO_SIGNAL; slots;
	     slots &= slots - 1)
		signal_raise(thread, &signals->slots[__builtin_ctz(slots)]);
	signals->held = thread->gate.deferred = 0;
	*context_mask(context) = signals->mask;
	context->uc_stack = signals->stack;
	context->uc_stack.ss_flags |= signals->stack.ss_size ? 0 : SS_DISABLE;
	/* The kernel keeps a stack that is in use, so this runs in the log of hits, which is idle.
	 */
	gate_on_stack((uint64_t)&context->uc_stack, set_alternate_stack,
		      (uint64_t)thread + GATE_HITS_END);
}

static void forked(struct thread *thread)
{
	actions_lock = (struct lock){ 0 };
	thread->signals.held = 0;
}
MODULE(.forked = forked);

static long on_sigaction(struct call *call)
{
	int number = (int)call->arg[0];
	struct action wanted, old;

	if (call->arg[3] != MASK_BYTES)
		return -EINVAL;
	if (call->arg[1] && copy_from_program(&wanted, call->arg[1], sizeof(wanted)))
		return -EFAULT;
	if (number < 1 || number > SIGNALS ||
	    (call->arg[1] && UNBLOCKABLE_SIGNALS & SIGNAL_BIT(number)))
		return -EINVAL;
	old = call->thread->signals.actions[number];
	if (call->arg[1]) {
		if (!signals_hold(call->thread))
			return CALL_RESTART;
		signal_set_action(call->thread, number, &wanted);
	}
	return call->arg[2] ? copy_to_program(call->arg[2], &old, sizeof(old)) : 0;
}
CALL_PERFORMER(on_sigaction, SYS_rt_sigaction);

/* The kernel's mask follows when the agent is left. */
static long on_sigprocmask(struct call *call)
{
	uint64_t old = call->thread->signals.mask, set;
	int how = (int)call->arg[0];

	if (call->arg[3] != MASK_BYTES)
		return -EINVAL;
	if (call->arg[1]) {
		if (copy_from_program(&set, call->arg[1], MASK_BYTES))
			return -EFAULT;
		if (how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK)
			return -EINVAL;
		if (!signals_hold(call->thread))
			return CALL_RESTART;
		signals_set_mask(call->thread, how == SIG_BLOCK	    ? old | set
					       : how == SIG_UNBLOCK ? old & ~set
								    : set);
	}
	return call->arg[2] ? copy_to_program(call->arg[2], &old, MASK_BYTES) : 0;
}
CALL_PERFORMER(on_sigprocmask, SYS_rt_sigprocmask);

static long on_sigpending(struct call *call)
{
	const struct thread_signals *signals = &call->thread->signals;
	uint64_t pending = 0;
	long result = sys(SYS_rt_sigpending, &pending, call->arg[1]);

	for (uint32_t held = signals->held; held; held &= held - 1)
		pending |= SIGNAL_BIT(signals->slots[__builtin_ctz(held)].si_signo);
	return result ?: copy_to_program(call->arg[0], &pending, call->arg[1]);
}
CALL_PERFORMER(on_sigpending, SYS_rt_sigpending);

/* A handler that ends one of these calls runs under the call's mask. */
static long wait_under_mask(struct call *call, uint64_t mask_address)
{
	struct thread_signals *signals = &call->thread->signals;
	long result = call_next(call);

	signals->has_wait_mask = result == -EINTR && mask_address &&
				 !copy_from_program(&signals->wait_mask, mask_address, MASK_BYTES);
	return result;
}

static long on_sigsuspend(struct call *call)
{
	return wait_under_mask(call, call->arg[0]);
}
CALL_HANDLER(on_sigsuspend, SYS_rt_sigsuspend);

static long on_ppoll(struct call *call)
{
	return wait_under_mask(call, call->arg[3]);
}
CALL_HANDLER(on_ppoll, SYS_ppoll);

static long on_epoll_pwait(struct call *call)
{
	return wait_under_mask(call, call->arg[4]);
}
CALL_HANDLER(on_epoll_pwait, SYS_epoll_pwait, SYS_epoll_pwait2);

static long on_uring_enter(struct call *call)
{
	uint64_t mask_address = call->arg[4];

	if (call->arg[3] & IORING_ENTER_EXT_ARG && mask_address)
		copy_from_program(&mask_address, call->arg[4], sizeof(mask_address));
	return wait_under_mask(call, mask_address);
}
CALL_HANDLER(on_uring_enter, SYS_io_uring_enter);

static long on_pselect(struct call *call)
{
	uint64_t mask_address = 0;

	if (call->arg[5])
		copy_from_program(&mask_address, call->arg[5], sizeof(mask_address));
	return wait_under_mask(call, mask_address);
}
CALL_HANDLER(on_pselect, SYS_pselect6, SYS_io_pgetevents);
