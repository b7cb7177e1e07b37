/* Makes room in a trace for its own work: parks and borrows registers, and keeps the flags. */
#include "agent/translate/writer.h"

void registers_park(struct writer *writer, int for_checks, int for_fuel)
{
	writer->state.parked[PARKED_FOR_CHECKS] = (int8_t)for_checks;
	writer->state.parked[PARKED_FOR_FUEL] = (int8_t)for_fuel;
	for (uint32_t i = 0; i < 2; i++)
		if (writer->state.parked[i] != NO_REGISTER)
			emit_save(writer->code, writer->state.parked[i], GATE(parked[0]) + 8 * i);
	writer_note(writer);
	if (for_fuel == NO_REGISTER)
		return;
	emit_load(writer->code, for_fuel, GATE(tanks[0]));
	writer_note_bits(writer, RECOVER_FUEL, 0);
}

void registers_unpark(struct writer *writer)
{
	int8_t *parked = writer->state.parked;

	if (parked[PARKED_FOR_FUEL] != NO_REGISTER)
		emit_save(writer->code, parked[PARKED_FOR_FUEL], GATE(tanks[0]));
	writer_note_bits(writer, 0, RECOVER_FUEL);
	for (uint32_t i = 0; i < 2; i++) {
		if (parked[i] != NO_REGISTER)
			emit_load(writer->code, parked[i], GATE(parked[0]) + 8 * i);
		parked[i] = NO_REGISTER;
	}
	writer_note(writer);
}

static uint16_t bit_of(int reg)
{
	return reg == NO_REGISTER ? 0 : (uint16_t)(1U << reg);
}

uint16_t registers_free(const struct writer *writer, struct live live)
{
	return (uint16_t)(~(live.registers | bit_of(writer->state.parked[PARKED_FOR_FUEL])) |
			  bit_of(writer->state.parked[PARKED_FOR_CHECKS]));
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
	if (writer->spare != NO_REGISTER && !writer_is_parked(writer) &&
	    choices & 1U << writer->spare)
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
