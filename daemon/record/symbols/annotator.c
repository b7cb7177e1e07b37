#include "daemon/record/symbols/annotator.h"

#include <simnuma/event_memory.h>
#include <simnuma/exchange.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/record/symbols/annotations.h"
#include "daemon/record/symbols/unwind.h"

/* The largest of each file, at about 50 bytes each in the recording. */
#define MOST_VARIABLES 4096
/* The weight of one sight of a contended line, which is seldom seen and costs much. */
#define CONTENDED_WEIGHT 1024
/* Two of them fit an event of SN_MAX_WORDS. */
#define MOST_TEXT_BYTES 3000

struct code_slot {
	location_t location;
	uint64_t lines;
};

struct code_slots {
	struct code_slot slot[SN_LINE_SLOTS];
};

static char *put_text(char *to, const char *text)
{
	to = mempcpy(to, text, strnlen(text, MOST_TEXT_BYTES));
	memset(to, 0, 1 + sizeof(uint64_t));
	return to + 1;
}

int annotations_write(struct annotations *state, uint8_t type, const uint64_t *numbers,
		      size_t count, const char *first, const char *second)
{
	union event_room room;
	char *start = (char *)room.event.arg, *end;

	room.event = (struct sn_event){ .host_ns = state->host_ns,
					.thread = SN_NO_THREAD,
					.type = type };
	end = put_text(mempcpy(start, numbers, count * sizeof(*numbers)), first);
	if (second)
		end = put_text(end, second);
	room.event.words = (uint16_t)div_round_up((size_t)(end - start), sizeof(uint64_t));
	return recording_write(state->writer, &room.event, state->err);
}

static int weigh(struct annotations *state, location_t location, uint64_t lines)
{
	struct map_entry *entry;

	if (!location || !lines)
		return 0;
	entry = map_insert(&state->weights, location);
	if (!entry)
		return error_no_memory(state->err);
	entry->value += lines;
	return 0;
}

static int write_variables(struct annotations *state, const struct binary *binary)
{
	symbol_list variables = binary_variables(binary, MOST_VARIABLES);
	char name[512];
	int status = 0;

	for (size_t i = 0; i < variables.count && !status; i++) {
		const struct symbol *symbol = &variables.items[i];
		const uint64_t arg[] = { state->files.count, symbol->offset, symbol->bytes };

		symbol_spell(symbol->name, name, sizeof(name));
		status = annotations_write(state, SN_VARIABLE, arg, ARRAY_SIZE(arg), name, NULL);
	}
	array_free(&variables);
	return status;
}

/* The file's number, after it has been recorded if it is new. 0 after a failure. */
static uint64_t number_file(struct annotations *state, uint64_t identity, const char *path)
{
	struct map_entry *entry = map_insert(&state->files_by_identity, hash64(identity) >> 1);
	struct binary **slot;

	if (entry && entry->value)
		return entry->value;
	slot = entry ? array_push(&state->files) : NULL;
	if (slot)
		*slot = binary_open(path, identity);
	if (!slot || !*slot) {
		error_no_memory(state->err);
		return 0;
	}
	entry->value = state->files.count;
	if (annotations_write(state, SN_FILE, &entry->value, 1, path, NULL) ||
	    write_variables(state, *slot))
		return 0;
	return entry->value;
}

static int write_image(struct annotations *state, const struct sn_event *mapped)
{
	uint64_t start = sn_arg(mapped, 0), end = start + sn_arg(mapped, 1);
	uint64_t bias = start - sn_arg(mapped, 2), file;
	const char *path = sn_text(mapped, 4, 0);
	union event_room room;

	if (!*path)
		return 0;
	file = number_file(state, sn_arg(mapped, 3), path);
	if (!file)
		return -1;
	binary_extent(state->files.items[file - 1], start, sn_arg(mapped, 2), &bias, &start, &end);
	room.event = *mapped;
	room.event.type = SN_IMAGE;
	room.event.words = 4;
	memcpy(room.event.arg, (const uint64_t[]){ start, end - start, file, bias },
	       4 * sizeof(uint64_t));
	if (layout_observe(&state->layout, &room.event))
		return error_no_memory(state->err);
	return recording_write(state->writer, &room.event, state->err);
}

