/* Walks a copy of the top of a stack, by the call frame information of the code. */
#pragma once

#include <simnuma/event_code.h>

#include "daemon/record/symbols/binary.h"

struct stack {
	uint64_t rip, rsp, rbp;
	uint64_t start; /* the address of words[0] */
	const uint64_t *words;
	size_t count;
};

/* Of an event with the arguments of enum sn_stack_arg. */
struct stack stack_of(const struct sn_event *raw);

/* Moves the registers to the caller of the instruction at `offset`, if that can be found. */
bool unwind_step(struct binary *binary, uint64_t offset, struct stack *stack);
