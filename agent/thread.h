/*
 * The agent's record of one thread. It lies at the bottom of an aligned block whose top is the
 * stack on which all of the agent's signal handlers run.
 */
#pragma once

#include "agent/capture/faults/burst.h"
#include "agent/capture/lines/state.h"
#include "agent/clock.h"
#include "agent/gate.h"
#include "agent/numa/state.h"
#include "agent/signal/signal.h"
#include "agent/sync/state.h"
#include "agent/sys.h"

#define THREAD_BLOCK_BYTES (1UL << 20)
#define THREAD_STACK_BYTES (128UL << 10)
#define NO_RING UINT32_MAX

struct thread {
	struct gate gate;
	uint32_t id; /* as in events */
	uint32_t parent;
	uint32_t pid, tid;
	uint32_t ring;
	uint32_t released; /* the block may serve another thread */
	bool borrows_memory; /* a child of vfork: a process of its own in its parent's memory */
	bool parent_releases; /* the block, since the parent waits for this child */
	bool clears_handlers;
	bool foreign_pids; /* in another PID namespace than the daemon */
	bool children_foreign;
	int timer;
	uint32_t ticks;
	bool rests_written; /* it may have left a page that it wrote at rest */
	uint64_t released_cpu_ns; /* may run ahead; see rests.c */
	uint64_t window_epoch; /* when it was last seen to run, plus one */
	bool withdraws; /* see withdraw.h */
	bool tick_due;
	bool stay_native; /* the next return to the program is to its own code */
	uint64_t name[2];
	uint64_t told_cpu_ns; /* of its latest event */
	uint64_t told_sleeps, told_preemptions;
	uint64_t random;
	uint64_t fs; /* 0 unless it is known */
	uint64_t tid_address, robust_list; /* the kernel uses these when the thread ends */
	uint64_t retried_at; /* pages_generation() at the last fault that was simply tried again */
	uint64_t library_base; /* of the library that the dynamic linker is mapping */
	long library_fd;
	ucontext_t *birth; /* a new thread's first context */
	struct thread *next;
	struct clock clock;
	struct sync_thread sync;
	struct numa_thread numa;
	struct thread_signals signals;
	struct lines lines;
	struct burst burst; /* zeroed up to its log */
	struct fold_room fold_room;
};

struct process {
	uint32_t space; /* the address space's number in events */
	uint64_t *auxv; /* on the program's first stack */
};

extern struct process process;

/* A zeroed thread with a number and a ring, or NULL. */
struct thread *thread_new(void);

/* Gives the thread a new number and ring, as for the child of a fork. */
void thread_enrol(struct thread *thread);

/* The same without them, for the thread that exec leaves. */
struct thread *thread_allocate(void);

/* Runs in the thread, with all signals blocked: takes over its system calls and says that it began.
 */
void thread_attach(struct thread *thread);

/* Says that the thread ends, and gives up its ring. */
void thread_detach(struct thread *thread, uint8_t flags);

/* Puts a context on the thread's stack for gate_return(). NULL stands for a new program's. */
ucontext_t *thread_first_context(struct thread *thread, const ucontext_t *model);

/* Emits the thread's name if it has changed. */
void thread_check_name(struct thread *thread);

/* In this address space. */
unsigned int threads_count(void);

/* Around fork: the child keeps only the thread that called it. */
void threads_before_fork(void);
void threads_after_fork(struct thread *survivor);

static inline uint64_t thread_random(struct thread *thread)
{
	return scramble(thread->random += 0x9e3779b97f4a7c15ULL);
}

/* For code that is not handed its thread. */
static inline struct thread *thread_self(void)
{
	struct thread *thread;
	stack_t stack;

	if (!gate_gs_lost) {
		__asm__("mov %%gs:0, %0" : "=r"(thread));
		return thread;
	}
	stack.ss_sp = NULL;
	sys(SYS_sigaltstack, NULL, &stack);
	return (struct thread *)((uint64_t)stack.ss_sp & ~(THREAD_BLOCK_BYTES - 1));
}

static inline bool on_agent_stack(const struct thread *thread, uint64_t rsp)
{
	return rsp - (uint64_t)thread <= GATE_STACK_END;
}
