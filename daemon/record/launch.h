/* Starts the workload's first process, as a child of the command, and waits for it. */
#pragma once

#include "daemon/record/daemon.h"

/* Searches PATH as a shell does. Returns 0, CAPTURE_CANNOT_RUN or CAPTURE_NOT_FOUND. */
int launch_find(const char *name, char *path, size_t size, struct error *err);

/* As capture(), with a daemon that listens. */
int launch(const char *path, const struct capture_options *options, const struct shared *shared,
	   struct daemon_channel *channel, int *status, struct error *err);
