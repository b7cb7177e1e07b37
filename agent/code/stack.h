/* Sends the top of the program's stack to the daemon, which unwinds it. */
#pragma once

#include <simnuma/event_code.h>

#include "agent/syscall/call.h"

struct caller {
	uint64_t rip, rsp, rbp;
};

static inline struct caller caller_of(const struct call *call)
{
	const greg_t *registers = call->context->uc_mcontext.gregs;

	return (struct caller){ call_site(call), (uint64_t)registers[REG_RSP],
				(uint64_t)registers[REG_RBP] };
}

/* Emits an event of enum sn_stack_arg, about the memory at `start`. */
void stack_tell(struct thread *thread, uint8_t type, uint8_t flags, uint64_t start, uint64_t bytes,
		struct caller caller);

/* Tells the daemon that a range is a thread's stack. */
void stack_tell_range(struct thread *thread, uint64_t start, uint64_t bytes);
