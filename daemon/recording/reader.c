#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <zstd.h>

#include "base/array.h"
#include "base/spill.h"
#include "base/util.h"
#include "daemon/recording/format.h"

struct recording {
	FILE *file;
	char *path;
	uint64_t file_bytes;
	uint64_t offset, block_offset, events_offset;
	uint32_t sequence;
	bool ended;
	bool is_pipe; /* and not yet copied */
	ZSTD_DCtx *zstd;
	ARRAY(uint8_t) stored;
	ARRAY(uint64_t) raw;
	char *header_text;
	struct recording_header header;
	struct event_coder coder;
	struct event_source source;
	struct sn_event *event;
};

static int damaged(const struct recording *recording, const char *how, struct error *err)
{
	return error_set(err,
			 "%s is damaged: the block at byte %" PRIu64 " %s; copy or record it again",
			 recording->path, recording->block_offset, how);
}

/* Returns 1, 0 if the file ends first, or -1. */
static int read_exactly(struct recording *recording, void *bytes, size_t count, struct error *err)
{
	size_t got = fread(bytes, 1, count, recording->file);

	recording->offset += got;
	if (ferror(recording->file))
		return error_errno(err, "cannot read the recording %s", recording->path);
	return got == count;
}

/* Leaves the block's content in `raw`. Returns as read_exactly() does. */
static int read_block(struct recording *recording, struct block_start *start, struct error *err)
{
	int status;

	recording->block_offset = recording->offset;
	status = read_exactly(recording, start, sizeof(*start), err);
	if (status <= 0)
		return status;
	if (start->own_crc != block_start_crc(start))
		return damaged(recording, "fails its checksum", err);
	if (start->sequence != recording->sequence++)
		return damaged(recording, "is out of order", err);
	if (start->raw_bytes > BLOCK_MAX_BYTES || start->stored_bytes > BLOCK_MAX_BYTES)
		return damaged(recording, "is too large", err);
	if (array_grow(&recording->stored, start->stored_bytes + 1) ||
	    array_grow(&recording->raw, start->raw_bytes / sizeof(uint64_t) + 1))
		return error_no_memory(err);

	status = read_exactly(recording, recording->stored.items, start->stored_bytes, err);
	if (status <= 0)
		return status;
	if (start->stored_crc != recording_crc(recording->stored.items, start->stored_bytes))
		return damaged(recording, "fails its checksum", err);
	if (ZSTD_decompressDCtx(recording->zstd, recording->raw.items, start->raw_bytes,
				recording->stored.items, start->stored_bytes) != start->raw_bytes)
		return damaged(recording, "does not decompress", err);
	return 1;
}

static int check_file_start(struct recording *recording, struct error *err)
{
	struct file_start start;
	int status = read_exactly(recording, &start, sizeof(start), err);

	if (status < 0)
		return -1;
	if (!recording->offset)
		return error_set(err, "%s is empty, not a simnuma recording", recording->path);
	if (memcmp(start.magic, RECORDING_MAGIC, min(recording->offset, sizeof(start.magic))) != 0)
		return error_set(err,
				 "%s is not a simnuma recording; 'simnuma run -o FILE' makes one",
				 recording->path);
	if (status && !start.version)
		return error_set(err, "%s is damaged: it has no version", recording->path);
	if (status && start.version > RECORDING_VERSION)
		return error_set(
			err,
			"%s is a recording of version %u, and this simnuma reads up to version %u; use a newer simnuma",
			recording->path, start.version, RECORDING_VERSION);
	recording->header.version = status ? start.version : 0;
	return 0;
}

static const char **header_field(struct recording_header *header, const struct header_key *key)
{
	return (const char **)((char *)header + key->offset);
}

/* Keys that a later simnuma added are passed over. */
static void read_setting(struct recording_header *header, char *setting)
{
	char *value = strchr(setting, '=');

	if (!value)
		return;
	*value++ = 0;
	if (!strcmp(setting, HEADER_SEED_KEY))
		header->seed = strtoull(value, NULL, 10);
	for (const struct header_key *key = recording_header_keys; key->name; key++)
		if (!strcmp(setting, key->name))
			*header_field(header, key) = value;
}

static int read_header(struct recording *recording, struct error *err)
{
	struct block_start start;
	int status = read_block(recording, &start, err);
	char *text;

	if (status < 0)
		return -1;
	if (!status)
		return error_set(err, "%s was cut short before its first event; record it again",
				 recording->path);
	if (start.kind != BLOCK_HEADER)
		return damaged(recording, "is not the header", err);
	recording->events_offset = recording->offset;
	text = recording->header_text = calloc(1, start.raw_bytes + 1);
	if (!text)
		return error_no_memory(err);
	memcpy(text, recording->raw.items, start.raw_bytes);

	for (const struct header_key *key = recording_header_keys; key->name; key++)
		*header_field(&recording->header, key) = "";
	for (size_t at = 0, length; at < start.raw_bytes; at += length + 1) {
		length = strlen(text + at);
		read_setting(&recording->header, text + at);
	}
	return 0;
}

