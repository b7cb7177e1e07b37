#include "agent/syscall/call.h"

#include <linux/audit.h>

#include "agent/capture/faults/fault.h"
#include "agent/events.h"
#include "agent/sync/alarm.h"
#include "agent/syscall/buffers.h"

#define CALL_NUMBERS 512
#define STALE_CLOCK_NS 20000
#define SYSCALL_INSTRUCTION_BYTES 2

extern const struct call_handler __start_calls[], __stop_calls[];

static const struct call_link *chains[CALL_NUMBERS];

static void chain_handlers(bool last)
{
	for (const struct call_handler *handler = __start_calls; handler < __stop_calls;
	     handler++) {
		for (size_t i = 0; handler->last == last && i < handler->count; i++) {
			const struct call_link **chain = &chains[handler->numbers[i]];

			handler->links[i] = (struct call_link){ handler->handle, *chain };
			*chain = &handler->links[i];
		}
	}
}

void calls_start(void)
{
	chain_handlers(true);
	chain_handlers(false);
}

long call_directly(struct call *call)
{
	const uint64_t *arg = call->arg;
	long result;

	clock_lap(call->thread);
	result = sys(call->number, arg[0], arg[1], arg[2], arg[3], arg[4], arg[5]);
	clock_lap_call(call->thread);
	return result;
}

static long perform(struct call *call)
{
	struct buffers buffers;
	long result;

	/* What kernel probes see in the call stands where the thread's last event does. */
	if (exchange->settings.probes &&
	    call->thread->clock.cpu_ns - call->thread->told_cpu_ns > STALE_CLOCK_NS)
		event_emit(call->thread, SN_TICK, 0, NULL, 0);
	buffers_open(&buffers, call);
	clock_lap(call->thread);
	result = gate_call(call->thread, call->number, call->arg);
	clock_lap_call(call->thread);
	buffers_close(&buffers, call, result);
	return result;
}

long call_next(struct call *call)
{
	const struct call_link *link = call->rest;
	long result;

	if (!link)
		return perform(call);
	call->rest = link->next;
	result = link->handle(call);
	call->rest = link;
	return result;
}

/* `int $0x80` from 64-bit code. Its arguments are not known, so nothing may be watched. */
static long perform_32_bit(struct thread *thread, const greg_t *registers)
{
	long result = registers[REG_RAX];

	watch_give_up(thread, "makes 32-bit system calls");
	__asm__ volatile("int $0x80"
			 : "+a"(result)
			 : "b"(registers[REG_RBX]), "c"(registers[REG_RCX]),
			   "d"(registers[REG_RDX]), "S"(registers[REG_RSI]), "D"(registers[REG_RDI])
			 : "r8", "r9", "r10", "r11", "memory");
	return result;
}

static void dispatch(struct thread *thread, int number, uint32_t architecture, ucontext_t *context)
{
	greg_t *registers = context->uc_mcontext.gregs;
	struct call call = {
		.thread = thread,
		.number = number,
		.arg = { registers[REG_RDI], registers[REG_RSI], registers[REG_RDX],
			 registers[REG_R10], registers[REG_R8], registers[REG_R9] },
		.context = context,
	};
	long result;

	alarm_cancel(thread);
	if ((unsigned long)call.number < CALL_NUMBERS)
		call.rest = chains[call.number];
	result = architecture == AUDIT_ARCH_X86_64 ? call_next(&call)
						   : perform_32_bit(thread, registers);
	if (result == CALL_RESTART)
		registers[REG_RIP] -= SYSCALL_INSTRUCTION_BYTES;
	else if (!call.keeps_context)
		registers[REG_RAX] = result;
	watch_follow(thread);
}

void call_dispatch(struct thread *thread, const siginfo_t *info, ucontext_t *context)
{
	dispatch(thread, info->si_syscall, info->si_arch, context);
}

bool call_needs_signal(const greg_t *registers)
{
	switch ((int)registers[REG_RAX]) {
	/* These copy or replace the whole context, with its vector registers. */
	case SYS_clone:
	case SYS_clone3:
	case SYS_fork:
	case SYS_vfork:
	case SYS_rt_sigreturn:
	/* After these the thread may not go on in translated code. */
	case SYS_execve:
	case SYS_execveat:
	case SYS_arch_prctl:
	case SYS_prctl:
	case SYS_ptrace:
	case SYS_seccomp:
		return true;
	/* A thread that stops itself may be waiting for a tracer. */
	case SYS_kill:
	case SYS_tkill:
		return (int)registers[REG_RSI] == SIGSTOP;
	case SYS_tgkill:
		return (int)registers[REG_RDX] == SIGSTOP;
	default:
		return false;
	}
}

void call_without_signal(struct thread *thread, greg_t *registers)
{
	struct gate *gate = &thread->gate;
	ucontext_t context;
	greg_t *seen = context.uc_mcontext.gregs;

	/* What the instruction itself does. */
	registers[REG_RCX] = registers[REG_RIP] =
		(greg_t)gate->next_rip + SYSCALL_INSTRUCTION_BYTES;
	registers[REG_R11] = registers[REG_EFL];
	registers[REG_RSP] = (greg_t)gate->program_rsp;
	memcpy(seen, registers, (REG_EFL + 1) * sizeof(*seen));
	dispatch(thread, (int)registers[REG_RAX], AUDIT_ARCH_X86_64, &context);
	registers[REG_RAX] = seen[REG_RAX];
	gate->next_rip = (uint64_t)seen[REG_RIP];
}
