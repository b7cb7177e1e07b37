/*
 * Turns the host's time into the target's. A segment's CPU time is split into the core's part and
 * what memory and page faults took on the host. The first is scaled by the speeds of the two cores,
 * and the target's memory and faults take the place of the rest.
 */
#pragma once

#include "daemon/replay/misses/core_model.h"
#include "daemon/replay/misses/demand.h"
#include "daemon/replay/os/threads.h"

struct core_share {
	double ns; /* of the CPU time */
	double doubt_ns; /* a standard deviation */
	double slowness; /* of the host's memory and faults against their model */
};

struct core_share core_share_of(double cpu_ns, const struct work *work,
				const struct core_spec *spec);

/* Sets each segment's inst_ns and its parts. Without a host the CPU time stands as it is. */
void retime(struct demand *demand, const struct threads *threads, const struct target *host);
