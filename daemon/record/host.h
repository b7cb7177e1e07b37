/* What this host's kernel charges for the agent's ways in and out. */
#pragma once

#include <stdint.h>

#include "base/error.h"

struct host_costs {
	double ns_per_tsc;
	uint64_t fault_ns; /* from a fault into its handler and back */
	uint64_t trap_ns; /* the same for a dispatched system call */
};

/* Takes a few milliseconds. Fails where the kernel has no Syscall User Dispatch. */
int host_measure(struct host_costs *costs, struct error *err);

uint64_t host_monotonic_ns(void);
