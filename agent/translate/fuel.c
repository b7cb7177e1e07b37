/* How counted traces burn fuel, and count the work that they add to the program's. */
#include "agent/translate/writer.h"

/* In instructions, as they are emitted. A jump between traces comes with about two for parking. */
#define CHECK_WORK 5
#define JUMP_WORK 3
/* A call with its return, or an indirect jump: 20 instructions, and more taken branches. */
#define TRANSFER_WORK 30

static uint32_t tank_of(const struct writer *writer)
{
	return GATE(tanks[1]) + 8 * (uint32_t)(scramble(writer->trace->rip) % (FUEL_TANKS - 1));
}

static uint32_t added_work(const struct writer *writer)
{
	const struct path *path = &writer->path;
	uint32_t work = FUEL_WORK + (path->loops ? 0 : JUMP_WORK);

	if (writer->trace->kind == TRACE_COUNTED)
		work += writer->groups.count * CHECK_WORK;
	/* A call is paid for with its return. */
	for (const struct path_step *step = path->steps; step < path->steps + path->count; step++)
		if (step->instruction->flow != FLOW_ON && !step->instruction->target)
			work += TRANSFER_WORK;
	return work;
}

void fuel_burn(struct writer *writer)
{
	int8_t fuel = writer->state.parked[PARKED_FOR_FUEL];
	uint8_t **code = writer->code;

	if (writer->trace->kind == TRACE_CHECKED)
		return;
	flags_keep(writer, writer->path.steps[0].before);
	if (fuel != NO_REGISTER) {
		EMIT_CODE(code, 0x48 | fuel >> 3, 0x81, 0xe8 | (fuel & 7)); /* sub */
	} else {
		EMIT_CODE(code, PREFIX_GS);
		emit_memory(code, 0x81, 5, in_gate(NO_REGISTER, tank_of(writer)));
	}
	emit_32(code, (writer->path.count << FUEL_SHIFT) - added_work(writer));
	/* Not the carry: after a signal just here, the next turn must find the tank empty too. */
	writer_exit(writer, CONDITION_SIGN, writer->trace->rip, TRACE_EXIT_FUEL);
	flags_give_back(writer);
}

void fuel_refund(struct writer *writer, unsigned int index)
{
	const struct path *path = &writer->path;
	int32_t left = path->copies > 1 ? (int32_t)(path->count - index - 1) : 0;
	int8_t parked = writer->state.parked[PARKED_FOR_FUEL];
	int fuel;

	if (!left)
		return;
	fuel = parked != NO_REGISTER
		       ? parked
		       : scratch_take(writer, path->steps[index].at_exit, ALL_REGISTERS);
	if (parked == NO_REGISTER)
		emit_load(writer->code, fuel, tank_of(writer));
	emit_memory(writer->code, OPCODE_LEA, fuel,
		    at(fuel, (left << FUEL_SHIFT) -
				     (int32_t)((uint32_t)left * added_work(writer) / path->count)));
	if (parked == NO_REGISTER)
		emit_save(writer->code, fuel, tank_of(writer));
	scratch_give_back(writer);
}
