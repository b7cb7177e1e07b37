/*
 * What one core's load asks of the machine, before any queueing: the latency of its transactions
 * on an idle network, and how long it holds each resource. These are sums along routes.
 */
#pragma once

#include "base/array.h"
#include "netsim/resource.h"
#include "netsim/routes.h"
#include "target/traffic.h"

struct use {
	uint32_t resource;
	float utilisation; /* by this core at a stretch of 1 */
	/* How often the core waits its turn here, for each access and for each remote one. */
	float visits, remote_visits;
};

struct choice {
	double cumulative; /* the count of this and all earlier ones */
	struct transaction transaction;
	uint64_t idle_ps;
};

struct choices {
	ARRAY(struct choice) list;
	double count;
};

/* A zeroed one is empty. */
struct footprint {
	struct core_load load; /* borrows its flows */
	struct choices accesses, writebacks;
	double remote_count;
	double queue_visits; /* by all its messages */
	double idle_ns, remote_idle_ns; /* means over all accesses, and over the remote ones */
	double gap_ns; /* of execution, for each access */
	double local_ns; /* the latency that gap_ns already holds */
	double parallelism;
	double misses_in_flight;
	ARRAY(struct use) uses;
};

struct surveyor;

struct surveyor *surveyor_new(const struct target *target, const struct routes *routes,
			      struct error *err);
void surveyor_free(struct surveyor *surveyor);

/* Replaces what the footprint held. */
int footprint_take(struct footprint *footprint, struct surveyor *surveyor,
		   const struct core_load *load, struct error *err);

void footprint_free(struct footprint *footprint);

/* Target time for each unit of CPU time, at least 1, if accesses queue for wait_ns on average. */
double footprint_stretch(const struct footprint *footprint, double wait_ns);

/* The most accesses that the core keeps in flight, on average. */
double footprint_window(const struct footprint *footprint);
