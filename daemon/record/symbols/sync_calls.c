/* Finds the line of the program behind each call that synchronises. */
#include <simnuma/exchange.h>
#include <string.h>

#include "base/text.h"
#include "daemon/record/symbols/annotations.h"
#include "daemon/record/symbols/unwind.h"

/* The call belongs to a wrapped function, whose own call has been told. */
#define WITHIN_WRAPPER UINT64_MAX

static bool is_runtime(const struct binary *binary)
{
	static const char *const libraries[] = { "libmpi", "libtbb", "libevent", NULL };

	return is_system_library(binary->path) ||
	       starts_with_any(basename(binary->path), libraries);
}

/* The first call outside the run-time libraries, or else the innermost. */
static location_t find_call(struct annotations *state, const struct sn_event *raw)
{
	struct stack stack = stack_of(raw);
	location_t innermost = layout_locate(&state->layout, raw->thread, stack.rip - 1), call;
	struct binary *binary;

	do {
		if (stack.rip >= SN_AGENT_BASE && stack.rip < SN_AGENT_END)
			return WITHIN_WRAPPER;
		call = layout_locate(&state->layout, raw->thread, stack.rip - 1);
		binary = annotations_file(state, call);
		if (binary && !is_runtime(binary))
			return call;
	} while (binary && unwind_step(binary, location_offset(call), &stack));
	return innermost;
}

static location_t *slot_of(struct annotations *state, const struct sn_event *raw)
{
	struct sync_calls **calls;

	if (array_grow(&state->sync_calls, raw->thread + 1UL))
		return NULL;
	calls = &state->sync_calls.items[raw->thread];
	*calls = *calls ?: calloc(1, sizeof(**calls));
	return *calls ? &(*calls)->slots[sn_arg(raw, SN_STACK_START) % SN_CALL_SLOTS] : NULL;
}

int sync_call_write(struct annotations *state, const struct sn_event *raw)
{
	location_t *slot = slot_of(state, raw), call = 0;
	struct map_entry *weight;
	union event_room room;

	if (!slot)
		return error_no_memory(state->err);
	if (raw->words > 1)
		*slot = find_call(state, raw);
	if (raw->words)
		call = *slot;
	if (call == WITHIN_WRAPPER)
		return 0;
	if (call) {
		weight = map_insert(&state->weights, call);
		if (!weight)
			return error_no_memory(state->err);
		/* A call that is made once may be the longest wait. It weighs as a page does. */
		weight->value += raw->words > 1 ? SN_PAGE_LINES : 1;
	}
	room.event = *raw;
	room.event.type = SN_SYNC_CALL;
	room.event.words = 2;
	memcpy(room.event.arg, (const uint64_t[]){ location_file(call), location_offset(call) },
	       2 * sizeof(uint64_t));
	return recording_write(state->writer, &room.event, state->err);
}

void sync_calls_close(struct annotations *state, size_t thread)
{
	if (thread >= state->sync_calls.count)
		return;
	free(state->sync_calls.items[thread]);
	state->sync_calls.items[thread] = NULL;
}
