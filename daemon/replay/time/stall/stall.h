/*
 * How much the memory system slows the threads that run together. The time axis names them; slices
 * of their combined load go through the network simulator, and through the queueing model beside
 * it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "daemon/replay/misses/demand.h"
#include "daemon/replay/result/result.h"

struct runner {
	uint32_t thread;
	bool shares_core; /* with another that runs */
	uint64_t cpu_ns; /* how far it has come */
	double stretch; /* out: target time for each unit of CPU time */
	uint64_t until_cpu_ns; /* out: call again when it gets here; may be UINT64_MAX */
};

struct stall_io {
	uint32_t node; /* of the thread that waits for it */
	bool write;
	uint64_t bytes;
	uint32_t requests; /* to the device, one after another; 0 counts as 1 */
};

struct stall;

struct stall *stall_new(const struct target *target, const struct demand *demand, uint64_t seed,
			uint32_t jobs, struct error *err);
void stall_free(struct stall *stall);
const struct demand *stall_demand(const struct stall *stall);

/* These threads run from now on. Cheap when a like load has been seen before. */
int stall_solve(struct stall *stall, struct runner *runners, size_t count, struct error *err);

/* The threads of the last stall_solve() ran for this much target time; they may be none. */
void stall_elapse(struct stall *stall, double target_ns);

/* A physical I/O starts now and takes *target_ns. It loads the links, so call stall_solve() next.
 */
int stall_io(struct stall *stall, const struct stall_io *io, double *target_ns, struct error *err);

/* Fills in the latencies and the resources; result->target_s must be there. */
int stall_report(struct stall *stall, struct result *result, struct error *err);
