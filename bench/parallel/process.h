/* Runs a command that may fail or hang, and says what it used. */
#pragma once

#include <stdbool.h>

#include "bench/common/measure.h"

struct process {
	/* Set by the caller. */
	double limit_s; /* then it is killed, with its descendants */
	bool watch_memory; /* fill in the peaks below, which costs some time */

	struct usage usage;
	double simnuma_mib; /* the peaks of `simnuma run` and its daemon, added up */
	double workload_mib; /* the peak of its other child, which holds the agent */
	char failure[160]; /* empty after a success */
};

/* One simple command of sh. It reads nothing and its output is dropped, unless it redirects them.
 */
__attribute__((format(printf, 2, 3))) bool process_run(struct process *process, const char *format,
						       ...);
