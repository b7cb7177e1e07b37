/* Calls that ask for something that the agent uses or cannot live with. */
#include <asm/prctl.h>
#include <cpuid.h>
#include <linux/prctl.h>
#include <linux/ptrace.h>
#include <linux/seccomp.h>
#include <sys/wait.h>

#include "agent/capture/faults/pages.h"
#include "agent/code/linker.h"
#include "agent/events.h"
#include "agent/syscall/call.h"
#include "agent/translate/source.h"
#include "agent/usercopy.h"
#include "agent/withdraw.h"

/* Newer than the oldest headers that the agent builds with. */
#define CALL_MSEAL 462
#define SHADOW_STACK_ENABLE 0x5001
#define SHADOW_STACK_STATUS 0x5005
#define CPUID_SHADOW_STACK (1U << 7) /* in ecx of leaf 7 */

/*
 * The kernel would not restart a sequence that runs from the code cache, and would show the host's
 * CPU. Libraries do without it, as on kernels before 4.18.
 */
static long on_rseq(struct call *call)
{
	(void)call;
	return -ENOSYS;
}
CALL_PERFORMER(on_rseq, SYS_rseq);

/*
 * The agent makes the program's calls inside a signal handler, where the kernel denies every key.
 * So the host seems to have none.
 */
static long on_pkey_alloc(struct call *call)
{
	(void)call;
	return -ENOSPC;
}
CALL_PERFORMER(on_pkey_alloc, SYS_pkey_alloc);

/* The protection of a sealed page can never change again. */
static long on_mseal(struct call *call)
{
	bool watched = false;

	lock(&watch_lock);
	pages_exclude(call->arg[0], call->arg[1]);
	for_mappings(mapping, call->arg[0], call->arg[0] + call->arg[1])
		watched |= mapping->level != NO_LEVEL && mapping->protection & PROT_WRITE;
	unlock(&watch_lock);
	if (watched && captures_faults())
		NOTICE(call->thread,
		       "sealed memory, which cannot be watched by the page; its accesses are missing (use --capture lines)");
	return call_next(call);
}
CALL_HANDLER(on_mseal, CALL_MSEAL);

/* Bursts cannot do without GS. Everything else has another way to find its thread. */
static void give_up_gs(struct thread *thread)
{
	NOTICE(thread,
	       "sets the GS register, which capture needs; its accesses from then on are missing");
	lock(&watch_lock);
	pages_stop();
	unlock(&watch_lock);
	gate_gs_lost = true;
}

static bool host_has_shadow_stacks(void)
{
	unsigned int eax, ebx, ecx = 0, edx;
	uint64_t features;

	return !sys(SYS_arch_prctl, SHADOW_STACK_STATUS, &features) &&
	       __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && ecx & CPUID_SHADOW_STACK;
}

/*
 * Neither translated returns nor the agent's signal frames would match a shadow stack. The dynamic
 * linker asks only in case there is one, and goes on without.
 */
static long enable_shadow_stack(struct call *call)
{
	if (!linker_holds(call_site(call)) && withdraw_soon(call->thread, "uses a shadow stack"))
		return CALL_RESTART;
	NOTICE(call->thread, "was refused a shadow stack, which capture cannot keep");
	return -EOPNOTSUPP;
}

static long on_arch_prctl(struct call *call)
{
	uint64_t base = 0;

	if ((int)call->arg[0] == SHADOW_STACK_ENABLE && host_has_shadow_stacks())
		return enable_shadow_stack(call);
	if ((int)call->arg[0] == ARCH_SET_GS)
		give_up_gs(call->thread);
	if ((int)call->arg[0] != ARCH_GET_GS)
		return call_next(call);
	sys(SYS_arch_prctl, ARCH_GET_GS, &base);
	base = is_agent_address(base) ? 0 : base;
	return copy_to_program(call->arg[1], &base, sizeof(base));
}
CALL_HANDLER(on_arch_prctl, SYS_arch_prctl);

/*
 * A tracer within its target's memory, as LeakSanitizer's, needs the agent's locks. So no thread
 * may stop while it holds one.
 */
static long stop_own_thread(struct call *call)
{
	siginfo_t stop;
	long result;

	lock(&cache_lock);
	lock(&watch_lock);
	result = call_directly(call);
	while (!result && sys(SYS_waitid, P_PID, call->arg[1], &stop,
			      WSTOPPED | WEXITED | WNOWAIT | __WALL, NULL) == -EINTR)
		continue;
	unlock(&watch_lock);
	unlock(&cache_lock);
	return result;
}

/* A tracer would stop at each signal of the agent's, and find the wrong code and registers. */
static long on_ptrace(struct call *call)
{
	if (call->arg[0] == PTRACE_ATTACH && call->thread->borrows_memory)
		return stop_own_thread(call);
	if (call->arg[0] == PTRACE_ATTACH || call->arg[0] == PTRACE_SEIZE)
		withdraw_from(call->thread, (uint32_t)call->arg[1]);
	if (call->arg[0] != PTRACE_TRACEME)
		return call_next(call);
	if (withdraw_soon(call->thread, "had a process traced"))
		return CALL_RESTART;
	NOTICE(call->thread,
	       "had one of several threads traced, so its tracer saw the agent's signals and code");
	return call_next(call);
}
CALL_HANDLER(on_ptrace, SYS_ptrace);

/* That mode kills a thread for nearly any call of the agent's. */
static long on_seccomp(struct call *call)
{
	bool strict = call->number == SYS_seccomp ? (int)call->arg[0] == SECCOMP_SET_MODE_STRICT
						  : (int)call->arg[0] == PR_SET_SECCOMP &&
							    call->arg[1] == SECCOMP_MODE_STRICT;

	if (strict && withdraw_soon(call->thread, "entered strict seccomp mode"))
		return CALL_RESTART;
	return call_next(call);
}
CALL_HANDLER(on_seccomp, SYS_seccomp, SYS_prctl);

static long on_prctl(struct call *call)
{
	long result;

	if ((int)call->arg[0] == PR_SET_SYSCALL_USER_DISPATCH) {
		if (call->arg[1] == PR_SYS_DISPATCH_OFF)
			return 0;
		if (withdraw_soon(call->thread, "uses Syscall User Dispatch"))
			return CALL_RESTART;
		NOTICE(call->thread, "was refused Syscall User Dispatch, which the agent needs");
		return -EINVAL;
	}
	result = call_next(call);
	if ((int)call->arg[0] == PR_SET_NAME)
		thread_check_name(call->thread);
	return result;
}
CALL_HANDLER(on_prctl, SYS_prctl);
