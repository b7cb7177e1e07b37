/*
 * A slice: a short simulation of some cores at their full load, in one or more independent trials
 * that may run side by side. The result depends on the seed, and not on the number of jobs.
 */
#pragma once

#include "netsim/cores.h"

struct slice_request {
	const struct footprint *const *cores;
	size_t core_count;
	uint64_t accesses; /* to measure; more if the queues hold more */
	uint64_t seed;
	bool audit; /* count queue lengths too */
};

struct slice_core {
	struct core_figures figures;
	/* The mean queueing of an access and of a remote one, also where few or none were drawn. */
	double wait_ns, remote_wait_ns;
	double stretch; /* at that wait, or what bandwidth allows */
	double bottleneck; /* the highest utilisation among the resources that it relies on */
};

/* It lasts until the slicer's next run. */
struct slice {
	double duration_ns;
	uint64_t events;
	const struct slice_core *cores;
	const struct histogram *remote_latencies;
	const struct queue_figures *queues; /* by resource */
	const uint32_t *used; /* the resources that were */
	size_t used_count;
	const struct capacity *capacity; /* the utilisations that the stretches imply */
};

struct slicer;

struct slicer *slicer_new(const struct target *target, const struct routes *routes, uint32_t jobs,
			  struct error *err);
void slicer_free(struct slicer *slicer);

int slicer_run(struct slicer *slicer, const struct slice_request *request, struct slice *slice,
	       struct error *err);

/* The mean wait of a visit. */
static inline double queue_wait_ns(const struct queue_figures *queue)
{
	return queue->visits ? queue->wait_ps * 1e-3 / queue->visits : 0;
}
