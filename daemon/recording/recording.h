/* The recording: a versioned stream of events, in compressed and checksummed blocks. */
#pragma once

#include <simnuma/event.h>
#include <stdint.h>

#include "base/error.h"

#define THREADS_MAX (1U << 20)

/* What was known before the workload started. No string is NULL. */
struct recording_header {
	const char *command; /* quoted as for a shell */
	const char *target; /* target_source() */
	const char *policy, *place; /* as the options of the run gave them */
	const char *outside; /* the names of --outside, each followed by a slash but the last */
	const char *capture; /* "lines", "faults" or "exact" */
	const char *probes; /* "none", "bpf" or "kmod" */
	const char *host; /* that machine as a target; empty in version 1 */
	const char *host_noise; /* the relative standard deviation of its speed */
	uint64_t seed;
	uint32_t version; /* of the file; the writer ignores it */
};

struct recording_writer;

/* An earlier file of that name is kept as NAME.old. */
struct recording_writer *recording_create(const char *path, const struct recording_header *header,
					  struct error *err);
int recording_write(struct recording_writer *writer, const struct sn_event *event,
		    struct error *err);

/* Ends the block, so that what was written survives the writer's death. */
int recording_flush(struct recording_writer *writer, struct error *err);

/* Ends the file and frees the writer, also when it fails. */
int recording_finish(struct recording_writer *writer, struct error *err);

struct recording;

struct recording *recording_open(const char *path, struct error *err);
/* Goes back to the first event. */
int recording_rewind(struct recording *recording, struct error *err);
const struct recording_header *recording_header(const struct recording *recording);

/*
 * Returns 1 and an event that lasts until the next call, 0 at the end, or -1 for a damaged file.
 * A file that was cut short ends after its last whole block, and so has no SN_END.
 */
int recording_next(struct recording *recording, const struct sn_event **event, struct error *err);

/* How much of the file has been read, 0 to 1. */
double recording_progress(const struct recording *recording);

void recording_close(struct recording *recording);
