/* This machine as a target, which is how a recording describes its host. */
#pragma once

#include <stdbool.h>

#include "calibrate/host/measure.h"
#include "daemon/recording/recording.h"
#include "target/target.h"

struct host {
	struct host_figures figures;
	char processor[96];
	char yaml[2048]; /* with the CPUs and the huge pages that this process may use */
	char noise[16]; /* as a recording's header has it */
};

/*
 * Measures once for each boot, and keeps the figures in the user's cache folder if that can be
 * written. `afresh` measures in any case.
 */
int host_describe(struct host *host, bool afresh, struct error *err);

/*
 * As target_load(), and also takes "host": the machine that made the recording, or this one if
 * `stored` is NULL. Without a name, a recording's own target is meant.
 */
struct target *target_named(const char *name, const struct recording_header *stored,
			    const char *const *sets, size_t set_count, struct error *err);