/* A replay reads its events twice, so the rest of a pipe is kept in a temporary file. */
static int keep_pipe(struct recording *recording, struct error *err)
{
	struct spill spill = { 0 };
	char buffer[1 << 16];
	FILE *copy = NULL;
	int status = spill_append(&spill, "", 0, err) ? 0 : -1;

	spill.bytes = status ? spill.bytes : recording->offset;
	for (size_t got; !status && (got = fread(buffer, 1, sizeof(buffer), recording->file));)
		status = spill_append(&spill, buffer, got, err) ? 0 : -1;
	if (!status && (ferror(recording->file) || !(copy = fdopen(spill.fd, "rb"))))
		status = error_errno(err, "cannot read the recording %s", recording->path);
	if (status) {
		spill_close(&spill);
		return -1;
	}
	fclose(recording->file);
	recording->file = copy;
	recording->is_pipe = false;
	recording->file_bytes = spill.bytes;
	return recording_rewind(recording, err);
}

static int open_file(struct recording *recording, const char *path, struct error *err)
{
	struct stat file;

	recording->path = strdup(path);
	recording->zstd = ZSTD_createDCtx();
	recording->event = malloc(sizeof(struct sn_event) + SN_MAX_WORDS * sizeof(uint64_t));
	if (!recording->path || !recording->zstd || !recording->event)
		return error_no_memory(err);
	recording->file = fopen(path, "rbe");
	if (!recording->file || fstat(fileno(recording->file), &file))
		return error_errno(err, "cannot open the recording %s", path);
	recording->file_bytes = (uint64_t)file.st_size;
	recording->is_pipe = !S_ISREG(file.st_mode);
	return check_file_start(recording, err) ?: read_header(recording, err);
}

struct recording *recording_open(const char *path, struct error *err)
{
	struct recording *recording = calloc(1, sizeof(*recording));

	if (recording ? open_file(recording, path, err) : error_no_memory(err)) {
		recording_close(recording);
		return NULL;
	}
	return recording;
}

const struct recording_header *recording_header(const struct recording *recording)
{
	return &recording->header;
}

static int start_events(struct recording *recording, uint32_t bytes, struct error *err)
{
	const uint64_t *raw = recording->raw.items;

	if (bytes < sizeof(*raw) || raw[0] >= bytes / sizeof(*raw))
		return damaged(recording, "does not hold events", err);
	recording->coder = (struct event_coder){ 0 };
	recording->source = (struct event_source){
		.args = raw + 1,
		.args_end = raw + 1 + raw[0],
		.head = (const uint8_t *)(raw + 1 + raw[0]),
		.head_end = (const uint8_t *)raw + bytes,
	};
	return 0;
}

/* Blocks of a kind that a later simnuma added are passed over. */
static int next_block(struct recording *recording, struct error *err)
{
	struct block_start start;
	int status = read_block(recording, &start, err);

	if (status < 0)
		return -1;
	if (status && start.kind == BLOCK_EVENTS)
		return start_events(recording, start.raw_bytes, err);
	if (status && start.kind == BLOCK_END && getc(recording->file) != EOF)
		return damaged(recording, "is the last, but more bytes follow it", err);
	recording->ended = !status || start.kind == BLOCK_END;
	return 0;
}

int recording_next(struct recording *recording, const struct sn_event **event, struct error *err)
{
	if (recording->is_pipe && keep_pipe(recording, err))
		return -1;
	while (recording->source.head == recording->source.head_end) {
		if (recording->ended)
			return 0;
		if (next_block(recording, err))
			return -1;
	}
	if (event_decode(&recording->coder, &recording->source, recording->event))
		return damaged(recording, "holds a broken event", err);
	*event = recording->event;
	return 1;
}

double recording_progress(const struct recording *recording)
{
	if (recording->ended)
		return 1;
	if (!recording->file_bytes)
		return 0;
	return min(1.0, (double)recording->block_offset / (double)recording->file_bytes);
}

void recording_close(struct recording *recording)
{
	if (!recording)
		return;
	if (recording->file)
		fclose(recording->file);
	ZSTD_freeDCtx(recording->zstd);
	array_free(&recording->stored);
	array_free(&recording->raw);
	free(recording->header_text);
	free(recording->event);
	free(recording->path);
	free(recording);
}

int recording_rewind(struct recording *recording, struct error *err)
{
	recording->offset = recording->block_offset = recording->events_offset;
	recording->sequence = 1;
	recording->ended = false;
	recording->source = (struct event_source){ 0 };
	if (fseeko(recording->file, (off_t)recording->offset, SEEK_SET))
		return error_errno(err, "cannot read the recording %s again", recording->path);
	return 0;
}
