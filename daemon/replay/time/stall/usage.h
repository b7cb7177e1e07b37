/* How long each resource was busy in a run. */
#pragma once

#include "daemon/replay/result/result.h"
#include "netsim/capacity.h"

struct resource_usage {
	double busy_ns;
	double peak_utilisation;
};

struct usage {
	const struct target *target;
	struct resource_usage *resources;
	double storage_busy_ns;
};

int usage_init(struct usage *usage, const struct target *target, struct error *err);
void usage_free(struct usage *usage);

/* A core did this much of its work. It is slow: call it once for a footprint. */
void usage_add_traffic(struct usage *usage, const struct footprint *footprint, double cpu_ns);

/* The utilisations of one window. */
void usage_add_window(struct usage *usage, const struct capacity *capacity);

int usage_report(const struct usage *usage, struct result *result, struct error *err);
