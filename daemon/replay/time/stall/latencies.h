/* The latency of remote accesses: its mean, its course over the run, and its distribution. */
#pragma once

#include "daemon/replay/result/result.h"
#include "daemon/replay/time/stall/curves.h"
#include "netsim/histogram.h"

#define LATENCY_WINDOWS 200

struct latency_sums {
	double accesses, measured_ns, idle_ns; /* of the remote ones */
	double local, moved_pages;
	double interpolated_ns; /* the waiting within measured_ns that no slice had the load of */
};

/* What one slice saw, and the accesses that it has stood for, by their mean latency. */
struct slice_latencies {
	struct histogram seen;
	struct histogram stood_for;
};

/* A zeroed one is empty. */
struct latencies {
	double window_ns; /* it doubles whenever the run outgrows the windows */
	struct latency_sums windows[LATENCY_WINDOWS];
	ARRAY(struct slice_latencies) slices;
	struct histogram unsliced; /* accesses that ran before their node had a slice */
};

/* Slices are numbered from 1, in the order of these calls. -1 without memory. */
int latencies_add_slice(struct latencies *latencies, const struct histogram *seen);

/* A core did cpu_ns of its work between these target times. Its whole load moves so many pages. */
void latencies_add(struct latencies *latencies, const struct footprint *footprint,
		   const struct queueing *queueing, double moved_pages, double cpu_ns,
		   double begin_ns, double end_ns);

/* The analytic latencies are left at the idle ones. */
int latencies_report(const struct latencies *latencies, struct result *result, struct error *err);
void latencies_free(struct latencies *latencies);
