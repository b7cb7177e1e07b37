/*
 * Measures a target as Intel's Memory Latency Checker measures a machine, on the packet-level
 * simulator. A figure is NAN where a node lacks the CPUs or the memory for it.
 */
#pragma once

#include <stdint.h>

#include "base/array.h"
#include "target/target.h"

enum probe_pattern {
	PROBE_LOCAL, /* each core reads its node's memory, or the nearest */
	PROBE_UNIFORM, /* all memories alike, its own included */
	PROBE_HOTSPOT, /* the first node with memory */
	PROBE_PATTERNS
};

extern const char *const probe_pattern_names[PROBE_PATTERNS];

/* The whole machine at one load. Latencies are means over all reads, and NAN without any. */
struct probe_point {
	double bandwidth_gbs;
	double measured_ns, analytic_ns;
	double utilisation; /* of the busiest link, controller or memory */
};

/* The matrices are indexed [from * node_count + to]. */
struct probe_result {
	const struct target *target; /* borrowed */
	enum probe_pattern pattern;
	uint64_t seed;
	double writes; /* their share of the lines, in the bandwidths and under load */
	double *idle_latency_ns;
	double *bandwidth_gbs; /* all cores of `from` reading */
	/* `from` reads a line that `to` has written, whose home is the writer or the reader. */
	double *writer_homed_ns, *reader_homed_ns;
	ARRAY(struct probe_point) loaded; /* from idle to saturation */
};

struct prober;

/* The same target and seed give the same figures, for any number of jobs. */
struct prober *prober_new(const struct target *target, uint64_t seed, uint32_t jobs,
			  struct error *err);
void prober_free(struct prober *prober);

/* The share of the lines that later measurements write, from 0, as at first, to 1. */
void prober_set_writes(struct prober *prober, double writes);

/* All measurements; `progress` may be NULL. Clear the result afterwards, even after a failure. */
int prober_run(struct prober *prober, enum probe_pattern pattern, void (*progress)(double done),
	       struct probe_result *result, struct error *err);
void probe_result_clear(struct probe_result *result);

/* Single measurements, of some 20 ms each on a small machine. `from` has CPUs and `to` memory. */
int prober_bandwidth(struct prober *prober, uint32_t from, uint32_t to, double *gbs,
		     struct error *err);
/* The cores together ask for offered_gbs; INFINITY saturates the machine. */
int prober_load(struct prober *prober, enum probe_pattern pattern, double offered_gbs,
		struct probe_point *point, struct error *err);
/* The same with the cores of one node alone, and without the analytic figure. */
int prober_load_pair(struct prober *prober, uint32_t from, uint32_t to, double offered_gbs,
		     struct probe_point *point, struct error *err);
