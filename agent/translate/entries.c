/* The ways into a trace, with registers parked and without. */
#include "agent/translate/writer.h"

/* In bytes: the burning of fuel with its jump, their padding, and the long form of the last jump.
 */
#define BARE_LOOP_GROWTH 20

/* Parking pays if the trace can be left, or can loop, before it has to be undone. */
static bool wants_parking(const struct writer *writer)
{
	const struct path *path = &writer->path;
	bool may_leave = false;

	for (const struct path_step *step = path->steps; step < path->steps + path->count; step++) {
		if (leaves_indirectly(step->instruction))
			return may_leave && !path->loops;
		may_leave |= step_ends_block(step);
	}
	return true;
}

static void emit_entries(struct writer *writer)
{
	struct trace *trace = writer->trace;
	bool counted = trace->kind != TRACE_CHECKED, wanted = wants_parking(writer);
	uint32_t unused = writer->path.unmentioned;
	uint8_t **code = writer->code, *skip;
	int fuel = counted ? R14 : NO_REGISTER;

	writer->parks_others = false;
	if (wanted && unused & 1U << R15 && (!counted || unused & 1U << R14)) {
		trace->entry = *code;
		registers_park(writer, R15, fuel);
		trace->parked_entry = *code;
		return;
	}
	EMIT_CODE(code, 0xeb, 0);
	trace->parked_entry = skip = *code;
	writer->state.parked[PARKED_FOR_CHECKS] = R15;
	writer->state.parked[PARKED_FOR_FUEL] = (int8_t)fuel;
	writer_note_bits(writer, RECOVER_FUEL, 0);
	registers_unpark(writer);
	skip[-1] = (uint8_t)(*code - skip);
	trace->entry = *code;
	writer->parks_others = counted && wanted && writer->path.loops && unused;
	fuel = highest_register(unused);
	if (writer->parks_others)
		registers_park(writer, highest_register(unused & ~(1U << fuel)), fuel);
	else if (writer->path.loops && writer->spare != NO_REGISTER)
		scratch_save_spare(writer);
}

/* The loop's own, unless its longer copy would then reach into one more of the host's lines. */
static uint64_t bare_offset(const struct path *path)
{
	uint64_t offset = path->steps[0].rip % SN_LINE_BYTES, last = offset - 1;

	for (unsigned int i = 0; i < path->count; i++)
		last += path->steps[i].instruction->length;
	return last % SN_LINE_BYTES + BARE_LOOP_GROWTH < SN_LINE_BYTES
		       ? offset
		       : offset - min(offset, (uint64_t)BARE_LOOP_GROWTH);
}

/*
 * How fast a short loop runs depends on where it lies in the blocks that the host fetches. The
 * entries are written twice, so that the padding can go before them.
 */
static void emit_aligned_entries(struct writer *writer)
{
	uint64_t wanted =
		writer->trace->kind == TRACE_COUNTED_BARE ? bare_offset(&writer->path) : 0;
	const struct recovery_point state = writer->state;
	unsigned int point_count = writer->point_count;
	uint8_t *start = *writer->code;
	size_t padding;

	emit_entries(writer);
	padding = (wanted - (uint64_t)*writer->code) % SN_LINE_BYTES;
	*writer->code = start;
	writer->point_count = point_count;
	writer->state = state;
	writer->spare_saved = false;
	writer_note(writer);
	emit_padding(writer->code, padding);
	emit_entries(writer);
}

void entries_emit(struct writer *writer)
{
	if (writer->path.loops)
		emit_aligned_entries(writer);
	else
		emit_entries(writer);
}
