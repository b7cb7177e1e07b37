/*
 * The analytic latency of a run. At moments that are evenly spread over its remote accesses, the
 * queueing model is solved for the loads that run then. No slice and no curve takes part.
 */
#pragma once

#include "daemon/replay/result/result.h"

struct stall;

struct analytic_moment {
	double at_ns;
	double accesses; /* that it stands for */
	double wait_ns; /* of a remote access, by the model */
	double measured_wait_ns; /* only to compare the two at the same moments */
};

/* A zeroed one is empty. */
struct analytic {
	double passed, due; /* remote accesses */
	ARRAY(struct analytic_moment) moments;
	bool failed;
	struct error error;
};

/* The running members go on for this long. */
void analytic_elapse(struct stall *stall, double target_ns);

/* Adds the waits to the result's analytic latencies, which hold the idle ones. */
int analytic_report(const struct analytic *analytic, struct result *result, struct error *err);