static bool is_c_library(const struct binary *binary)
{
	return binary && (strstr(binary->path, "/libc.so") || strstr(binary->path, "/libc-2.") ||
			  strstr(binary->path, "/ld-linux") || strstr(binary->path, "/ld-musl"));
}

static bool is_in_agent(uint64_t address)
{
	return address >= SN_AGENT_BASE && address < SN_AGENT_END;
}

/* The allocator's own mappings are pools, or are told once more when it returns. */
static bool is_allocators_own(const struct annotations *state, const struct sn_event *allocated)
{
	uint64_t caller = sn_arg(allocated, 3) ?: sn_arg(allocated, 2);

	if (!(allocated->flags & SN_MAPPED))
		return false;
	for (unsigned int i = 2; i < allocated->words; i++)
		if (is_in_agent(allocated->arg[i]))
			return true;
	return is_c_library(
		annotations_file(state, layout_locate(&state->layout, allocated->thread, caller)));
}

static int weigh_chain(struct annotations *state, const struct call_chain *chain, uint64_t lines)
{
	for (size_t i = 0; i < SN_MAX_FRAMES; i++)
		if (weigh(state, chain->calls[i], lines))
			return -1;
	return 0;
}

static int keep_chain(struct annotations *state, const struct sn_event *allocated,
		      const struct call_chain *chain)
{
	struct map_entry *entry;
	uint64_t hash = 0;

	for (size_t i = 0; i < SN_MAX_FRAMES; i++)
		hash = hash64(hash + chain->calls[i]);
	entry = map_insert(&state->chains_by_hash, hash >> 1);
	if (entry && !entry->value && array_push(&state->chains)) {
		entry->value = state->chains.count;
		state->chains.items[entry->value - 1] = *chain;
	}
	return !entry || !entry->value ||
			       layout_allocate(&state->layout, allocated,
					       (uint32_t)entry->value - 1)
		       ? error_no_memory(state->err)
		       : 0;
}

/* The copy of the stack goes no further than this. */
static int write_allocation(struct annotations *state, const struct sn_event *raw)
{
	uint64_t pages = sn_arg(raw, SN_STACK_BYTES) / SN_PAGE_BYTES + 1;
	struct stack stack = stack_of(raw);
	struct call_chain chain = { 0 };
	struct binary *binary;
	union event_room room;
	location_t call;

	room.event = *raw;
	room.event.type = SN_ALLOCATED;
	room.event.arg[0] = sn_arg(raw, SN_STACK_START);
	room.event.arg[1] = sn_arg(raw, SN_STACK_BYTES);
	room.event.words = 2;
	do {
		call = layout_locate(&state->layout, raw->thread, stack.rip - 1);
		chain.calls[room.event.words - 2] = call;
		room.event.arg[room.event.words++] = stack.rip - 1;
		binary = annotations_file(state, call);
	} while (room.event.words < 2 + SN_MAX_FRAMES && binary &&
		 unwind_step(binary, location_offset(call), &stack));
	if (is_allocators_own(state, &room.event))
		return 0;
	return weigh_chain(state, &chain, min(pages, 1024)) ?: keep_chain(state, &room.event, &chain) ?: recording_write(state->writer, &room.event, state->err);
}

/* The recording keeps only the time, which places what kernel probes see in the call. */
static int write_transfer(struct annotations *state, const struct sn_event *raw)
{
	uint64_t start = sn_arg(raw, SN_STACK_START);
	struct stack stack = stack_of(raw);
	struct sn_event tick = *raw;
	struct binary *binary;
	location_t call;

	do {
		call = layout_locate(&state->layout, raw->thread, stack.rip - 1);
		binary = annotations_file(state, call);
	} while (binary && is_system_library(binary->path) &&
		 unwind_step(binary, location_offset(call), &stack));
	if (array_grow(&state->transfers, raw->thread + 1UL))
		return error_no_memory(state->err);
	state->transfers.items[raw->thread] =
		(struct transfer){ start & -SN_PAGE_BYTES, start + sn_arg(raw, SN_STACK_BYTES),
				   binary ? sn_arg(raw, SN_STACK_RIP) : 0, stack.rip - 1 };
	tick.type = SN_TICK;
	tick.words = 0;
	return recording_write(state->writer, &tick, state->err);
}

