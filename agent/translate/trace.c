/*
 * Writes a trace: the check of an indirect jump, the copied instructions with their checks, and
 * then the asides. Between two instructions every live register holds the program's value.
 *
 * An indirect jump travels with its target in r11, and with that and rcx saved. A call is a real
 * one, so that the processor predicts the return. It leaves the program's own return address on the
 * stack, and the translated one in a table of the thread's, by the low bits of the program's.
 * Whatever a return or a jump arrives at compares r11 with its own address, and passes it on if
 * they differ.
 */
#include "agent/translate/writer.h"

/* A jump that is linked is changed by one store, which must not straddle a fetch of code. */
#define FETCH_BYTES 16
#define PREFIX_IGNORED 0x3e

static void note_rip(struct writer *writer, uint64_t rip)
{
	writer->state.rip_offset = (int32_t)(rip - writer->trace->rip);
	writer_note(writer);
}

static uint8_t *emit_linkable(uint8_t **code, unsigned int condition)
{
	size_t opcode_bytes = condition == CONDITION_ALWAYS ? 1 : 2;

	while (((uint64_t)*code + opcode_bytes) % FETCH_BYTES > FETCH_BYTES - 4)
		EMIT_CODE(code, PREFIX_IGNORED);
	return emit_branch(code, condition);
}

void writer_exit(struct writer *writer, unsigned int condition, uint64_t target,
		 enum exit_kind kind)
{
	struct trace_exit *exit = (struct trace_exit *)writer->area->data;

	writer->area->data += sizeof(*exit);
	*exit = (struct trace_exit){ .target = target,
				     .from = writer->trace,
				     .displacement = emit_linkable(writer->code, condition),
				     .kind = kind,
				     .parked = writer_is_parked(writer) };
	writer_aside(writer, ASIDE_EXIT, exit->displacement)->exit = exit;
}

static void emit_gate_constant(uint8_t **code, uint32_t field, uint32_t value)
{
	EMIT_CODE(code, PREFIX_GS);
	emit_narrow(code, 0xc7, 0, in_gate(NO_REGISTER, field));
	emit_32(code, value);
}

static void emit_exit_stub(struct writer *writer, struct trace_exit *exit)
{
	exit->stub = *writer->code;
	scratch_give_back(writer);
	flags_give_back(writer);
	registers_unpark(writer);
	writer_note_bits(writer, RECOVER_LATER, 0);
	emit_gate_constant(writer->code, GATE(trace_exit),
			   (uint32_t)((uint8_t *)exit - writer->area->data_start));
	emit_jump(writer->code, writer->area->leave);
}

static void save_pair(struct writer *writer)
{
	emit_save(writer->code, RCX, GATE(saved_rcx));
	emit_save(writer->code, R11, GATE(saved_r11));
	writer_note_bits(writer, RECOVER_PAIR, 0);
}

/* Returns the displacement of the jump for another target. Nothing here changes the flags. */
static uint8_t *emit_arrival(struct writer *writer, uint64_t rip, struct live live)
{
	uint8_t **code = writer->code, *skip, *mismatch;

	writer_note_bits(writer, RECOVER_PAIR | RECOVER_AT_R11, 0);
	emit_constant(code, RCX, -rip);
	EMIT_CODE(code, 0x4a, 0x8d, 0x0c, 0x19, 0xe3, 0); /* lea (%rcx,%r11), %rcx; jrcxz */
	skip = *code;
	mismatch = emit_linkable(code, CONDITION_ALWAYS);
	skip[-1] = (uint8_t)(*code - skip);
	writer->state.bits &= ~RECOVER_AT_R11;
	note_rip(writer, rip);
	if (live.registers & 1U << RCX)
		emit_load(code, RCX, GATE(saved_rcx));
	if (live.registers & 1U << R11)
		emit_load(code, R11, GATE(saved_r11));
	writer_note_bits(writer, 0, RECOVER_PAIR);
	return mismatch;
}

