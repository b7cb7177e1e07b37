/* The instructions of a trace, and what is dead between them. */
#pragma once

#include "agent/translate/decode.h"
#include "agent/translate/index.h"
#include "agent/translate/source.h"

#define MAX_PATH_INSTRUCTIONS 96
#define MAX_PATH_STEPS 128
#define ALL_REGISTERS 0xffff

/* What the program may still read. */
struct live {
	uint16_t registers, flags;
};

struct path_step {
	const struct instruction *instruction;
	uint64_t rip;
	uint64_t exit; /* where a branch leaves the trace */
	uint64_t pointer; /* the call is direct only while this word holds `exit`; or 0 */
	uint8_t exit_condition;
	struct live before, at_exit;
	uint8_t self_check_bytes; /* of the code from here on, if that may have changed */
};

struct path {
	const struct source *source;
	unsigned int count;
	/* One more stands for the end: its rip is where the last step falls through to. */
	struct path_step steps[MAX_PATH_STEPS + 1];
	bool loops; /* the last step's exit is the first step */
	bool spins; /* the same, but only another thread can end that loop; `loops` is then false */
	unsigned int copies; /* of that loop; if there are several, every other exit ends it */
	uint16_t unmentioned; /* registers that no step uses */
	struct instruction instructions[MAX_PATH_INSTRUCTIONS];
	uint8_t bytes[MAX_PATH_INSTRUCTIONS * 15 + 1];
};

struct path_bounds {
	unsigned int instructions;
	const struct index
		*heads; /* of other traces: only a loop runs on through one. May be NULL. */
	bool may_unroll;
};

void path_choose(struct path *path, uint64_t rip, const struct source *source,
		 const struct path_bounds *bounds);

/* The pointer of the call at this address has changed. After a few times it is left indirect. */
void path_note_wrong_guess(uint64_t rip);

static inline bool step_branches(const struct path_step *step)
{
	return step->instruction->flow == FLOW_BRANCH || step->instruction->flow == FLOW_LOOP;
}

/* Whether the step after it may not be the next to run. */
static inline bool step_ends_block(const struct path_step *step)
{
	return step->instruction->flow != FLOW_ON && (step->exit || !step->instruction->target);
}

/* A call returns that way too. */
static inline bool leaves_indirectly(const struct instruction *instruction)
{
	return instruction->flow == FLOW_CALL ||
	       (instruction->flow != FLOW_ON && !instruction->target);
}
