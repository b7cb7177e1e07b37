#include "agent/code/stack.h"

#include <sys/resource.h>

#include "agent/events.h"
#include "agent/module.h"
#include "agent/usercopy.h"

/* SN_MAX_FRAMES frames of 200 bytes. */
#define STACK_WORDS 256
/* For a stack without a limit. Linux then maps nothing within terabytes of it. */
#define DEEPEST_STACK (1UL << 40)

void stack_tell(struct thread *thread, uint8_t type, uint8_t flags, uint64_t start, uint64_t bytes,
		struct caller caller)
{
	uint64_t arg[SN_STACK_COPY + STACK_WORDS] = { start, bytes, caller.rip, caller.rsp,
						      caller.rbp };
	size_t words = STACK_WORDS;

	/* The stack may end sooner. */
	if (copy_from_program(arg + SN_STACK_COPY, caller.rsp, words * 8)) {
		words = min(words, (page_up(caller.rsp) - caller.rsp) / 8);
		if (copy_from_program(arg + SN_STACK_COPY, caller.rsp, words * 8))
			words = 0;
	}
	event_emit(thread, type, flags, arg, SN_STACK_COPY + words);
}

void stack_tell_range(struct thread *thread, uint64_t start, uint64_t bytes)
{
	EMIT(thread, SN_ALLOCATED, SN_MAPPED | SN_STACK, start, bytes);
}

static void tell_first_stack(struct thread *thread)
{
	uint64_t top = page_up((uint64_t)process.auxv), bytes;
	struct rlimit limit = { 0 };

	sys(SYS_getrlimit, RLIMIT_STACK, &limit);
	bytes = min(page_down(limit.rlim_cur), DEEPEST_STACK);
	stack_tell_range(thread, top - bytes, bytes);
}
MODULE(.program_starts = tell_first_stack);
