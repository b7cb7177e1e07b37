#include "agent/translate/path.h"

#include "agent/translate/block.h"
#include "agent/usercopy.h"

#define LONGEST_INSTRUCTION 15
/* The part behind more branches than this seldom runs, and each costs a look ahead. */
#define MOST_BRANCHES 6
#define MOST_JUMPS 2
/* Compiled code nearly always writes the flags and some register within so many instructions. */
#define LOOK_AHEAD 10
/* A check spans 3 lines at most, so copies beyond two lines of a stream would need another. */
#define UNROLLED_BYTES (2 * SN_LINE_BYTES)
#define MOST_COPIES 16
/* Lazy binding changes a pointer once, which each kind of trace may find out. */
#define MOST_WRONG_GUESSES (TRACE_KINDS + 1)
#define GUESS_SLOTS 4096
#define ENDBR64 0xfa1e0ff3

static const struct live all_live = { ALL_REGISTERS, ARITHMETIC_FLAGS };

/* Reads no further than the source's end, and the next page only if the instruction needs it. */
static bool fetch(struct instruction *instruction, uint8_t *bytes, uint64_t rip,
		  const struct source *source)
{
	size_t most, on_page = page_down(rip) + SN_PAGE_BYTES - rip;

	if (rip < source->start || rip >= source->end)
		return false;
	most = min((uint64_t)LONGEST_INSTRUCTION, source->end - rip);
	if (on_page < most && !copy_from_program(bytes, rip, on_page) &&
	    decode(instruction, bytes, on_page, rip))
		return true;
	return !copy_from_program(bytes, rip, most) && decode(instruction, bytes, most, rip);
}

static bool goes_through_pointer(const struct instruction *instruction)
{
	return instruction->modrm_offset && !instruction->operands[0].segment_prefix;
}

/* The word that holds a call's target, also where it goes there by a stub of the PLT; or 0. */
static uint64_t pointer_of(const struct instruction *call, const struct source *source)
{
	uint8_t bytes[LONGEST_INSTRUCTION];
	struct instruction stub;
	uint32_t first;

	if (!call->target)
		return goes_through_pointer(call) ? call->relative_target : 0;
	if (!fetch(&stub, bytes, call->target, source))
		return 0;
	__builtin_memcpy(&first, bytes, sizeof(first));
	if (stub.length == sizeof(first) && first == ENDBR64 &&
	    !fetch(&stub, bytes, call->target + sizeof(first), source))
		return 0;
	return stub.flow == FLOW_JUMP && goes_through_pointer(&stub) ? stub.relative_target : 0;
}

/* Under cache_lock. */
static uint8_t *wrong_guesses_at(uint64_t rip)
{
	static uint8_t counts[GUESS_SLOTS];

	return &counts[scramble(rip) % GUESS_SLOTS];
}

void path_note_wrong_guess(uint64_t rip)
{
	*wrong_guesses_at(rip) += *wrong_guesses_at(rip) < MOST_WRONG_GUESSES;
}

/* Calls between libraries go through pointers that hardly change. A guess spares the look-up. */
static void guess_callee(struct path_step *step, struct instruction *call,
			 const struct source *source)
{
	uint64_t pointer = source->may_change ? 0 : pointer_of(call, source), callee;

	if (!pointer || pointer % sizeof(pointer) ||
	    *wrong_guesses_at(step->rip) >= MOST_WRONG_GUESSES ||
	    copy_from_program(&callee, pointer, sizeof(callee)) || !callee)
		return;
	step->pointer = pointer;
	step->exit = call->target = callee;
	call->operand_count = 0;
}

/* Those that a trace has no way to log are left to a block. */
static bool suits_trace(const struct instruction *instruction)
{
	return !instruction->narrow_addresses || !instruction->operand_count;
}

static struct live live_before(const struct instruction *instruction, struct live after)
{
	return (struct live){
		(after.registers & ~instruction->kills) | instruction->needs | 1U << RSP,
		(after.flags & ~instruction->flags_killed) | instruction->flags_needed
	};
}

/* Follows the code at an exit until it forks. No calling convention passes flags to a function. */
static struct live look_ahead(const struct source *source, uint64_t rip)
{
	struct live needed = { 0 }, killed = { 0 };
	uint8_t bytes[LONGEST_INSTRUCTION];
	struct instruction next;

