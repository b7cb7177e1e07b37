/*
 * The agent needs SIGSEGV and SIGSYS for itself, and the program's handlers must never see the
 * agent's stack or translated code. So every handled signal comes to the agent first, on the agent
 * stack. If it interrupted the agent or a burst it is deferred; once the context is the program's
 * own, the agent builds the frame that the kernel would have built. The program's actions, mask
 * and alternate stack are kept here, and the kernel's follow them wherever they can.
 */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <ucontext.h>

#define SIGNALS 64
#define SIGNAL_BIT(number) (1ULL << ((number)-1))
#define AGENT_SIGNALS (SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGSYS))
#define UNBLOCKABLE_SIGNALS (SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP))
/* The kernel kills a thread that raises one of these while it is blocked. */
#define FAULT_SIGNALS                                                                   \
	(AGENT_SIGNALS | SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGFPE) | SIGNAL_BIT(SIGILL) | \
	 SIGNAL_BIT(SIGTRAP))
/* One for each of those, and one for the rest, which are blocked while it is in use. */
#define DEFERRED_SLOTS 7
/* In gate.deferred: ends a system call and brings the program's context, as a signal does. */
#define DEFERRED_NO_SIGNAL (1U << DEFERRED_SLOTS)

/* The kernel's ucontext ends after the first word of the mask. */
#define KERNEL_CONTEXT_BYTES (offsetof(ucontext_t, uc_sigmask) + sizeof(uint64_t))
#define KERNEL_SA_RESTORER 0x04000000UL
#define KERNEL_SS_AUTODISARM (1U << 31)

struct thread;

/* The kernel's struct sigaction. */
struct action {
	uint64_t handler, flags, restorer, mask;
};

struct thread_signals {
	struct action *actions; /* by signal number; shared as the kernel's are */
	uint64_t mask;
	uint64_t wait_mask; /* of a call such as sigsuspend that a signal has just ended */
	bool has_wait_mask;
	bool may_return_directly; /* from a system call that has left the kernel's mask alone */
	bool holds_all; /* since signals_hold() */
	stack_t stack;
	uint32_t held; /* slots whose signal the program blocks and the kernel cannot */
	siginfo_t slots[DEFERRED_SLOTS];
	struct action private_actions[SIGNALS + 1];
};

static inline uint64_t *context_mask(ucontext_t *context)
{
	return (uint64_t *)&context->uc_sigmask;
}

/* entry.c */
void signal_entry(int number, siginfo_t *info, void *untyped_context);
void signal_settle(struct thread *thread, ucontext_t *context);
/* Leaves the agent for a context of the program, and delivers what was deferred. */
__attribute__((noreturn)) void signal_resume(struct thread *thread, ucontext_t *context);
/* Does what is due at a tick. The context is NULL where a burst has none to show. */
void signal_tick(struct thread *thread, const ucontext_t *context);
/* The slot in which this signal waits. */
unsigned int signal_slot(int number);

/* actions.c */
void signals_start(struct thread *thread, uint64_t mask);
void signal_set_action(struct thread *thread, int number, const struct action *action);
/* Blocks all signals until the agent is left. False if one came first: then restart the call. */
bool signals_hold(struct thread *thread);
/* For leaving the agent without a context. False if a signal is deferred, which needs one. */
bool signals_let_go(struct thread *thread);
void signals_set_mask(struct thread *thread, uint64_t mask);
void signals_inherit(struct thread *child, const struct thread *parent, uint64_t clone_flags);
/* Resets the handlers, as CLONE_CLEAR_SIGHAND does. */
void signals_clear_handlers(struct thread *thread);
/* Leaves the actions, the mask and the alternate stack to the kernel, from that context on. */
void signals_give_back(struct thread *thread, ucontext_t *context);
/* Around exec, which keeps ignored and pending signals. */
void signals_before_exec(struct thread *thread);
void signals_after_failed_exec(struct thread *thread);

/* frame.c */
void sigframe_deliver(struct thread *thread, const siginfo_t *info, ucontext_t *context);
/* For a fault of the program, which cannot be ignored or blocked. */
void sigframe_force(struct thread *thread, const siginfo_t *info, ucontext_t *context);
/* Has the kernel send the signal to this thread once more. */
void signal_raise(const struct thread *thread, const siginfo_t *info);
/* Ends the process by the signal's default action. */
void signal_die(struct thread *thread, const siginfo_t *info);
size_t sigframe_vector_bytes(const ucontext_t *context);