/* The line to change is not in memset(), memcpy() or read(), but in their caller. `top` is the top
 * of the stack, or for a system call an address in its buffer. */
static uint64_t code_to_blame(const struct annotations *state, uint32_t thread, uint64_t code,
			      uint64_t top)
{
	const struct transfer *transfer =
		thread < state->transfers.count ? &state->transfers.items[thread] : NULL;
	location_t location = layout_locate(&state->layout, thread, code);
	struct binary *binary = annotations_file(state, location);
	struct stack stack = { .rip = code, .rbp = SN_PAGE_BYTES, .words = &top, .count = 1 };

	if (transfer && transfer->site == code && top >= transfer->start && top < transfer->end)
		return transfer->caller;
	if (top && !is_in_agent(top) && is_c_library(binary) &&
	    layout_locate(&state->layout, thread, top - 1) &&
	    unwind_step(binary, location_offset(location), &stack))
		return top - 1;
	return code;
}

/* A contended object is small, and yet its source line is the one to change. */
static int weigh_holder(struct annotations *state, uint32_t thread, uint64_t address,
			uint64_t bytes)
{
	const struct extent *object =
		layout_allocation(&state->layout, thread, address & -bytes, bytes);

	return object ? weigh_chain(state, &state->chains.items[object->owner], CONTENDED_WEIGHT)
		      : 0;
}

static struct code_slots *slots_of(struct annotations *state, uint32_t thread)
{
	if (array_grow(&state->slots, thread + 1UL))
		return NULL;
	if (!state->slots.items[thread])
		state->slots.items[thread] = calloc(1, sizeof(struct code_slots));
	return state->slots.items[thread];
}

static int write_accesses(struct annotations *state, const struct sn_event *event)
{
	struct code_slots *slots = slots_of(state, event->thread);
	union event_room room;

	if (!slots)
		return error_no_memory(state->err);
	memcpy(&room, event, sn_event_bytes(event));
	for (__u64 *word = room.event.arg + SN_ACCESSES_HEAD_WORDS;
	     word + 1 < room.event.arg + event->words; word += 2) {
		struct code_slot *slot =
			&slots->slot[(*word >> SN_LINE_SLOT_SHIFT) % SN_LINE_SLOTS];

		if (*word & SN_LINE_NAMES_CODE) {
			uint64_t code = code_to_blame(state, event->thread, *word & SN_LINE_ADDRESS,
						      word[1]);

			if (weigh(state, slot->location, slot->lines))
				return -1;
			*slot = (struct code_slot){
				layout_locate_code(&state->layout, event->thread, code), 0
			};
			word[0] = (word[0] & ~SN_LINE_ADDRESS) | code;
			word[1] = 0;
		} else if (*word & SN_RUN_HOT) {
			uint64_t quarter = word[1] >> SN_RUN_TIME_BITS & SN_RUN_QUARTER_MASK;

			slot->lines += word[1] >> SN_RUN_TURNS_SHIFT & SN_RUN_MOST_TURNS;
			if (weigh_holder(state, event->thread,
					 (*word & SN_LINE_ADDRESS & -SN_LINE_BYTES) +
						 quarter * SN_QUARTER_BYTES,
					 SN_QUARTER_BYTES))
				return -1;
			word += 2;
		} else {
			slot->lines += 1ULL << min(event->arg[SN_ACCESSES_SAMPLE] & UINT8_MAX,
						   SN_MAX_LEVEL);
		}
	}
	return recording_write(state->writer, &room.event, state->err);
}

static int close_slots(struct annotations *state, size_t thread)
{
	struct code_slots *slots = thread < state->slots.count ? state->slots.items[thread] : NULL;
	int status = 0;

	if (!slots)
		return 0;
	for (size_t i = 0; i < SN_LINE_SLOTS; i++)
		status |= weigh(state, slots->slot[i].location, slots->slot[i].lines);
	free(slots);
	state->slots.items[thread] = NULL;
	return status;
}

static int weigh_code(struct annotations *state, const struct sn_event *event, uint64_t code,
		      uint64_t lines)
{
	return weigh(state, layout_locate_code(&state->layout, event->thread, code), lines);
}

