/* Calls that ask for something that the agent uses or cannot live with. */
#include <asm/prctl.h>
#include <linux/prctl.h>

#include "agent/capture/faults/pages.h"
#include "agent/events.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

/* Newer than the oldest headers that the agent builds with. */
#define CALL_MSEAL 462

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

static long on_arch_prctl(struct call *call)
{
	uint64_t base = 0;

	if ((int)call->arg[0] == ARCH_SET_GS)
		give_up_gs(call->thread);
	if ((int)call->arg[0] != ARCH_GET_GS)
		return call_next(call);
	sys(SYS_arch_prctl, ARCH_GET_GS, &base);
	base = is_agent_address(base) ? 0 : base;
	return copy_to_program(call->arg[1], &base, sizeof(base));
}
CALL_HANDLER(on_arch_prctl, SYS_arch_prctl);

static long on_prctl(struct call *call)
{
	long result;

	if ((int)call->arg[0] == PR_SET_SYSCALL_USER_DISPATCH) {
		NOTICE(call->thread, "was refused Syscall User Dispatch, which the agent needs");
		return -EINVAL;
	}
	result = call_next(call);
	if ((int)call->arg[0] == PR_SET_NAME)
		thread_check_name(call->thread);
	return result;
}
CALL_HANDLER(on_prctl, SYS_prctl);