/* The address of the slot is eight times the table's number with the target's low bits put in. */
static void emit_look_up(uint8_t **code, const struct trace_area *area, enum trace_kind kind)
{
	emit_constant(code, RCX, (uint64_t)(area->jump_tables + (size_t)kind * JUMP_SLOTS) / 8);
	EMIT_CODE(code, 0x66, 0x44, 0x89, 0xd9); /* mov %r11w, %cx */
	emit_memory(code, OPCODE_LOAD, RCX, (struct address){ NO_REGISTER, RCX, 8, 0 });
	EMIT_CODE(code, 0xe3, 2, 0xff, 0xe1); /* jrcxz; jmp *%rcx */
	emit_jump(code, area->miss);
}

static uint32_t returns_of(const struct writer *writer)
{
	return GATE_RETURNS + (uint32_t)(writer->trace->kind * RETURNS_BYTES);
}

static void emit_return(struct writer *writer, const struct instruction *instruction)
{
	uint8_t **code = writer->code, *unknown;

	save_pair(writer);
	emit_memory(code, OPCODE_LOAD, R11, at(RSP, 0));
	writer->state.rsp_change = 8 + instruction->popped_bytes;
	writer_note_bits(writer, RECOVER_AT_R11, 0);
	emit_narrow(code, OPCODE_LEA, RCX, (struct address){ NO_REGISTER, R11, 8, 0 });
	emit_registers(code, 0x0fb7, RCX, RCX); /* movzwl */
	EMIT_CODE(code, PREFIX_GS);
	emit_memory(code, OPCODE_LOAD, RCX, in_gate(RCX, returns_of(writer)));
	EMIT_CODE(code, 0xe3, 0); /* jrcxz */
	unknown = *code;
	emit_memory(code, OPCODE_STORE, RCX, at(RSP, 0));
	if (instruction->popped_bytes)
		EMIT_CODE(code, 0xc2, (uint8_t)instruction->popped_bytes,
			  instruction->popped_bytes >> 8);
	else
		EMIT_CODE(code, 0xc3);
	unknown[-1] = (uint8_t)(*code - unknown);
	EMIT_CODE(code, 0x48, 0x8d, 0x0d); /* lea look_up(%rip), %rcx */
	emit_relative(code, writer->area->look_up[writer->trace->kind]);
	EMIT_CODE(code, 0xeb, (uint8_t)(unknown - *code - 2));
}

static void begin_indirect(struct writer *writer, const struct instruction *instruction)
{
	save_pair(writer);
	emit_target(writer->code, instruction, R11);
}

static void emit_call(struct writer *writer, unsigned int index)
{
	const struct path_step *step = &writer->path.steps[index];

	if (!step->exit)
		begin_indirect(writer, step->instruction);
	EMIT_CODE(writer->code, 0xe8, 0, 0, 0, 0);
	writer_aside(writer, ASIDE_CALL, *writer->code - 4)->step = index;
	aim(emit_arrival(writer, step[1].rip, step[1].before),
	    writer->area->look_up[writer->trace->kind]);
	writer->spare_saved = false;
}

/* Until the program's return address is on the stack, a signal finds the call still to be made. */
static void emit_call_aside(struct writer *writer, const struct path_step *step)
{
	uint8_t **code = writer->code, *constant = NULL;
	/* An indirect call has saved rcx. */
	uint16_t dead = step->exit ? (uint16_t)~step->before.registers : 1U << RCX;

	writer->state.rsp_change = 8;
	writer_note(writer);
	EMIT_CODE(code, PREFIX_GS);
	emit_narrow(
		code, 0x8f, 0,
		in_gate(NO_REGISTER, returns_of(writer) + (uint16_t)(8 * step[1].rip))); /* pop */
	writer->state.rsp_change = 0;
	writer_note(writer);
	if (step[1].rip <= INT32_MAX) {
		EMIT_CODE(code, 0x68); /* push */
		emit_32(code, (uint32_t)step[1].rip);
	} else if (dead) {
		emit_constant(code, __builtin_ctz(dead), step[1].rip);
		emit_registers(code, 0xff, 6, __builtin_ctz(dead)); /* push */
	} else {
		EMIT_CODE(code, 0xff, 0x35, 0, 0, 0, 0); /* push constant(%rip) */
		constant = *code - 4;
	}
	if (step->exit) {
		writer->state.rsp_change = 8;
		writer_note(writer);
		writer_exit(writer, CONDITION_ALWAYS, step->exit, TRACE_EXIT_BRANCH);
	} else {
		writer_note_bits(writer, RECOVER_AT_R11, 0);
		emit_look_up(code, writer->area, writer->trace->kind);
	}
	if (constant)
		aim(constant, emit_literal(code, step[1].rip));
}

