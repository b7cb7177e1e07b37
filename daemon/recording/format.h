/* What the writer and the reader of a recording agree on. docs/recording.md is the reference. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "daemon/recording/recording.h"

#define RECORDING_MAGIC "\x89SIMNUMA\r\n\x1a\n"
#define RECORDING_VERSION 2

struct file_start {
	char magic[sizeof(RECORDING_MAGIC) - 1];
	uint32_t version;
};

enum block_kind {
	BLOCK_HEADER = 1,
	BLOCK_EVENTS,
	BLOCK_END
};

/* Before and after compression. The header block may hold a long command and a large target. */
#define BLOCK_MAX_BYTES (64U << 20)

struct block_start {
	uint32_t kind;
	uint32_t sequence;
	uint32_t raw_bytes;
	uint32_t stored_bytes;
	uint32_t stored_crc;
	uint32_t own_crc; /* so that a damaged length is not taken for a file cut short */
};

uint32_t recording_crc(const void *bytes, size_t count);

static inline uint32_t block_start_crc(const struct block_start *start)
{
	return recording_crc(start, offsetof(struct block_start, own_crc));
}

/* The strings of struct recording_header. */
struct header_key {
	const char *name;
	size_t offset;
};

/* Ends with an entry that has no name. */
extern const struct header_key recording_header_keys[];

#define HEADER_SEED_KEY "seed"

/* A type, the flags and four numbers of at most ten bytes. */
#define EVENT_HEAD_MAX_BYTES 42
#define CODER_CLOCKS 256

/* What the events before this one in its block leave behind. Zero at the start of a block. */
struct event_coder {
	uint64_t host_ns;
	uint32_t thread;
	uint64_t cpu_ns[CODER_CLOCKS];
};

/* Writes event->words words at `args` and the rest at `head`. Returns the end of the head. */
uint8_t *event_encode(struct event_coder *coder, const struct sn_event *event, uint8_t *head,
		      uint64_t *args);

/* What is left of a block of events. */
struct event_source {
	const uint64_t *args, *args_end;
	const uint8_t *head, *head_end;
};

/* `event` has room for SN_MAX_WORDS. Returns -1 if the bytes are not an event. */
int event_decode(struct event_coder *coder, struct event_source *source, struct sn_event *event);
