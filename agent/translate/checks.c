/* The checks of a trace, and the code that logs a hit. */
#include "agent/translate/writer.h"

#define TABLE_MASK (SN_TABLE_LINES - 1)
#define HIT(field) (GATE_HITS_END + (uint32_t)offsetof(struct hit, field))
#define SLOT(field) (GATE_FILTER + (uint32_t)offsetof(struct filter_slot, field))
/* Behind the table few groups fire, and 8 KiB of filter leave the first-level cache to the program.
 */
#define SAMPLED_FILTER_BITS 9

/* Instructions of 64 and 32 bits between a register and the thread's block. */
static void emit_wide_gs(uint8_t **code, uint8_t opcode, int reg, int base, uint32_t field)
{
	EMIT_CODE(code, PREFIX_GS);
	emit_memory(code, opcode, reg, in_gate(base, field));
}

static void emit_narrow_gs(uint8_t **code, uint8_t opcode, int reg, int base, uint32_t field)
{
	EMIT_CODE(code, PREFIX_GS);
	emit_narrow(code, opcode, reg, in_gate(base, field));
}

static uint16_t registers_of(struct address address)
{
	return (uint16_t)((address.base == NO_REGISTER ? 0 : 1U << address.base) |
			  (address.index == NO_REGISTER ? 0 : 1U << address.index));
}

/* A second register beside the scratch one, which the address does not need. */
static int helper_take(struct writer *writer, const struct check *check)
{
	uint16_t choices = (uint16_t) ~(registers_of(check->address) | 1U << check->scratch |
					1U << RSP | 1U << RCX);
	int helper = __builtin_ctz(choices & check->dead ?: choices);

	if (check->dead & 1U << helper)
		return helper;
	emit_save(writer->code, helper, GATE(saved_base));
	writer->state.helper = (int8_t)helper;
	writer_note_bits(writer, RECOVER_HELPER, 0);
	return helper;
}

static void helper_give_back(struct writer *writer)
{
	if (!(writer->state.bits & RECOVER_HELPER))
		return;
	emit_load(writer->code, writer->state.helper, GATE(saved_base));
	writer_note_bits(writer, 0, RECOVER_HELPER);
}

/* Advances the log's clock, and stores it in a field of the hit that `cursor` names. */
static void emit_stamp(uint8_t **code, int cursor, int helper, uint32_t field)
{
	emit_load(code, helper, GATE(fired));
	emit_narrow_gs(code, OPCODE_STORE, helper, cursor, field);
	emit_registers(code, 0xff, 0, helper); /* inc */
	emit_save(code, helper, GATE(fired));
}

/*
 * Gives the helper back, and leaves the sign flag set while the log has room. The store of the
 * cursor makes the hit count.
 */
static void emit_hit(struct writer *writer, const struct check *check, int helper)
{
	const struct group *group = check->group;
	const struct instruction *instruction = writer->path.steps[check->step].instruction;
	uint8_t **code = writer->code;
	uint8_t bytes = sizeof(struct hit) * (group->kind == GROUP_LANES ? 1 + HITS_PER_VECTOR : 1);
	int cursor = check->scratch;

	emit_load(code, cursor, GATE(hit_cursor));
	emit_stamp(code, cursor, helper, HIT(first));
	/* The return address of a function without a frame, such as memcpy(). */
	if (group->tells_caller) {
		emit_memory(code, OPCODE_LOAD, helper, at(RSP, 0));
		emit_wide_gs(code, OPCODE_STORE, helper, cursor, HIT(stack_top));
	}
	helper_give_back(writer);
	if (check->address.base != NO_REGISTER)
		emit_wide_gs(code, OPCODE_STORE, check->address.base, cursor, HIT(base));
	if (check->address.index != NO_REGISTER)
		emit_wide_gs(code, OPCODE_STORE, check->address.index, cursor, HIT(index));
	if (group->kind == GROUP_STRING) {
		emit_narrow_gs(code, OPCODE_STORE, RCX, cursor, HIT(count));
	} else {
		emit_narrow_gs(code, 0xc7, 0, cursor, HIT(count));
		emit_32(code, 0);
	}
	if (group->kind == GROUP_LANES) {
		EMIT_CODE(code, PREFIX_GS);
		emit_vector_store(code, instruction->operands[0].index_vector,
				  instruction->has_evex, cursor,
				  GATE_HITS_END + (int32_t)sizeof(struct hit));
	}
	emit_narrow_gs(code, 0xc7, 0, cursor, HIT(group));
	emit_32(code, (uint32_t)((const uint8_t *)group - writer->area->data_start) + group->kind);
	EMIT_CODE(code, 0x48 | cursor >> 3, 0x83, 0xc0 | (cursor & 7), bytes); /* add */
	emit_save(code, cursor, GATE(hit_cursor));
}