/* The code is out of reach of the program's data, so a register stands in for rip. */
static void emit_copy(struct writer *writer, const struct path_step *step)
{
	const struct instruction *instruction = step->instruction;
	uint16_t choices = stand_in_choices(instruction) & ~instruction->needs;
	int base;

	if (!instruction->modrm_offset) {
		emit_plain(writer->code, instruction);
	} else if (instruction->address_taker != NO_REGISTER) {
		emit_constant(writer->code, instruction->address_taker,
			      instruction->relative_target);
	} else {
		base = scratch_take(writer, step->before,
				    choices & ~(instruction->writes & step->before.registers));
		emit_constant(writer->code, base, instruction->relative_target);
		emit_rebased(writer->code, instruction, base);
		note_rip(writer, step[1].rip);
		scratch_give_back(writer);
	}
}

static void emit_comparison(struct writer *writer, const struct path_step *step, int base,
			    int32_t offset, size_t bytes)
{
	emit_narrow(writer->code, bytes == 1 ? 0x80 : 0x81, 7, at(base, offset)); /* cmp */
	emit_bytes(writer->code, step->instruction->bytes + offset, bytes);
	writer_exit(writer, CONDITION_NOT_EQUAL, step->rip, TRACE_EXIT_STALE);
}

/* The bytes beside the code may be data, so none of those is compared. */
static void emit_self_check(struct writer *writer, const struct path_step *step)
{
	int32_t length = step->self_check_bytes, bytes = length < 4 ? 1 : 4;
	int base;

	flags_keep(writer, step->before);
	base = scratch_take(writer, step->before, ALL_REGISTERS);
	emit_constant(writer->code, base, step->rip);
	for (int32_t offset = 0; offset < length; offset += bytes)
		emit_comparison(writer, step, base, min(offset, length - bytes), (size_t)bytes);
	scratch_give_back(writer);
	flags_give_back(writer);
}

/* The flags are dead here, as at any indirect call. */
static void emit_guess_check(struct writer *writer, const struct path_step *step)
{
	int base = scratch_take(writer, step->before, ALL_REGISTERS);

	emit_constant(writer->code, base, step->pointer);
	for (int32_t half = 0; half < 2; half++) {
		emit_narrow(writer->code, 0x81, 7, at(base, 4 * half)); /* cmp */
		emit_32(writer->code, (uint32_t)(step->exit >> 32 * half));
		writer_exit(writer, CONDITION_NOT_EQUAL, step->rip, TRACE_EXIT_GUESS);
	}
	scratch_give_back(writer);
}

/* For the program's own branches. */
static void emit_jump_out(struct writer *writer, uint64_t target)
{
	if (writer->parks_others)
		registers_unpark(writer);
	writer_exit(writer, CONDITION_ALWAYS, target, TRACE_EXIT_BRANCH);
}

static void emit_branch_of(struct writer *writer, unsigned int index, const uint8_t *head)
{
	const struct path *path = &writer->path;
	const struct path_step *step = &path->steps[index];
	unsigned int condition =
		step->instruction->flow == FLOW_BRANCH ? step->exit_condition : CONDITION_ALWAYS;
	uint8_t **code = writer->code, *skip = NULL;

	/* jrcxz and loop have only a short form: that jumps to the exit, over a jump past it. */
	if (step->instruction->flow == FLOW_LOOP) {
		emit_bytes(code, step->instruction->bytes, step->instruction->length - 1U);
		EMIT_CODE(code, 2);
		note_rip(writer, step[1].rip);
		EMIT_CODE(code, 0xeb, 0);
		skip = *code;
		note_rip(writer, step->exit);
	}
	if (path->loops && index + 1 == path->count)
		aim(emit_branch(code, condition), head);
	else if (path->spins && index + 1 == path->count)
		writer_exit(writer, condition, step->exit, TRACE_EXIT_SPIN);
	else if (path->copies > 1 || writer->parks_others)
		writer_aside(writer, ASIDE_LOOP_EXIT, emit_branch(code, condition))->step = index;
	else
		writer_exit(writer, condition, step->exit, TRACE_EXIT_BRANCH);
	if (skip)
		skip[-1] = (uint8_t)(*code - skip);
}

