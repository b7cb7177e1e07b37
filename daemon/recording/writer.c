#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zstd.h>

#include "base/array.h"
#include "daemon/recording/format.h"

/* Small enough to stay in the host's cache while it is filled and compressed. */
#define BLOCK_BYTES (256U << 10)
#define EVENT_MAX_BYTES (EVENT_HEAD_MAX_BYTES + SN_MAX_WORDS * sizeof(uint64_t))
/* Without entropy coding, which took a sixth of the time of recording and replaying. */
#define COMPRESSION_LEVEL (-1)

struct recording_writer {
	int fd;
	char *path;
	ZSTD_CCtx *zstd;
	uint32_t sequence;
	bool failed; /* nothing may follow half a block */
	struct error failure;
	ARRAY(uint8_t) stored;
	struct event_coder coder;
	size_t arg_words, head_bytes;
	/* The number of arguments, the arguments, and at last the heads. */
	uint64_t block[1 + (BLOCK_BYTES + EVENT_MAX_BYTES) / sizeof(uint64_t) + 1];
	uint8_t heads[BLOCK_BYTES + EVENT_HEAD_MAX_BYTES];
};

static int fail_to_write(struct recording_writer *writer, struct error *err)
{
	bool full = errno == ENOSPC || errno == EDQUOT || errno == EFBIG;

	writer->failed = true;
	error_format(&writer->failure, "cannot write the recording %s: %s%s", writer->path,
		     strerror(errno), full ? "; make room, or name another file with -o" : "");
	*err = writer->failure;
	return -1;
}

static int write_all(struct recording_writer *writer, const void *bytes, size_t count,
		     struct error *err)
{
	for (size_t done = 0; done < count;) {
		ssize_t written = write(writer->fd, (const char *)bytes + done, count - done);

		if (written >= 0)
			done += (size_t)written;
		else if (errno != EINTR)
			return fail_to_write(writer, err);
	}
	return 0;
}

static int write_block(struct recording_writer *writer, enum block_kind kind, const void *raw,
		       size_t raw_bytes, struct error *err)
{
	struct block_start start = { .kind = kind, .raw_bytes = (uint32_t)raw_bytes };
	size_t bytes = ZSTD_compressBound(raw_bytes);
	uint8_t *stored;

	if (writer->failed)
		return error_set(err, "%s", writer->failure.text);
	if (array_grow(&writer->stored, sizeof(start) + bytes))
		return fail_to_write(writer, err);
	stored = writer->stored.items + sizeof(start);
	bytes = ZSTD_compressCCtx(writer->zstd, stored, bytes, raw, raw_bytes, COMPRESSION_LEVEL);
	if (ZSTD_isError(bytes)) {
		errno = ENOMEM;
		return fail_to_write(writer, err);
	}
	start.sequence = writer->sequence++;
	start.stored_bytes = (uint32_t)bytes;
	start.stored_crc = recording_crc(stored, bytes);
	start.own_crc = block_start_crc(&start);
	memcpy(writer->stored.items, &start, sizeof(start));
	return write_all(writer, writer->stored.items, sizeof(start) + bytes, err);
}

static int write_header(struct recording_writer *writer, const struct recording_header *header,
			struct error *err)
{
	struct file_start start = { .version = RECORDING_VERSION };
	char *text = NULL;
	size_t bytes = 0;
	FILE *stream = open_memstream(&text, &bytes);
	int status;

	if (!stream)
		return error_no_memory(err);
	for (const struct header_key *key = recording_header_keys; key->name; key++) {
		const char *value = *(const char *const *)((const char *)header + key->offset);

		fprintf(stream, "%s=%s%c", key->name, value ? value : "", 0);
	}
	fprintf(stream, HEADER_SEED_KEY "=%" PRIu64 "%c", header->seed, 0);
	memcpy(start.magic, RECORDING_MAGIC, sizeof(start.magic));

