/* Signal frames on the program's stacks, and its alternate stack, as the kernel keeps them. */
#include "agent/events.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

#define RED_ZONE_BYTES 128
#define LEGACY_VECTOR_BYTES 512
#define VECTOR_MAGIC_OFFSET 464
#define SMALLEST_STACK_BYTES 2048
#define FLAGS_CLEARED_FOR_HANDLER 0x10500 /* trap, direction and resume */

struct frame {
	uint64_t restorer;
	char context[KERNEL_CONTEXT_BYTES];
	siginfo_t info;
};

static size_t vector_bytes(const void *vectors)
{
	const struct _fpx_sw_bytes *software =
		(const void *)((const char *)vectors + VECTOR_MAGIC_OFFSET);

	return software->magic1 == FP_XSTATE_MAGIC1 ? software->extended_size : LEGACY_VECTOR_BYTES;
}

size_t sigframe_vector_bytes(const ucontext_t *context)
{
	return context->uc_mcontext.fpregs ? vector_bytes(context->uc_mcontext.fpregs) : 0;
}

static bool on_alternate_stack(const stack_t *stack, uint64_t rsp)
{
	return !(stack->ss_flags & KERNEL_SS_AUTODISARM) &&
	       rsp - (uint64_t)stack->ss_sp - 1 < stack->ss_size;
}

static stack_t describe_stack(const stack_t *stack, uint64_t rsp)
{
	stack_t described = *stack;

	if (!stack->ss_size)
		described.ss_flags |= SS_DISABLE;
	else if (on_alternate_stack(stack, rsp))
		described.ss_flags |= SS_ONSTACK;
	return described;
}

static long set_stack(stack_t *stack, const stack_t *wanted, uint64_t rsp)
{
	unsigned int mode = (unsigned int)wanted->ss_flags & ~KERNEL_SS_AUTODISARM;

	if (on_alternate_stack(stack, rsp))
		return -EPERM;
	if (mode && mode != SS_DISABLE && mode != SS_ONSTACK)
		return -EINVAL;
	if (mode != SS_DISABLE && wanted->ss_size < SMALLEST_STACK_BYTES)
		return -ENOMEM;
	*stack = mode == SS_DISABLE ? (stack_t){ 0 } : *wanted;
	stack->ss_flags = (int)((unsigned int)wanted->ss_flags & KERNEL_SS_AUTODISARM);
	return 0;
}

static long on_sigaltstack(struct call *call)
{
	stack_t *stack = &call->thread->signals.stack;
	uint64_t rsp = (uint64_t)call->context->uc_mcontext.gregs[REG_RSP];
	stack_t wanted, old = describe_stack(stack, rsp);
	long result = 0;

	if (call->arg[0])
		result = copy_from_program(&wanted, call->arg[0], sizeof(wanted))
				 ?: set_stack(stack, &wanted, rsp);
	if (!result && call->arg[1])
		result = copy_to_program(call->arg[1], &old, sizeof(old));
	return result;
}
CALL_PERFORMER(on_sigaltstack, SYS_sigaltstack);

void signal_raise(const struct thread *thread, const siginfo_t *info)
{
	sys(SYS_rt_tgsigqueueinfo, thread->pid, thread->tid, info->si_signo, info);
}

void signal_die(struct thread *thread, const siginfo_t *info)
{
	const struct action fatal = { .handler = (uint64_t)SIG_DFL };
	uint64_t bit = SIGNAL_BIT(info->si_signo);

	event_emit(thread, SN_EXIT, SN_WHOLE_PROCESS, NULL, 0);
	/* Blocked until the agent is left, so that a core file shows the program's context. */
	sys(SYS_rt_sigprocmask, SIG_BLOCK, &bit, NULL, sizeof(bit));
	sys(SYS_rt_sigaction, info->si_signo, &fatal, NULL, sizeof(bit));
	thread->signals.mask &= ~bit;
	thread->stay_native = true;
	signal_raise(thread, info);
}

/* Returns the frame's address, or 0 if there is no room for it. */
static uint64_t push_frame(struct thread *thread, const struct action *action,
			   const siginfo_t *info, const ucontext_t *context)
{
	const stack_t *stack = &thread->signals.stack;
	uint64_t rsp = (uint64_t)context->uc_mcontext.gregs[REG_RSP];
	uint64_t top = rsp - RED_ZONE_BYTES, vectors, address;
	size_t bytes = sigframe_vector_bytes(context);
	bool alternate = on_alternate_stack(stack, rsp);
	struct frame frame = { .restorer = action->restorer, .info = *info };
	ucontext_t saved;

	if (action->flags & SA_ONSTACK && stack->ss_size && !alternate) {
		top = (uint64_t)stack->ss_sp + stack->ss_size;
		alternate = true;
	}
	vectors = (top - bytes) & ~63UL;
	address = ((vectors - sizeof(frame)) & ~15UL) - 8;
	if (alternate && address <= (uint64_t)stack->ss_sp)
		return 0;
	memcpy(&saved, context, KERNEL_CONTEXT_BYTES);
	saved.uc_stack = describe_stack(stack, rsp);
	saved.uc_mcontext.fpregs = bytes ? (fpregset_t)vectors : NULL;
	*context_mask(&saved) = thread->signals.mask;
	memcpy(frame.context, &saved, KERNEL_CONTEXT_BYTES);
	if (copy_to_program(vectors, context->uc_mcontext.fpregs, bytes) ||
	    copy_to_program(address, &frame, sizeof(frame)))
		return 0;
	return address;
}