static void emit_loop_exit(struct writer *writer, unsigned int index)
{
	const struct path_step *step = &writer->path.steps[index];

	note_rip(writer, step->exit);
	if (writer->trace->kind != TRACE_CHECKED)
		fuel_refund(writer, index);
	for (unsigned int i = 0; writer->path.copies > 1 && i < writer->groups.count; i++)
		if (writer->groups.plans[i].position > index)
			check_emit(writer, i, index + 1, index + 1, step->at_exit);
	emit_jump_out(writer, step->exit);
}

/*
 * That of a string instruction comes last, so that its hit is the log's last while it runs. Bare
 * traces keep it, since it may stand for any number of lines.
 */
static void emit_checks(struct writer *writer, unsigned int position)
{
	for (int strings = writer->trace->kind == TRACE_COUNTED_BARE; strings < 2; strings++)
		for (unsigned int i = 0; i < writer->groups.count; i++)
			if (writer->groups.plans[i].position == position &&
			    (writer->groups.plans[i].kind == GROUP_STRING) == strings)
				check_emit(writer, i, position, writer->path.count,
					   writer->path.steps[position].before);
}

/* Returns whether the next step can follow. */
static bool emit_step(struct writer *writer, unsigned int index, const uint8_t *head)
{
	const struct path_step *step = &writer->path.steps[index];
	const struct instruction *instruction = step->instruction;

	if (step->self_check_bytes)
		emit_self_check(writer, step);
	emit_checks(writer, index);
	if (step->pointer)
		emit_guess_check(writer, step);
	if (leaves_indirectly(instruction))
		registers_unpark(writer);
	if (instruction->flow == FLOW_ON) {
		emit_copy(writer, step);
	} else if (instruction->flow == FLOW_CALL) {
		emit_call(writer, index);
	} else if (instruction->flow == FLOW_RETURN) {
		emit_return(writer, instruction);
	} else if (!instruction->target) {
		begin_indirect(writer, instruction);
		writer_note_bits(writer, RECOVER_AT_R11, 0);
		emit_look_up(writer->code, writer->area, writer->trace->kind);
	} else if (step->exit) {
		if (writer->path.loops && index + 1 == writer->path.count &&
		    writer->spare != NO_REGISTER && !writer_is_parked(writer))
			scratch_save_spare(writer);
		emit_branch_of(writer, index, head);
	}
	writer->state.bits &= RECOVER_FUEL;
	writer->state.rsp_change = 0;
	note_rip(writer, step[1].rip);
	return !step_ends_block(step) || step_branches(step) || instruction->flow == FLOW_CALL;
}

static void emit_asides(struct writer *writer, bool hot)
{
	for (unsigned int i = 0; i < writer->aside_count; i++) {
		const struct aside *aside = &writer->asides[i], *before = aside - !!i;

		if (hot != (aside->kind == ASIDE_CALL || aside->kind == ASIDE_LOOP_EXIT))
			continue;
		/* The comparisons of one self-check or guess share their way out. */
		if (i && aside->exit && before->exit && exit_drops_trace(aside->exit) &&
		    before->exit->kind == aside->exit->kind &&
		    aside->exit->target == before->exit->target) {
			aim(aside->displacement, aside->exit->stub = before->exit->stub);
			continue;
		}
		aim(aside->displacement, *writer->code);
		writer->state = aside->state;
		writer_note(writer);
		if (aside->kind == ASIDE_FILTER || aside->kind == ASIDE_LOG)
			check_emit_aside(writer, aside);
		else if (aside->kind == ASIDE_LOOP_EXIT)
			emit_loop_exit(writer, aside->step);
		else if (aside->kind == ASIDE_CALL)
			emit_call_aside(writer, &writer->path.steps[aside->step]);
		else if (aside->exit)
			emit_exit_stub(writer, aside->exit);
	}
}

