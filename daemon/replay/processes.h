/* Adds up the threads of a result by process. */
#pragma once

#include "daemon/replay/attribution/attribution.h"

/* The result must have its threads and its accesses. Returns 0, or -1 without memory. */
int processes_report(const struct threads *threads, const struct attribution *attribution,
		     struct result *result);