static int write_visit(struct annotations *state, const struct sn_event *event)
{
	uint64_t lines = sn_arg(event, SN_VISIT_READ) | sn_arg(event, SN_VISIT_WRITTEN);
	uint64_t code = code_to_blame(
		state, event->thread, sn_arg(event, SN_VISIT_CODE),
		sn_arg(event, event->flags & SN_BY_KERNEL ? SN_VISIT_PAGE : SN_VISIT_STACK_TOP));
	union event_room room;

	memcpy(&room, event, sn_event_bytes(event));
	room.event.arg[SN_VISIT_CODE] = code;
	if (event->words > SN_VISIT_STACK_TOP) {
		room.event.arg[SN_VISIT_STACK_TOP] = 0;
		room.event.words -= event->words == SN_VISIT_STACK_TOP + 1;
	}
	return weigh_code(state, event, code, (uint64_t)__builtin_popcountll(lines))
		       ?: recording_write(state->writer, &room.event, state->err);
}

static int weigh_glimpse(struct annotations *state, const struct sn_event *event)
{
	for (unsigned int i = SN_GLIMPSE_HEAD_WORDS; i < event->words; i += SN_GLIMPSE_LINE_WORDS)
		if (weigh_code(state, event, sn_arg(event, i + SN_GLIMPSE_CODE),
			       CONTENDED_WEIGHT) ||
		    weigh_holder(state, event->thread, sn_arg(event, i + SN_GLIMPSE_ADDRESS),
				 SN_LINE_BYTES))
			return -1;
	return 0;
}

static int follow(struct annotations *state, const struct sn_event *event)
{
	if (event->type == SN_END) {
		for (size_t thread = 0; thread < state->slots.count; thread++)
			if (close_slots(state, thread))
				return -1;
		return annotations_resolve(state) ?: generated_write(state);
	}
	if (event->thread >= THREADS_MAX)
		return 0;
	switch (event->type) {
	case SN_GLIMPSE:
		return weigh_glimpse(state, event);
	case SN_START:
		return generated_note_start(state, event) || layout_observe(&state->layout, event)
			       ? error_no_memory(state->err)
			       : 0;
	case SN_EXIT:
		sync_calls_close(state, event->thread);
		if (close_slots(state, event->thread))
			return -1;
		/* fall through */
	default:
		return layout_observe(&state->layout, event) ? error_no_memory(state->err) : 0;
	}
}

int annotator_write(struct annotator *annotator, struct recording_writer *writer,
		    const struct sn_event *event, struct error *err)
{
	struct annotations *state = annotator->state;

	if (!state)
		state = annotator->state = calloc(1, sizeof(*state));
	if (!state)
		return error_no_memory(err);
	state->writer = writer;
	state->err = err;
	state->host_ns = event->host_ns;
	if (event->type == SN_CODE_MAPPED)
		return write_image(state, event);
	if (event->type == SN_VISIT)
		return write_visit(state, event);
	if (event->type == SN_ACCESSES && event->thread < THREADS_MAX)
		return write_accesses(state, event);
	if (event->type == SN_ALLOCATED_RAW)
		return write_allocation(state, event);
	if (event->type == SN_TRANSFER_RAW && event->thread < THREADS_MAX)
		return write_transfer(state, event);
	if (event->type == SN_SYNC_CALL_RAW && event->thread < THREADS_MAX)
		return sync_call_write(state, event);
	return follow(state, event) ?: recording_write(writer, event, err);
}

void annotator_clear(struct annotator *annotator)
{
	struct annotations *state = annotator->state;

	if (!state)
		return;
	array_for_each(binary, &state->files)
		binary_close(*binary);
	array_for_each(slots, &state->slots)
		free(*slots);
	array_for_each(calls, &state->sync_calls)
		free(*calls);
	array_free(&state->sync_calls);
	array_free(&state->files);
	array_free(&state->slots);
	array_free(&state->transfers);
	array_free(&state->chains);
	map_free(&state->chains_by_hash);
	map_free(&state->files_by_identity);
	map_free(&state->weights);
	map_free(&state->space_of_pid);
	layout_clear(&state->layout);
	free(state);
	annotator->state = NULL;
}
