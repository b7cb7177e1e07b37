#include "agent/thread.h"

#include <asm/prctl.h>
#include <linux/prctl.h>
#include <sys/mman.h>
#include <time.h>

#include "agent/events.h"
#include "agent/module.h"

#define TICK_NS 2000000
#define USER_CODE_SEGMENT 0x33ULL
#define USER_STACK_SEGMENT 0x2bULL

_Static_assert(sizeof(struct thread) + (MOST_HITS + 1) * sizeof(struct hit) <= GATE_HITS_END,
	       "thread block");
_Static_assert(GATE_TABLE + SN_TABLE_LINES <= GATE_FILTER, "thread block");
_Static_assert(GATE_FILTER + (sizeof(struct filter_slot) << FILTER_BITS) + THREAD_STACK_BYTES <=
		       GATE_STACK_END,
	       "thread block");
_Static_assert(GATE_RETURNS + TRACE_KINDS * RETURNS_BYTES <= THREAD_BLOCK_BYTES, "thread block");

struct process process;

static struct thread *blocks;
static struct lock blocks_lock;

/* Traces reach it through GS. A table that wants every line would be slow, but right. */
static void map_table(struct thread *thread)
{
	char *table = (char *)thread + GATE_TABLE;

	if (exchange->settings.capture == SN_CAPTURE_LINES &&
	    sys_failed(sys(SYS_mremap, exchange->sample.table, 0, SN_TABLE_LINES,
			   MREMAP_MAYMOVE | MREMAP_FIXED, table))) {
		sys(SYS_mmap, table, SN_TABLE_LINES, PROT_READ | PROT_WRITE,
		    MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
		memset(table, SN_TABLE_SPANS, SN_TABLE_LINES);
	}
}

struct thread *thread_allocate(void)
{
	struct thread *thread;

	lock(&blocks_lock);
	for (thread = blocks; thread && !__atomic_load_n(&thread->released, __ATOMIC_ACQUIRE);)
		thread = thread->next;
	if (thread) {
		struct thread *next = thread->next;

		memset(thread, 0, offsetof(struct thread, burst.log));
		thread->next = next;
	} else {
		thread = agent_reserve(THREAD_BLOCK_BYTES, THREAD_BLOCK_BYTES,
				       PROT_READ | PROT_WRITE);
		if (thread) {
			thread->next = blocks;
			blocks = thread;
			map_table(thread);
		}
	}
	unlock(&blocks_lock);
	if (thread) {
		thread->gate.self = thread;
		thread->gate.stack_top = (uint64_t)thread + GATE_STACK_END;
	}
	return thread;
}

void thread_enrol(struct thread *thread)
{
	thread->id = __atomic_fetch_add(&exchange->threads, 1, __ATOMIC_RELAXED);
	thread->ring = ring_claim();
}

struct thread *thread_new(void)
{
	struct thread *thread = thread_allocate();

	if (thread)
		thread_enrol(thread);
	return thread;
}

/*
 * The timer shares SIGSYS with dispatched calls. The kernel fires CPU timers only on the way back
 * to user mode, so a tick never interrupts a system call.
 */
static int start_timer(uint32_t tid)
{
	struct sigevent event = { .sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGSYS };
	struct itimerspec period = { { 0, TICK_NS }, { 0, TICK_NS } };
	int timer = -1;

	event._sigev_un._tid = (pid_t)tid;
	event.sigev_value.sival_ptr = exchange;
	if (!sys(SYS_timer_create, CLOCK_THREAD_CPUTIME_ID, &event, &timer))
		sys(SYS_timer_settime, timer, 0, &period);
	return timer;
}

static stack_t agent_stack(const struct thread *thread)
{
	return (stack_t){ .ss_sp = (void *)(thread->gate.stack_top - THREAD_STACK_BYTES),
			  .ss_size = THREAD_STACK_BYTES };
}

void thread_attach(struct thread *thread)
{
	stack_t stack = agent_stack(thread);

	thread->pid = (uint32_t)sys(SYS_getpid);
	thread->tid = (uint32_t)sys(SYS_gettid);
	thread->random = scramble(exchange->settings.seed + thread->id);
	thread->name[0] = thread->name[1] = 0;
	if (!gate_gs_lost)
		sys(SYS_arch_prctl, ARCH_SET_GS, thread);
	sys(SYS_sigaltstack, &stack);
	sys(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_ON, SN_AGENT_BASE,
	    SN_EXCHANGE_BASE - SN_AGENT_BASE);
	thread->timer = start_timer(thread->tid);
	ring_open(thread);
	clock_start(thread);
	EMIT(thread, SN_START, 0, thread->pid, thread->tid, process.space, thread->parent);
	thread_check_name(thread);
	if (thread->timer < 0)
		NOTICE(thread,
		       "a thread got no CPU timer (see ulimit -i), so its sample did not rotate");
	MODULES_CALL(thread_starts, thread);
}

void thread_detach(struct thread *thread, uint8_t flags)
{
	MODULES_CALL(thread_ends, thread);
	thread_check_name(thread);
	EMIT(thread, SN_EXIT, flags, thread->clock.call_ns);
	sys(SYS_timer_delete, thread->timer);
	ring_close(thread);
}

void thread_check_name(struct thread *thread)
{
	uint64_t name[2] = { 0 };

	sys(SYS_prctl, PR_GET_NAME, name);
	if (name[0] == thread->name[0] && name[1] == thread->name[1])
		return;
	memcpy(thread->name, name, sizeof(name));
	EMIT(thread, SN_NAME, 0, name[0], name[1]);
}

ucontext_t *thread_first_context(struct thread *thread, const ucontext_t *model)
{
	size_t vector_bytes = model ? sigframe_vector_bytes(model) : 0;
	uint64_t vectors = (thread->gate.stack_top - vector_bytes) & ~63UL;
	ucontext_t *context = (ucontext_t *)(vectors - sizeof(*context));

	memset(context, 0, sizeof(*context));
	if (model) {
		memcpy(context, model, KERNEL_CONTEXT_BYTES);
		context->uc_mcontext.fpregs =
			memcpy((void *)vectors, model->uc_mcontext.fpregs, vector_bytes);
	} else {
		context->uc_mcontext.gregs[REG_CSGSFS] = USER_CODE_SEGMENT | USER_STACK_SEGMENT
										     << 48;
	}
	context->uc_stack = agent_stack(thread);
	return context;
}

unsigned int threads_count(void)
{
	unsigned int count = 0;

	lock(&blocks_lock);
	for (const struct thread *thread = blocks; thread; thread = thread->next)
		count += !__atomic_load_n(&thread->released, __ATOMIC_RELAXED);
	unlock(&blocks_lock);
	return count;
}

void threads_before_fork(void)
{
	lock(&blocks_lock);
}

void threads_after_fork(struct thread *survivor)
{
	for (struct thread *thread = blocks; survivor && thread; thread = thread->next)
		if (thread != survivor)
			thread->released = 1;
	unlock(&blocks_lock);
}