	if (fclose(stream))
		status = error_no_memory(err);
	else if (ZSTD_compressBound(bytes) > BLOCK_MAX_BYTES)
		status = error_set(err, "the command and the target exceed a recording's %u MiB",
				   BLOCK_MAX_BYTES >> 20);
	else if (write_all(writer, &start, sizeof(start), err))
		status = -1;
	else
		status = write_block(writer, BLOCK_HEADER, text, bytes, err);
	free(text);
	return status;
}

/* A device or a pipe stays where it is, and so does a symbolic link: its file moves. */
static int keep_earlier(const char *path, struct error *err)
{
	char *real, *old;
	struct stat file;
	int status = 0;

	if (stat(path, &file) || !S_ISREG(file.st_mode) || !file.st_size)
		return 0;
	real = realpath(path, NULL);
	if (!real || asprintf(&old, "%s.old", real) < 0) {
		free(real);
		return error_errno(err, "cannot keep the earlier %s", path);
	}
	if (rename(real, old))
		status = error_errno(err, "cannot keep the earlier %s as %s", path, old);
	free(real);
	free(old);
	return status;
}

static void writer_free(struct recording_writer *writer)
{
	if (!writer)
		return;
	if (writer->fd >= 0)
		close(writer->fd);
	ZSTD_freeCCtx(writer->zstd);
	array_free(&writer->stored);
	free(writer->path);
	free(writer);
}

static int start_file(struct recording_writer *writer, const char *path,
		      const struct recording_header *header, struct error *err)
{
	writer->fd = -1;
	writer->path = strdup(path);
	writer->zstd = ZSTD_createCCtx();
	if (!writer->path || !writer->zstd)
		return error_no_memory(err);
	if (keep_earlier(path, err))
		return -1;
	writer->fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
	if (writer->fd < 0)
		return error_set(err,
				 "cannot create the recording %s: %s; name another file with -o",
				 path, strerror(errno));
	return write_header(writer, header, err);
}

struct recording_writer *recording_create(const char *path, const struct recording_header *header,
					  struct error *err)
{
	struct recording_writer *writer = calloc(1, sizeof(*writer));

	if (writer ? start_file(writer, path, header, err) : error_no_memory(err)) {
		writer_free(writer);
		return NULL;
	}
	return writer;
}

int recording_write(struct recording_writer *writer, const struct sn_event *event,
		    struct error *err)
{
	const uint8_t *end;

	if (event->words > SN_MAX_WORDS)
		return error_set(err, "an event of type %u has %u arguments; the limit is %u",
				 event->type, event->words, SN_MAX_WORDS);
	end = event_encode(&writer->coder, event, writer->heads + writer->head_bytes,
			   writer->block + 1 + writer->arg_words);
	writer->head_bytes = (size_t)(end - writer->heads);
	writer->arg_words += event->words;
	if (writer->arg_words * sizeof(uint64_t) + writer->head_bytes < BLOCK_BYTES)
		return 0;
	return recording_flush(writer, err);
}

int recording_flush(struct recording_writer *writer, struct error *err)
{
	size_t bytes = (1 + writer->arg_words) * sizeof(uint64_t) + writer->head_bytes;

	if (!writer->head_bytes)
		return 0;
	writer->block[0] = writer->arg_words;
	memcpy(writer->block + 1 + writer->arg_words, writer->heads, writer->head_bytes);
	writer->coder = (struct event_coder){ 0 };
	writer->arg_words = writer->head_bytes = 0;
	return write_block(writer, BLOCK_EVENTS, writer->block, bytes, err);
}

int recording_finish(struct recording_writer *writer, struct error *err)
{
	int status = recording_flush(writer, err);

	if (!status)
		status = write_block(writer, BLOCK_END, "", 0, err);
	/* A network file system may tell of a full disk only now. */
	if (close(writer->fd) && !status)
		status = fail_to_write(writer, err);
	writer->fd = -1;
	writer_free(writer);
	return status;
}
