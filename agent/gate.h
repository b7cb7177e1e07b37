/*
 * The doors between the workload and the agent, written in gate.S. GS points at the thread, which
 * begins with the fields that assembly and translated code use.
 */
#pragma once

#define GATE_SELF 0
#define GATE_STACK_TOP 8
#define GATE_PROGRAM_RSP 16
#define GATE_NEXT_RIP 24
#define GATE_JUMP 32
#define GATE_LINK 40
#define GATE_SAVED_RAX 48
#define GATE_SAVED_RCX 56
#define GATE_SAVED_BASE 64
#define GATE_CURSOR 72
#define GATE_FUEL 80
#define GATE_DEFERRED 88
#define GATE_BUSY 92
#define GATE_BURSTING 93
#define GATE_BORROWED 96

/* In each thread's block: the end of the log of hits, the table of wanted lines, the filter,
 * the end of the agent's stack, and the translated return addresses of each kind of trace. */
#define GATE_HITS_END ((256 << 10) - 128)
#define GATE_TABLE (256 << 10)
#define GATE_FILTER (320 << 10)
#define GATE_STACK_END (512 << 10)
#define GATE_RETURNS GATE_STACK_END

/* What iretq takes from the stack. */
#define GATE_RETURN_FRAME_BYTES 40

/* The result of a system call that a signal kept from starting; the kernel's ERESTARTSYS. */
#define CALL_RESTART (-512)

#ifndef __ASSEMBLER__
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <ucontext.h>

struct thread;

#define TRACE_KINDS 3
#define RETURNS_BYTES (64UL << 10)
#define FUEL_TANKS 16
/* A tank has its fuel above this bit. Below, it counts up the instructions that traces add. */
#define FUEL_SHIFT 23
#define MOST_HITS 2048
#define FILTER_BITS 12
/* The room of so many hits holds a vector of 64 bytes. */
#define HITS_PER_VECTOR 2

/* What a trace logs for a group of accesses; see agent/translate/trace.h. */
struct hit {
	uint64_t base, index;
	uint64_t stack_top;
	uint32_t count; /* of a string's elements, or of the repeats that the filter kept out */
	uint32_t group; /* its offset plus its kind */
	uint32_t first, last; /* values of gate.fired; the second is that of the last repeat */
};

/* Finds the hit that a group has logged for an address since the last drain. */
struct filter_slot {
	uint64_t key;
	int64_t hit; /* as a value of gate.hit_cursor */
};

/* Values of gate.trace_exit that name no exit. */
enum {
	TRACE_NOT_LEFT,
	TRACE_LOG_FULL,
	TRACE_MISSED, /* an indirect jump found no trace for next_rip */
};

struct gate {
	struct thread *self;
	uint64_t stack_top;
	uint64_t program_rsp;
	uint64_t next_rip; /* where the program goes on after leaving the code cache */
	volatile uint64_t jump; /* where gate_leave_cache() goes: there, or to its translation */
	uint64_t *link; /* the jump in the cache that may be pointed straight at that translation */
	uint64_t saved_rax, saved_rcx, saved_base;
	uint64_t *cursor; /* the end of the log of accesses */
	uint64_t fuel; /* blocks to run before leaving the cache */
	volatile uint32_t deferred; /* a bit for each signal that waits until the agent is left */
	volatile bool busy; /* between agent_enter() and agent_leave() */
	bool bursting;
	uint64_t borrowed[2]; /* the values of the registers that the running block has taken */
	uint64_t cpu_and_node; /* what translated rdtscp and rdpid give */

	/* For traces. */
	uint64_t saved_r11, saved_flags;
	uint64_t parked[2];
	/* The log's ends, in bytes from GATE_HITS_END. The hit that fills it may have a vector. */
	int64_t first_hit, hit_cursor;
	uint64_t fired; /* hits and repeats since the last drain: the log's clock */
	uint64_t filter_epoch; /* in the high half of each key, so a change empties the filter */
	int64_t repeats_go_to; /* 0: to their own hits; else to this place before the log */
	uint64_t tanks[FUEL_TANKS]; /* of counted traces; with one, each would wait for the last */
	uint32_t trace_exit;
	uint32_t returns_generation;
};

static inline struct hit *gate_hits(struct gate *gate)
{
	return (struct hit *)((char *)gate + GATE_HITS_END + gate->first_hit);
}

static inline struct hit *gate_hits_end(struct gate *gate)
{
	return (struct hit *)((char *)gate + GATE_HITS_END + gate->hit_cursor);
}

/* By the number that instructions have for it. */
static inline greg_t *context_register(ucontext_t *context, int number)
{
	static const uint8_t indices[] = { REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP,
					   REG_RSI, REG_RDI, REG_R8,  REG_R9,  REG_R10, REG_R11,
					   REG_R12, REG_R13, REG_R14, REG_R15 };

	return &context->uc_mcontext.gregs[indices[number]];
}

_Static_assert(offsetof(struct gate, link) == GATE_LINK, "gate.S");
_Static_assert(offsetof(struct gate, fuel) == GATE_FUEL, "gate.S");
_Static_assert(offsetof(struct gate, bursting) == GATE_BURSTING, "gate.S");
_Static_assert(offsetof(struct gate, borrowed) == GATE_BORROWED, "translate.c");

#pragma GCC visibility push(hidden)

/* A system call for the program: CALL_RESTART if a signal is deferred before it takes effect. */
long gate_call(struct thread *thread, long number, const uint64_t arg[6]);
extern const char gate_call_check[], gate_call_done[];

/* Leaves a signal handler for the context, after signal_settle() if a signal is deferred. */
__attribute__((noreturn)) void gate_return(struct thread *thread, ucontext_t *context);
extern const char gate_return_check[], gate_return_done[];
void gate_sigreturn(void);

/* The same without the kernel, where the signal mask stays as it is and the context has XSAVE. */
__attribute__((noreturn)) void gate_return_directly(struct thread *thread, ucontext_t *context);
extern const char gate_direct_check[], gate_direct_done[];

/* A clone whose child starts on its agent stack and calls thread_born(child). */
long gate_clone(long number, const uint64_t arg[6], struct thread *child);
extern const char gate_clone_done[];

/* Sets *released once the stack is no longer needed, and ends the thread. */
__attribute__((noreturn)) void gate_exit(long status, uint32_t *released);

/* Returns 0, or 1 after a fault, which the handler turns into a jump to gate_copy_failed. */
int gate_copy(void *to, const void *from, size_t bytes);
extern const char gate_copy_failed[];

uint64_t gate_on_stack(uint64_t argument, uint64_t (*function)(uint64_t), uint64_t top);

/* The program has taken GS for itself, so no burst may begin. */
extern bool gate_gs_lost;

/* Where agent_enter() has set `busy`. */
extern const char agent_entered[];

/* Calls capture_dispatch() on the agent stack with the program's registers saved. */
extern const char gate_leave_cache[], gate_leave_cache_end[];

/* These fault, to get a full context: the first stands for next_rip, the second is stepped over. */
extern const char gate_trap_to_next[];
void gate_trap(void);

#pragma GCC visibility pop
#endif
