/* Makes room in a trace for its own work: parks and borrows registers, and keeps the flags. */
#include "agent/translate/writer.h"

void registers_park(struct writer *writer)
{
	emit_save(writer->code, R15, GATE(parked_r15));
	if (writer->trace->kind != TRACE_CHECKED)
		emit_save(writer->code, R14, GATE(parked_r14));
	writer_note_bits(writer, RECOVER_PARKED, 0);
	if (writer->trace->kind != TRACE_CHECKED)
		emit_load(writer->code, R14, GATE(fuel));
}

void registers_unpark(struct writer *writer)
{
	if (!writer_is_parked(writer))
		return;
	if (writer->trace->kind != TRACE_CHECKED) {
		emit_save(writer->code, R14, GATE(fuel));
		emit_load(writer->code, R14, GATE(parked_r14));
	}
	emit_load(writer->code, R15, GATE(parked_r15));
	writer_note_bits(writer, 0, RECOVER_PARKED);
}

uint16_t registers_free(const struct writer *writer, struct live live)
{
	if (writer_is_parked(writer))
		return (uint16_t)(~(live.registers | writer_parkable(writer)) | 1U << R15);
	return (uint16_t)~live.registers;
}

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
	if (choices & registers_free(writer, live))
		return __builtin_ctz(choices & registers_free(writer, live));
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