static void emit_trace(struct writer *writer)
{
	const struct path *path = &writer->path;
	struct trace *trace = writer->trace;
	bool falls_through = true;
	const uint8_t *head;

	trace->mismatch = emit_arrival(writer, trace->rip, path->steps[0].before);
	aim(trace->mismatch, writer->area->miss);
	entries_emit(writer);
	head = *writer->code;
	fuel_burn(writer);
	for (unsigned int i = 0; i < path->count; i++)
		falls_through = emit_step(writer, i, head);
	if (falls_through)
		emit_jump_out(writer, path->steps[path->count].rip);
	emit_asides(writer, true);
	trace->hot_points = (uint16_t)writer->point_count;
	writer->start = trace->cold_start;
	writer->code = &writer->area->cold;
	emit_asides(writer, false);
}

struct trace *trace_translate(struct trace_area *area, uint64_t rip, enum trace_kind kind,
			      const struct source *source)
{
	static struct writer writer;
	struct trace *trace = (struct trace *)area->data;
	const struct trace *checked = index_find(&area->by_rip[TRACE_CHECKED], rip);
	const struct path_bounds bounds = { .instructions = checked ? checked->instructions
								    : MAX_PATH_INSTRUCTIONS,
					    .heads = checked ? NULL : &area->by_rip[TRACE_CHECKED],
					    .may_unroll = kind != TRACE_COUNTED_BARE };
	uint16_t spares;

	area->data += sizeof(*trace);
	*trace = (struct trace){
		.rip = rip, .start = area->code, .cold_start = area->cold, .kind = kind
	};
	path_choose(&writer.path, rip, source, &bounds);
	if (!writer.path.count)
		return trace;
	groups_plan(&writer.groups, &writer.path);
	spares = writer.path.unmentioned & ~(1U << R12);
	writer.area = area;
	writer.trace = trace;
	writer.code = &area->code;
	writer.start = area->code;
	writer.state = (struct recovery_point){ .borrowed = { NO_REGISTER, NO_REGISTER },
						.parked = { NO_REGISTER, NO_REGISTER } };
	writer.spare = highest_register(spares);
	writer.spare_saved = false;
	writer.point_count = writer.aside_count = 0;
	trace->instructions = (uint8_t)(writer.path.count / writer.path.copies);
	trace->copies = (uint8_t)writer.path.copies;
	emit_trace(&writer);
	for (unsigned int i = 0; kind == TRACE_CHECKED && i < writer.path.count; i++)
		area->program_bytes += writer.path.steps[i].instruction->length;
	area->checked_bytes += kind == TRACE_CHECKED ? (uint64_t)(area->code - trace->entry) : 0;
	trace->points =
		memcpy(area->data, writer.points, writer.point_count * sizeof(*trace->points));
	trace->point_count = (uint16_t)writer.point_count;
	area->data += (writer.point_count * sizeof(*trace->points) + 7) & ~7UL;
	return trace;
}

void trace_area_start(struct trace_area *area)
{
	uint8_t **code = &area->code, *to_leave;

	area->log_full = *code;
	emit_gate_constant(code, GATE(trace_exit), TRACE_LOG_FULL);
	to_leave = emit_branch(code, CONDITION_ALWAYS);
	area->miss = *code;
	emit_save(code, R11, GATE(next_rip));
	emit_load(code, RCX, GATE(saved_rcx));
	emit_load(code, R11, GATE(saved_r11));
	emit_gate_constant(code, GATE(trace_exit), TRACE_MISSED);
	area->leave = *code;
	aim(to_leave, *code);
	emit_far_jump(code, gate_leave_cache);
	for (int kind = 0; kind < TRACE_KINDS; kind++) {
		area->look_up[kind] = *code;
		emit_look_up(code, area, kind);
	}
	area->shared_end = *code;
}

uint8_t trace_shared_recovery(const struct trace_area *area, const uint8_t *address)
{
	return address < area->look_up[0] ? RECOVER_LATER : RECOVER_PAIR | RECOVER_AT_R11;
}
