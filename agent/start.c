/* The agent's first steps in a new program. */
#include "agent/start.h"

#include <sys/mman.h>
#include <time.h>

#include "agent/module.h"
#include "agent/syscall/call.h"

/* Beside so many, reading the clock takes no time. */
#define PLAIN_CALLS 16
#define INTERRUPTS_ENABLED 0x202

/* The stack holds argc, the arguments and the environment, each list ended by a zero. */
static uint64_t *find_auxv(uint64_t *stack)
{
	uint64_t *word = stack + stack[0] + 2;

	while (*word)
		word++;
	return word + 1;
}

uint64_t *auxv_find(uint64_t type)
{
	for (uint64_t *pair = process.auxv; pair[0]; pair += 2)
		if (pair[0] == type)
			return &pair[1];
	return NULL;
}

void start_hand_over(const struct thread *thread)
{
	struct sn_handover *handover = &exchange->handovers[thread->ring];
	struct timespec used = { 0 };

	sys(SYS_clock_gettime, CLOCK_PROCESS_CPUTIME_ID, &used);
	handover->process_cpu_ns = (uint64_t)used.tv_sec * 1000000000 + (uint64_t)used.tv_nsec;
	handover->cpu_ns = thread->clock.cpu_ns;
	*(struct inheritance *)handover->rest = (struct inheritance){ .numa = thread->numa };
	handover->signal_mask = thread->signals.mask;
	handover->thread = thread->id;
	handover->parent = thread->parent;
	handover->cookie_address = (uint64_t)&thread->random;
	handover->cookie = thread->random;
}

/* Runs on the agent stack, by which a tick knows that it has not interrupted the program. */
static uint64_t begin_program(uint64_t address)
{
	struct thread *thread = (struct thread *)address;
	uint64_t plain_call_ns = process.space ? 0 : clock_time_empty_calls(PLAIN_CALLS);

	calls_start();
	signals_start(thread, exchange->handovers[thread->ring].signal_mask);
	thread_attach(thread);
	if (plain_call_ns) {
		uint64_t timed_call_ns = clock_time_empty_calls(1);

		exchange->call_excess_ns = timed_call_ns - min(timed_call_ns, plain_call_ns);
	}
	__atomic_store_n(&exchange->rings[thread->ring].exec, SN_EXEC_NONE, __ATOMIC_RELEASE);
	MODULES_CALL(program_starts, thread);
	signal_resume(thread, thread->birth);
}

void agent_start(uint32_t ring, uint64_t entry, uint64_t *stack)
{
	const struct sn_handover *handover = &exchange->handovers[ring];
	const struct inheritance *inheritance = (const struct inheritance *)handover->rest;
	struct thread *thread = thread_allocate();
	ucontext_t *context;

	if (!thread) {
		static const char text[] = "simnuma: no memory for the agent (see ulimit -v)\n";

		sys(SYS_write, 2, text, sizeof(text) - 1);
		sys(SYS_exit_group, 125);
		__builtin_trap();
	}
	/* Dropping the private copy of these pages brings back what the bootstrap overwrote. */
	sys(SYS_madvise, page_down(entry), entry % SN_PAGE_BYTES + SN_BOOTSTRAP_BYTES,
	    MADV_DONTNEED);
	process.auxv = find_auxv(stack);
	process.space = __atomic_fetch_add(&exchange->spaces, 1, __ATOMIC_RELAXED);
	thread->id = handover->thread;
	thread->parent = handover->parent;
	thread->ring = ring;
	thread->clock.cpu_ns = handover->cpu_ns;
	thread->numa = inheritance->numa;
	context = thread_first_context(thread, NULL);
	context->uc_mcontext.gregs[REG_RIP] = (greg_t)entry;
	context->uc_mcontext.gregs[REG_RSP] = (greg_t)stack;
	context->uc_mcontext.gregs[REG_EFL] = INTERRUPTS_ENABLED;
	thread->birth = context;
	gate_on_stack((uint64_t)thread, begin_program, ((uint64_t)context - 256) & ~15UL);
	__builtin_unreachable();
}