/*
 * Counts a repeat in the hit that the group has for this address, or else leaves for an aside that
 * logs one. Where every line is logged, any address in the same line is a repeat.
 */
static void emit_filter(struct writer *writer, const struct check *check)
{
	uint8_t **code = writer->code;
	bool by_line = writer->area->logs_all && check->group->kind == GROUP_PLAIN;
	int slot = check->scratch, key = helper_take(writer, check);
	struct address address = check->address;
	struct aside *log;

	address.displacement = (int32_t)check->group->displacement;
	emit_memory(code, OPCODE_LEA, key, address);
	if (by_line)
		EMIT_CODE(code, 0x48 | key >> 3, 0xc1, 0xe8 | (key & 7), SN_LINE_SHIFT); /* shr */
	EMIT_CODE(code, 0x48 | (key >> 3) * 5, 0x69, 0xc0 | (key & 7) * 9); /* imul */
	emit_32(code, (uint32_t)scramble((uint64_t)check->group) | 1);
	emit_registers(code, OPCODE_LOAD, slot, key);
	emit_registers(code, 0xc1, 5, slot); /* shr */
	EMIT_CODE(code, 32 - (writer->area->logs_all ? FILTER_BITS : SAMPLED_FILTER_BITS));
	emit_registers(code, 0xc1, 4, slot); /* shl */
	EMIT_CODE(code, __builtin_ctz(sizeof(struct filter_slot)));
	emit_gate_move(code, 0x33, key, GATE(filter_epoch)); /* xor */
	emit_wide_gs(code, 0x3b, key, slot, SLOT(key)); /* cmp */
	log = writer_aside(writer, ASIDE_LOG, emit_branch(code, CONDITION_NOT_EQUAL));
	log->check = *check;
	log->helper = key;
	emit_wide_gs(code, OPCODE_LOAD, slot, slot, SLOT(hit));
	emit_narrow_gs(code, 0xff, 0, slot, HIT(count)); /* inc */
	emit_stamp(code, slot, key, HIT(last));
	helper_give_back(writer);
}

static const uint8_t *resumption(const struct writer *writer, const struct aside *aside)
{
	return writer->area->code_start + aside->check.group->resume;
}

void check_emit_aside(struct writer *writer, const struct aside *aside)
{
	uint8_t **code = writer->code, *skip;

	if (aside->kind == ASIDE_FILTER) {
		emit_filter(writer, &aside->check);
		emit_jump(code, resumption(writer, aside));
		return;
	}
	emit_wide_gs(code, OPCODE_STORE, aside->helper, aside->check.scratch, SLOT(key));
	emit_load(code, aside->helper, GATE(hit_cursor));
	if (writer->area->logs_all) {
		emit_gate_move(code, 0x3b, aside->helper, GATE(repeats_go_to)); /* cmp */
		EMIT_CODE(code, 0x7c, 0); /* jl */
		skip = *code;
		emit_load(code, aside->helper, GATE(repeats_go_to));
		skip[-1] = (uint8_t)(*code - skip);
	}
	emit_wide_gs(code, OPCODE_STORE, aside->helper, aside->check.scratch, SLOT(hit));
	emit_hit(writer, &aside->check, aside->helper);
	aim(emit_branch(code, CONDITION_SIGN), resumption(writer, aside));
	emit_jump(code, writer->area->log_full);
}

