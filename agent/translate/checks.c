/* The checks of a trace, the code that logs a hit, and the registers that they borrow. */
#include "agent/translate/writer.h"

#define TABLE_MASK (SN_TABLE_LINES - 1)
#define HIT(field) (GATE(hits[HITS]) + (uint32_t)offsetof(struct hit, field))

void scratch_save_spare(struct writer *writer)
{
	if (!writer->spare_saved)
		emit_save(writer->code, writer->spare, GATE(borrowed[0]));
	writer->spare_saved = true;
}

static int borrow(struct writer *writer, int slot, int reg)
{
	if (slot)
		emit_save(writer->code, reg, GATE(borrowed[1]));
	else
		scratch_save_spare(writer);
	writer->state.borrowed[slot] = (int8_t)reg;
	writer_note(writer);
	return reg;
}

/* The spare register is saved once, so that nothing waits for its way through memory. */
int scratch_take(struct writer *writer, struct live live, uint16_t choices)
{
	choices &= (uint16_t) ~(1U << RSP);
	if (choices & ~live.registers)
		return __builtin_ctz(choices & ~live.registers);
	if (writer->spare != NO_REGISTER && choices & 1U << writer->spare)
		return borrow(writer, 0, writer->spare);
	return borrow(writer, 1, 31 - __builtin_clz(choices));
}

void scratch_give_back(struct writer *writer)
{
	for (int slot = 0; slot < 2; slot++) {
		if (writer->state.borrowed[slot] == NO_REGISTER)
			continue;
		emit_load(writer->code, writer->state.borrowed[slot],
			  GATE(borrowed[0]) + 8 * (uint32_t)slot);
		writer->state.borrowed[slot] = NO_REGISTER;
		writer_note(writer);
	}
}

void flags_keep(struct writer *writer, struct live live)
{
	if (!live.flags)
		return;
	emit_save(writer->code, RAX, GATE(saved_rax));
	writer_note_bits(writer, RECOVER_RAX, 0);
	EMIT_CODE(writer->code, 0x9f, 0x0f, 0x90, 0xc0); /* lahf; seto %al */
	emit_save(writer->code, RAX, GATE(saved_flags));
	emit_load(writer->code, RAX, GATE(saved_rax));
	writer_note_bits(writer, RECOVER_FLAGS, 0);
}

void flags_give_back(struct writer *writer)
{
	if (!(writer->state.bits & RECOVER_FLAGS))
		return;
	emit_load(writer->code, RAX, GATE(saved_flags));
	EMIT_CODE(writer->code, 0x04, 0x7f, 0x9e); /* add $127, %al overflows from 1; sahf */
	emit_load(writer->code, RAX, GATE(saved_rax));
	writer_note_bits(writer, 0, RECOVER_RAX | RECOVER_FLAGS);
}

static void store_in_hit(uint8_t **code, int reg, int cursor, uint32_t field)
{
	EMIT_CODE(code, PREFIX_GS);
	emit_memory(code, OPCODE_STORE, reg, in_gate(cursor, field));
}

/* The return address of a function without a frame, such as memcpy(). */
static void store_stack_top(struct writer *writer, int cursor)
{
	int other = cursor == R11 ? RCX : R11;
	const struct recovery_point before = writer->state;

	emit_save(writer->code, other, GATE(saved_base));
	writer->state.bits |= RECOVER_HELPER;
	writer->state.helper = (int8_t)other;
	writer_note(writer);
	emit_memory(writer->code, OPCODE_LOAD, other, at(RSP, 0));
	store_in_hit(writer->code, other, cursor, HIT(stack_top));
	emit_load(writer->code, other, GATE(saved_base));
	writer->state = before;
	writer_note(writer);
}

/* Leaves the sign flag set while the log has room. The store of the cursor makes the hit count. */
static void emit_hit(struct writer *writer, const struct group *group, struct address address,
		     int cursor, const struct instruction *instruction)
{
	uint8_t **code = writer->code;
	uint8_t bytes = group->kind == GROUP_LANES ? sizeof(struct hit) + HIT_VECTOR_BYTES
						   : sizeof(struct hit);

	emit_load(code, cursor, GATE(hit_cursor));
	if (address.base != NO_REGISTER)
		store_in_hit(code, address.base, cursor, HIT(base));
	if (address.index != NO_REGISTER)
		store_in_hit(code, address.index, cursor, HIT(index));
	if (group->kind == GROUP_STRING) {
		EMIT_CODE(code, PREFIX_GS);
		emit_narrow(code, OPCODE_STORE, RCX, in_gate(cursor, HIT(count)));
	} else if (group->kind == GROUP_LANES) {
		EMIT_CODE(code, PREFIX_GS);
		emit_vector_store(code, instruction->operands[0].index_vector,
				  instruction->has_evex, cursor,
				  (int32_t)(GATE(hits[HITS]) + sizeof(struct hit)));
	}
	if (group->tells_caller)
		store_stack_top(writer, cursor);
	EMIT_CODE(code, PREFIX_GS);
	emit_narrow(code, 0xc7, 0, in_gate(cursor, HIT(group)));
	emit_32(code, (uint32_t)((const uint8_t *)group - writer->area->data_start));
	EMIT_CODE(code, 0x48 | cursor >> 3, 0x83, 0xc0 | (cursor & 7), bytes); /* add */
	emit_save(code, cursor, GATE(hit_cursor));
}

void check_emit_log(struct writer *writer, const struct aside *aside)
{
	emit_hit(writer, aside->group, aside->address, aside->scratch, NULL);
	aim(emit_branch(writer->code, CONDITION_SIGN),
	    writer->area->code_start + aside->group->resume);
	emit_jump(writer->code, writer->area->log_full);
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

static uint16_t registers_of(struct address address)
{
	return (uint16_t)((address.base == NO_REGISTER ? 0 : 1U << address.base) |
			  (address.index == NO_REGISTER ? 0 : 1U << address.index));
}

void check_emit(struct writer *writer, unsigned int plan, unsigned int position, unsigned int until,
		struct live live)
{
	struct group *group = (struct group *)writer->area->data;
	int span_bytes =
		groups_describe(&writer->groups, &writer->path, plan, position, until, group);
	struct address address = writer->groups.plans[plan].address;
	uint16_t taken;
	int scratch;

	if (span_bytes < 0)
		return;
	writer->area->data = (uint8_t *)&group->members[group->member_count];
	if (group->kind == GROUP_STRING)
		address = (struct address){ .base = RDI, .index = RSI };
	taken = registers_of(address) | (group->kind == GROUP_STRING ? 1U << RCX : 0);
	flags_keep(writer, live);
	scratch = scratch_take(writer, live, (uint16_t)~taken);
	if (group->kind != GROUP_PLAIN || writer->area->logs_all) {
		emit_hit(writer, group, address, scratch, writer->path.steps[position].instruction);
		if (group->kind == GROUP_STRING)
			writer_note_bits(writer, RECOVER_STRING, 0);
		aim(emit_branch(writer->code, CONDITION_SIGN ^ 1), writer->area->log_full);
	} else {
		struct aside *aside;

		emit_test(writer, address, group->displacement, taken ? scratch : NO_REGISTER,
			  span_bytes);
		aside = writer_aside(writer, ASIDE_LOG,
				     emit_branch(writer->code, CONDITION_NOT_EQUAL));
		aside->group = group;
		aside->address = address;
		aside->scratch = scratch;
	}
	group->resume = (uint32_t)(*writer->code - writer->area->code_start);
	scratch_give_back(writer);
	flags_give_back(writer);
}
