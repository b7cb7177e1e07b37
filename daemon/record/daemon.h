/* The daemon: a process beside the workload that injects the agent and writes the recording. */
#pragma once

#include <stdbool.h>

#include "daemon/record/shared.h"

enum daemon_state {
	DAEMON_STARTING,
	DAEMON_READY,
	DAEMON_DONE,
	DAEMON_FAILED
};

/* Between the daemon and the command that started it. The workload loses it at exec. */
struct daemon_channel {
	uint32_t state; /* a futex */
	struct error error;
	char notice[256]; /* about the workload's first program, if that is not captured */
	char ending[128]; /* if the workload did not come to its own end */
	bool workload_ended;
	int exit_status;
	int launch_errno; /* why the workload's first exec failed */
};

struct daemon {
	pid_t pid;
	struct daemon_channel *channel;
};

/* Returns once the recording is open and the daemon listens. */
int daemon_start(struct daemon *daemon, struct shared *shared,
		 const struct capture_options *options, struct error *err);

/* Has the recording finished. After success the daemon goes on to remove the view, and is not
 * reaped. */
int daemon_finish(struct daemon *daemon, const struct shared *shared, int exit_status,
		  struct error *err);
