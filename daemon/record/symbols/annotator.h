/*
 * The last stop of events on their way into the recording. It adds what only this host knows, and
 * only now: the files of the program, their variables, the calls that led to each allocation, and,
 * before SN_END, the source of the instructions that were seen. A replay then needs no binary.
 */
#pragma once

#include "daemon/recording/recording.h"

/* A zeroed one is ready. */
struct annotator {
	struct annotations *state;
};

int annotator_write(struct annotator *annotator, struct recording_writer *writer,
		    const struct sn_event *event, struct error *err);
void annotator_clear(struct annotator *annotator);
