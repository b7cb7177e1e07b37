/*
 * Every system call of the program comes here, from translated code or through Syscall User
 * Dispatch. Handlers of one call form a chain; the end of the chain opens the buffers that the
 * arguments name and asks the kernel.
 */
#pragma once

#include "agent/module.h"

struct call {
	struct thread *thread;
	long number;
	uint64_t arg[6]; /* a handler may change them for the rest of the chain */
	ucontext_t *context; /* only its general registers, unless call_needs_signal() */
	bool keeps_context; /* the handler has set all registers */
	uint32_t child; /* after a clone of any kind: the number of the new thread */
	const struct call_link *rest;
};

/*
 * A handler returns the call's result, -errno for a failure. It may answer on its own, or pass the
 * call on with call_next(). That returns CALL_RESTART if a signal came before the call took effect:
 * return it, and the program makes the call again after its handler.
 */
struct call_handler {
	long (*handle)(struct call *call);
	bool last; /* it carries the call out in a way of its own, so the others come first */
	size_t count;
	const uint16_t *numbers;
	struct call_link *links; /* one for each number */
};

struct call_link {
	long (*handle)(struct call *call);
	const struct call_link *next;
};

#define CALL_COUNT(...) (sizeof((uint16_t[]){ __VA_ARGS__ }) / sizeof(uint16_t))
#define CALL_ENTRY(function, last, ...)                                                     \
	TABLE_ENTRY(calls, const struct call_handler, entry_of_##function) = {              \
		function, last, CALL_COUNT(__VA_ARGS__), (const uint16_t[]){ __VA_ARGS__ }, \
		(struct call_link[CALL_COUNT(__VA_ARGS__)]){ { 0 } }                        \
	}

/* After the function come the numbers of its calls. */
#define CALL_HANDLER(function, ...) CALL_ENTRY(function, false, __VA_ARGS__)
#define CALL_PERFORMER(function, ...) CALL_ENTRY(function, true, __VA_ARGS__)

/* May be called more than once. The time in the kernel goes on the thread's clock. */
long call_next(struct call *call);

/* Asks the kernel, with no buffer opened and no signal let in between. */
long call_directly(struct call *call);

static inline uint64_t call_site(const struct call *call)
{
	return (uint64_t)call->context->uc_mcontext.gregs[REG_RIP];
}

void calls_start(void);
void call_dispatch(struct thread *thread, const siginfo_t *info, ucontext_t *context);

bool call_needs_signal(const greg_t *registers);

/* Makes the call at gate.next_rip for translated code, and sets that to where the program goes on.
 */
void call_without_signal(struct thread *thread, greg_t *registers);
