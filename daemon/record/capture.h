/* Runs a workload under the agent, and records it. The daemon is a process of its own. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "daemon/record/control.h"
#include "daemon/record/probes/probes.h"
#include "daemon/recording/recording.h"
#include "target/target.h"

enum {
	CAPTURE_FAILED = 125,
	CAPTURE_CANNOT_RUN = 126,
	CAPTURE_NOT_FOUND = 127
};

struct capture_options {
	char *const *argv;
	const char *path; /* of the recording */
	struct recording_header header;
	const struct target *target;
	struct probes *probes; /* or NULL; the daemon takes them over */
	double overhead_percent; /* 0: the default */
	uint64_t delay_ns, duration_ns; /* of the region of interest; 0: no limit */
	struct control *control; /* or NULL */
};

/* The daemon tidies up while its recording is replayed. */
struct capture_remains {
	pid_t daemon; /* or 0 */
	struct view *view;
};

/*
 * Returns 0 once the recording is whole; *status is then the workload's exit status, or 128 + N
 * after signal N. Otherwise it returns -1, and *status is one of the three above.
 */
int capture(const struct capture_options *options, struct capture_remains *remains, int *status,
	    struct error *err);

/* Waits until nothing of the capture is left, whether it has failed or not. Accepts zeroes. */
void capture_clear(struct capture_remains *remains);