	for (int i = 0; i < LOOK_AHEAD && !source->may_change && fetch(&next, bytes, rip, source);
	     i++) {
		needed.registers |= next.needs & ~killed.registers;
		needed.flags |= next.flags_needed & ~killed.flags;
		killed.registers |= next.kills & ~needed.registers;
		killed.flags |= next.flags_killed & ~needed.flags;
		if (next.flow == FLOW_CALL && (!next.target || pointer_of(&next, source)))
			killed.flags = ARITHMETIC_FLAGS & ~needed.flags;
		if (killed.registers && (needed.flags || killed.flags == ARITHMETIC_FLAGS))
			break;
		if (next.flow != FLOW_ON && !(next.target && next.flow >= FLOW_JUMP))
			break;
		rip = next.flow == FLOW_ON ? rip + next.length : next.target;
	}
	return (struct live){ (uint16_t)(~killed.registers | source->always_live),
			      ARITHMETIC_FLAGS & ~killed.flags };
}

static int step_at(const struct path *path, uint64_t rip)
{
	for (unsigned int i = 0; i < path->count; i++)
		if (path->steps[i].rip == rip)
			return (int)i;
	return -1;
}

/* Returns whether the path ends here. An inner loop gets a trace of its own. */
static bool close_loop(struct path *path, uint64_t target)
{
	int head = step_at(path, target);

	path->loops = !head;
	if (head > 0)
		path->count = (unsigned int)head;
	return head >= 0;
}

static void follow(struct path *path, uint64_t rip, unsigned int most)
{
	unsigned int branches = 0, jumps = 0;
	uint8_t *bytes = path->bytes;

	for (path->steps[0].rip = rip; path->count < most;) {
		struct instruction *instruction = &path->instructions[path->count];
		struct path_step *step = &path->steps[path->count];

		if (!fetch(instruction, bytes, step->rip, path->source) ||
		    !suits_trace(instruction))
			return;
		bytes += instruction->length;
		*step = (struct path_step){ .instruction = instruction,
					    .rip = step->rip,
					    .exit = instruction->target,
					    .exit_condition = instruction->condition };
		path->steps[++path->count].rip = step->rip + instruction->length;
		if (instruction->flow == FLOW_CALL)
			guess_callee(step, instruction, path->source);
		if (instruction->flow == FLOW_ON || instruction->flow == FLOW_CALL)
			continue;
		if (!instruction->target || close_loop(path, instruction->target))
			return;
		if (instruction->flow != FLOW_JUMP) {
			if (++branches == MOST_BRANCHES)
				return;
		} else if (++jumps > MOST_JUMPS || path->source->may_change) {
			return;
		} else {
			path->steps[path->count].rip = step->exit;
			step->exit = 0;
		}
	}
}

/* A loop that keeps nothing from one turn to the next does the same until memory changes. */
static bool only_polls(const struct path *path)
{
	struct live needed = { 0 }, killed = { 0 };
	unsigned int operands = 0, attempts = 0;
	uint32_t written = 0;

	for (const struct path_step *step = path->steps; step < path->steps + path->count; step++) {
		const struct instruction *instruction = step->instruction;

		if (instruction->reads_counter || instruction->flow == FLOW_CALL)
			return false;
		for (unsigned int i = 0; i < instruction->operand_count; i++, operands++) {
			if (instruction->operands[i].writes && !instruction->tries_lock)
				return false;
			attempts += instruction->operands[i].writes;
		}
		needed.registers |= instruction->needs & ~killed.registers;
		needed.flags |= instruction->flags_needed & ~killed.flags;
		killed.registers |= instruction->kills;
		killed.flags |= instruction->flags_killed;
		written |= instruction->writes;
	}
	/* Beside a load, an attempt may store what it has computed. Vectors are not followed. */
	return operands && (!attempts || operands == 1) && !needed.flags &&
	       !(written & (needed.registers | ~(ALL_REGISTERS | FLAGS_REGISTER)));
}

static int32_t step_of_register(const struct path *path, int reg, bool *constant)
{
	int32_t sum = 0;

	for (unsigned int i = 0; reg != NO_REGISTER && i < path->count; i++) {
		const struct instruction *instruction = path->steps[i].instruction;

		if (instruction->stepped == reg)
			sum += instruction->step;
		else if (instruction->writes & 1U << reg)
			*constant = false;
	}
	return sum;
}

/*
 * So many copies of a loop without other exits share the checks of its streams. The host's
 * prefetcher follows a longer stride by its instruction, and would lose it among the copies.
 */
