/* Shared by annotator.c and sync_calls.c, which follow the events, and the files that end them. */
#pragma once

#include "daemon/record/symbols/binary.h"
#include "daemon/recording/layout.h"
#include "daemon/recording/recording.h"

struct code_slots;

/* The calls that led to an allocation, innermost first, and then zeros. */
struct call_chain {
	location_t calls[SN_MAX_FRAMES];
};

/* A thread's latest large system call: its buffer, its instruction, and the program's call. */
struct transfer {
	uint64_t start, end, site, caller;
};

/* The calls in which a thread has lately synchronised. */
struct sync_calls {
	location_t slots[SN_CALL_SLOTS];
};

struct annotations {
	struct recording_writer *writer;
	struct error *err;
	uint64_t host_ns;
	struct layout layout;
	ARRAY(struct binary *) files; /* by number, less one */
	struct map files_by_identity;
	struct map weights; /* by location: about how many lines it was seen to use */
	ARRAY(struct call_chain) chains; /* the owners of the layout's allocations */
	struct map chains_by_hash; /* their indices, plus one */
	ARRAY(struct transfer) transfers; /* by thread */
	ARRAY(struct code_slots *) slots; /* by thread */
	ARRAY(struct sync_calls *) sync_calls; /* by thread */
	struct map space_of_pid; /* the last that it had */
};

/* A line whose text is worth recording. */
struct quote {
	char *file;
	uint32_t line;
};

typedef ARRAY(struct quote) quote_list;

static inline struct binary *annotations_file(const struct annotations *state, location_t location)
{
	uint32_t file = location_file(location);

	return file && file <= state->files.count ? state->files.items[file - 1] : NULL;
}

/* Records an event without a thread: the numbers, then the texts. `second` may be NULL. */
int annotations_write(struct annotations *state, uint8_t type, const uint64_t *numbers,
		      size_t count, const char *first, const char *second);

/* sync_calls.c: records an SN_SYNC_CALL for an SN_SYNC_CALL_RAW. */
int sync_call_write(struct annotations *state, const struct sn_event *raw);
void sync_calls_close(struct annotations *state, size_t thread);

int annotations_resolve(struct annotations *state);

/* quotes.c: notes a line of the binary's source, and in the end records the text of all. */
int quotes_add(quote_list *quotes, const struct binary *binary, const char *file, uint32_t line);
int quotes_write(struct annotations *state, quote_list *quotes);

/* generated.c: takes each SN_START, and in the end names the generated code that was seen. */
int generated_note_start(struct annotations *state, const struct sn_event *start);
int generated_write(struct annotations *state);
