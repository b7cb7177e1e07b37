/* Waits for the workload, passes signals on to it, shows its progress, and ends it on request. */
#pragma once

#include <signal.h>

#include "daemon/record/daemon.h"

/*
 * Call it with all signals blocked; it returns under `mask`. Returns the exit status of `first`, or
 * 128 + N after signal N, and leaves a notice if the run did not come to its own end.
 */
int attend(pid_t first, const struct capture_options *options, const struct shared *shared,
	   struct daemon_channel *channel, const sigset_t *mask);