static unsigned int copies_for(const struct path *path)
{
	uint32_t widest = 0;

	for (unsigned int i = 0; i < path->count; i++) {
		const struct instruction *instruction = path->steps[i].instruction;
		struct address address = instruction->operands[0].address;
		bool constant = true;
		int32_t stride;

		if (i + 1 < path->count ? step_ends_block(&path->steps[i])
					: instruction->flow != FLOW_BRANCH)
			return 1;
		if (!instruction->operand_count || !operand_is_data(&instruction->operands[0]))
			continue;
		stride = step_of_register(path, address.base, &constant) +
			 step_of_register(path, address.index, &constant) * address.scale;
		stride = stride < 0 ? -stride : stride;
		if (constant && (uint32_t)stride > SN_LINE_BYTES)
			return 1;
		if (constant)
			widest = max(widest, (uint32_t)stride ?: 1);
	}
	return widest ? min(min((unsigned int)UNROLLED_BYTES / widest, MOST_COPIES),
			    MAX_PATH_STEPS / path->count)
		      : 1;
}

static void unroll(struct path *path)
{
	unsigned int length = path->count, copies = copies_for(path);
	const struct path_step end = path->steps[length];

	for (; path->count < copies * length; path->count++)
		path->steps[path->count] = path->steps[path->count - length];
	for (unsigned int i = length - 1; i + 1 < path->count; i += length) {
		path->steps[i].exit = end.rip;
		path->steps[i].exit_condition ^= 1;
	}
	path->steps[path->count] = end;
	path->copies = copies;
}

static struct live live_at_exit(const struct path *path, const struct path_step *step)
{
	const struct path_step *end = &path->steps[path->count];

	if (path->loops && step + 1 == end)
		return (struct live){ 0 };
	if (path->copies > 1)
		return end->before;
	if (step->exit && !step->pointer)
		return look_ahead(path->source, step->exit);
	return step->instruction->flow == FLOW_CALL ? (struct live){ ALL_REGISTERS, 0 } : all_live;
}

static void sweep_back(struct path *path)
{
	for (struct path_step *step = path->steps + path->count; step-- > path->steps;) {
		struct live after = step_ends_block(step) && !step_branches(step)
					    ? (struct live){ 0 }
					    : step[1].before;

		after.registers |= step->at_exit.registers;
		after.flags |= step->at_exit.flags;
		step->before = live_before(step->instruction, after);
		step->before.registers |= path->source->always_live;
	}
}

static void find_live(struct path *path)
{
	struct path_step *end = &path->steps[path->count];
	bool falls_through = end[-1].instruction->flow < FLOW_JUMP ||
			     end[-1].instruction->flow == FLOW_CALL || !step_ends_block(&end[-1]);

	end->before = falls_through ? look_ahead(path->source, end->rip) : all_live;
	path->unmentioned = (uint16_t) ~(1U << RSP);
	for (struct path_step *step = path->steps; step < end; step++) {
		if (step_ends_block(step))
			step->at_exit = live_at_exit(path, step);
		path->unmentioned &=
			(uint16_t) ~(step->instruction->reads | step->instruction->writes);
	}
	sweep_back(path);
	if (!path->loops)
		return;
	end[-1].at_exit = path->steps[0].before;
	sweep_back(path);
}

/* Each basic block is compared as it is entered, in parts if it is long. */
static void plan_self_checks(struct path *path)
{
	struct path_step *first = path->steps;

	for (struct path_step *step = first; step < path->steps + path->count; step++) {
		first->self_check_bytes += step->instruction->length;
		if (step_ends_block(step) ||
		    first->self_check_bytes > UINT8_MAX - LONGEST_INSTRUCTION)
			first = step + 1;
	}
}

void path_choose(struct path *path, uint64_t rip, const struct source *source,
		 const struct path_bounds *bounds)
{
	path->source = source;
	path->count = 0;
	path->loops = false;
	path->copies = 1;
	follow(path, rip, bounds->instructions);
	/* Copies of the code behind a join would crowd the host's caches and predictors. */
	for (unsigned int i = 1; bounds->heads && !path->loops && i < path->count; i++)
		if (index_find(bounds->heads, path->steps[i].rip))
			path->count = i;
	path->spins = path->loops && only_polls(path);
	path->loops &= !path->spins;
	if (!path->count)
		return;
	if (source->may_change)
		plan_self_checks(path);
	else if (path->loops && bounds->may_unroll)
		unroll(path);
	find_live(path);
}
