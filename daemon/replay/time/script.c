#include "daemon/replay/time/script.h"

#define BLOCK_STEPS 512

static const enum step_kind revisable_kinds[REVISABLES] = {
	[REVISE_EXPECT] = STEP_EXPECT,
	[REVISE_GUESS] = STEP_GUESS,
	[REVISE_OUTSIDE] = STEP_OUTSIDE,
};

/* In the file each block follows such a header. `next` comes first: it is written again later. */
struct block_header {
	uint64_t next;
	uint64_t count;
};

static uint64_t steps_in_file(const struct script *script)
{
	return script->steps - script->tail.count;
}

static int write_block(struct script *script, struct spill *spill, struct error *err)
{
	struct block_header header = { .count = script->tail.count };
	size_t bytes = header.count * sizeof(struct step);
	uint64_t block = spill_append(spill, &header, sizeof(header), err);
	uint64_t body = block ? spill_append(spill, script->tail.items, bytes, err) : 0;

	if (!body)
		return -1;
	if (!script->first_block)
		script->first_block = block;
	else if (spill_write(spill, &block, sizeof(block), script->last_block, err))
		return -1;
	for (int which = 0; which < REVISABLES; which++) {
		uint64_t index = script->latest[which].number - steps_in_file(script);

		if (index < header.count)
			script->latest[which].offset = body + index * sizeof(struct step);
	}
	script->last_block = block;
	script->tail.count = 0;
	return 0;
}

int script_flush(struct script *script, struct spill *spill, struct error *err)
{
	if (script->tail.count && write_block(script, spill, err))
		return -1;
	array_free(&script->tail);
	return 0;
}

int script_append(struct script *script, struct spill *spill, struct step step, struct error *err)
{
	struct step *slot;

	if (script->tail.count == BLOCK_STEPS && write_block(script, spill, err))
		return -1;
	slot = array_push(&script->tail);
	if (!slot)
		return error_no_memory(err);
	*slot = step;
	for (int which = 0; which < REVISABLES; which++)
		if (step.kind == revisable_kinds[which])
			script->latest[which].number = script->steps;
	script->steps++;
	return 0;
}

int script_revise(struct script *script, struct spill *spill, enum revisable which,
		  struct point point, struct error *err)
{
	uint64_t number = script->latest[which].number, offset = script->latest[which].offset;
	bool in_file = number < steps_in_file(script);
	struct step copy, *step = &copy;

	if (!in_file)
		step = &script->tail.items[number - steps_in_file(script)];
	else if (spill_read(spill, step, sizeof(*step), offset, err))
		return -1;
	step->object = point.thread;
	step->amount = point.steps;
	return in_file ? spill_write(spill, step, sizeof(*step), offset, err) : 0;
}

void script_free(struct script *script)
{
	array_free(&script->tail);
}

void script_open(struct script_reader *reader, const struct script *script)
{
	*reader = (struct script_reader){ .script = script, .next_block = script->first_block };
}

static int read_block(struct script_reader *reader, const struct spill *spill, struct error *err)
{
	struct block_header header;

	if (spill_read(spill, &header, sizeof(header), reader->next_block, err))
		return -1;
	if (array_grow(&reader->block, header.count))
		return error_no_memory(err);
	if (spill_read(spill, reader->block.items, header.count * sizeof(struct step),
		       reader->next_block + sizeof(header), err))
		return -1;
	reader->next_block = header.next;
	reader->next = reader->block.items;
	reader->end = reader->next + header.count;
	return 0;
}

int script_read(struct script_reader *reader, const struct spill *spill, struct step *step,
		struct error *err)
{
	if (reader->next == reader->end && !reader->next_block) {
		reader->next = reader->script->tail.items;
		reader->end = reader->next + reader->script->tail.count;
	} else if (reader->next == reader->end && read_block(reader, spill, err)) {
		return -1;
	}
	*step = *reader->next++;
	return 0;
}

void script_close(struct script_reader *reader)
{
	array_free(&reader->block);
}