static void call_handler(ucontext_t *context, uint64_t handler, int number, uint64_t frame)
{
	greg_t *registers = context->uc_mcontext.gregs;
	fpregset_t vectors = context->uc_mcontext.fpregs;

	registers[REG_RIP] = (greg_t)handler;
	registers[REG_RSP] = (greg_t)frame;
	registers[REG_RDI] = number;
	registers[REG_RSI] = (greg_t)frame + (greg_t)offsetof(struct frame, info);
	registers[REG_RDX] = (greg_t)frame + (greg_t)offsetof(struct frame, context);
	registers[REG_RAX] = 0;
	registers[REG_EFL] &= ~FLAGS_CLEARED_FOR_HANDLER;
	if (vectors) {
		vectors->cwd = 0x37f;
		vectors->swd = vectors->ftw = 0;
		vectors->mxcsr = 0x1f80;
	}
}

/* Returns false if the frame could not be written. */
static bool run_handler(struct thread *thread, const siginfo_t *info, ucontext_t *context)
{
	struct thread_signals *signals = &thread->signals;
	int number = info->si_signo;
	struct action action = signals->actions[number];
	uint64_t frame = push_frame(thread, &action, info, context);

	if (!frame)
		return false;
	call_handler(context, action.handler, number, frame);
	if (signals->has_wait_mask)
		signals->mask = signals->wait_mask;
	signals->has_wait_mask = false;
	signals->mask |= action.mask | (action.flags & SA_NODEFER ? 0 : SIGNAL_BIT(number));
	signals->mask &= ~UNBLOCKABLE_SIGNALS;
	if (signals->stack.ss_flags & KERNEL_SS_AUTODISARM)
		signals->stack = (stack_t){ 0 };
	if (action.flags & SA_RESETHAND) {
		action.handler = (uint64_t)SIG_DFL;
		signal_set_action(thread, number, &action);
	}
	return true;
}

static bool has_handler(const struct thread *thread, int number)
{
	return thread->signals.actions[number].handler > (uint64_t)SIG_IGN;
}

static const siginfo_t bad_frame = { .si_signo = SIGSEGV, .si_code = SI_KERNEL };

void sigframe_force(struct thread *thread, const siginfo_t *info, ucontext_t *context)
{
	if (!has_handler(thread, info->si_signo) ||
	    thread->signals.mask & SIGNAL_BIT(info->si_signo))
		signal_die(thread, info);
	else if (!run_handler(thread, info, context))
		signal_die(thread, &bad_frame);
}

void sigframe_deliver(struct thread *thread, const siginfo_t *info, ucontext_t *context)
{
	int number = info->si_signo;

	if (has_handler(thread, number)) {
		if (!run_handler(thread, info, context))
			sigframe_force(thread, &bad_frame, context);
	} else if (thread->signals.actions[number].handler == (uint64_t)SIG_DFL) {
		if (AGENT_SIGNALS & SIGNAL_BIT(number))
			signal_die(thread, info);
		else
			signal_raise(thread, info);
	}
}

static long restore_vectors(ucontext_t *context, uint64_t saved)
{
	char *vectors = (char *)context->uc_mcontext.fpregs;
	size_t room = sigframe_vector_bytes(context);

	if (!saved) {
		context->uc_mcontext.fpregs = NULL;
		return 0;
	}
	return copy_from_program(vectors, saved, LEGACY_VECTOR_BYTES)
		       ?: copy_from_program(vectors, saved, min(room, vector_bytes(vectors)));
}

/* The frame may lie on a watched page, so the kernel gets a copy. */
static long on_sigreturn(struct call *call)
{
	struct thread *thread = call->thread;
	ucontext_t *context = call->context, saved;
	greg_t *registers = context->uc_mcontext.gregs;

	if (!signals_hold(thread))
		return CALL_RESTART;
	if (copy_from_program(&saved, (uint64_t)registers[REG_RSP], KERNEL_CONTEXT_BYTES) ||
	    restore_vectors(context, (uint64_t)saved.uc_mcontext.fpregs)) {
		sigframe_force(thread, &bad_frame, context);
	} else {
		memcpy(registers, saved.uc_mcontext.gregs, sizeof(gregset_t));
		signals_set_mask(thread, *context_mask(&saved));
		set_stack(&thread->signals.stack, &saved.uc_stack, (uint64_t)registers[REG_RSP]);
	}
	call->keeps_context = true;
	return 0;
}
CALL_PERFORMER(on_sigreturn, SYS_rt_sigreturn);