/* The table's byte has a bit for each number of lines, set if any of so many is wanted. */
static void emit_test(struct writer *writer, struct address address, uint64_t displacement,
		      int scratch, int span_bytes)
{
	uint8_t **code = writer->code;
	unsigned int more_lines = ((unsigned int)span_bytes + SN_LINE_BYTES - 1) / SN_LINE_BYTES;
	uint32_t line = (uint32_t)(displacement >> SN_LINE_SHIFT) & TABLE_MASK;

	address.displacement = (int32_t)displacement;
	if (scratch == NO_REGISTER) {
		more_lines = (unsigned int)(displacement % SN_LINE_BYTES + (uint64_t)span_bytes) /
			     SN_LINE_BYTES;
	} else if (address.index == NO_REGISTER && !displacement) {
		/* imul by 1024 is a shift that leaves its source alone. */
		emit_registers(code, 0x69, scratch, address.base);
		emit_32(code, 1U << (32 - SN_LINE_SHIFT - SN_TABLE_BITS));
		emit_registers(code, 0xc1, 5, scratch); /* shr */
		EMIT_CODE(code, 32 - SN_TABLE_BITS);
	} else {
		emit_narrow(code, OPCODE_LEA, scratch, address);
		emit_registers(code, 0xc1, 5, scratch); /* shr */
		EMIT_CODE(code, SN_LINE_SHIFT);
		emit_registers(code, 0x0fb7, scratch, scratch); /* movzwl */
		line = 0;
	}
	EMIT_CODE(code, PREFIX_GS);
	emit_narrow(code, 0xf6, 0, in_gate(scratch, GATE_TABLE + line)); /* testb */
	EMIT_CODE(code, (uint8_t)(1U << more_lines));
}

void check_emit(struct writer *writer, unsigned int plan, unsigned int position, unsigned int until,
		struct live live)
{
	struct group *group = (struct group *)writer->area->data;
	int span_bytes =
		groups_describe(&writer->groups, &writer->path, plan, position, until, group);
	struct check check = { .group = group,
			       .address = writer->groups.plans[plan].address,
			       .step = position,
			       .dead = registers_free(writer, live) };
	uint16_t taken;

	if (span_bytes < 0)
		return;
	writer->area->data = (uint8_t *)&group->members[group->member_count];
	if (group->kind == GROUP_STRING)
		check.address = (struct address){ .base = RDI, .index = RSI };
	taken = registers_of(check.address) | (group->kind == GROUP_STRING ? 1U << RCX : 0);
	flags_keep(writer, live);
	check.scratch = scratch_take(writer, live, (uint16_t)~taken);
	if (group->kind == GROUP_STRING || group->kind == GROUP_LANES) {
		emit_hit(writer, &check, helper_take(writer, &check));
		if (group->kind == GROUP_STRING)
			writer_note_bits(writer, RECOVER_STRING, 0);
		aim(emit_branch(writer->code, CONDITION_SIGN ^ 1), writer->area->log_full);
	} else if (group->kind == GROUP_ATOMIC || writer->area->logs_all) {
		emit_filter(writer, &check);
	} else {
		emit_test(writer, check.address, group->displacement,
			  taken ? check.scratch : NO_REGISTER, span_bytes);
		writer_aside(writer, ASIDE_FILTER, emit_branch(writer->code, CONDITION_NOT_EQUAL))
			->check = check;
	}
	group->resume = (uint32_t)(*writer->code - writer->area->code_start);
	scratch_give_back(writer);
	flags_give_back(writer);
}
