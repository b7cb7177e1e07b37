/*
 * How well the parts of the network model agree: the queueing model with the simulator, and the
 * reuse of slices with a new slice for every change. Workloads are drawn at random.
 */
#include <stdio.h>

#include "base/random.h"
#include "base/util.h"
#include "calibrate/probe/probe.h"
#include "tests/stall/player.h"

#define PHASES 4
#define PHASE_NS 2e6
#define WORKLOADS 12
#define MAX_NODES 64

static const char *const topologies[] = { "full",   "switch",  "ring",	    "mesh",    "torus",
					  "mesh3d", "torus3d", "hypercube", "fat-tree" };

static struct error err;

static void check(bool holds)
{
	if (holds)
		return;
	fprintf(stderr, "network: %s\n", err.text[0] ? err.text : "out of memory");
	exit(1);
}

static struct target *machine(const char *topology, uint32_t nodes)
{
	struct target *target;
	char yaml[128];

	snprintf(yaml, sizeof(yaml), "nodes: %u\ninterconnect: {topology: %s}\n", nodes, topology);
	target = target_parse(yaml, "bench", NULL, 0, &err);
	check(target);
	return target;
}

static double worse(double error, double other)
{
	return isnan(error) || fabs(other) > fabs(error) ? other : error;
}

/* The worst error of the analytic latency with the busiest part 20% to 80% busy. */
static double analytic_error(const struct target *target, enum probe_pattern pattern)
{
	struct prober *prober = prober_new(target, 1, 2, &err);
	struct probe_point point;
	double error = 0, full_gbs;

	check(prober && !prober_load(prober, pattern, INFINITY, &point, &err));
	check(!prober_load(prober, pattern, point.bandwidth_gbs / 20, &point, &err));
	full_gbs = point.bandwidth_gbs / point.utilisation;
	for (int percent = 20; percent <= 80; percent += 30) {
		check(!prober_load(prober, pattern, full_gbs * percent / 100, &point, &err));
		error = worse(error, point.analytic_ns / point.measured_ns - 1);
	}
	prober_free(prober);
	return error;
}

/* One of: local, interleaved, one hot node, a neighbour, and lines shared with other nodes. */
static size_t draw_flows(struct flow *flows, uint32_t shape, uint32_t node, uint32_t nodes,
			 double accesses)
{
	uint32_t homes[] = { node, 0, 0, (node + 1) % nodes, 0 };
	size_t count = shape == 1 || shape == 4 ? nodes : 1;

	for (size_t i = 0; i < count; i++) {
		uint32_t home = homes[shape] + i, peer = (node + 1 + i % (nodes - 1)) % nodes;

		flows[2 * i] =
			(struct flow){ { TRANSACTION_MEMORY, home, node, 0 }, accesses / count };
		flows[2 * i + 1] = (struct flow){ { TRANSACTION_WRITEBACK, home, node, 0 },
						  accesses / count / 3 };
		if (shape == 4) {
			flows[2 * i].transaction =
				(struct transaction){ TRANSACTION_FORWARD, home, peer, 0 };
			flows[2 * i + 1].transaction =
				(struct transaction){ TRANSACTION_UPGRADE, home, peer, 1 };
		}
	}
	return 2 * count;
}

/* In each phase the even threads do one thing and the odd ones another, with 20% of noise. */
static struct demand draw_demand(const struct target *target, int phases, double least_gap_ns,
				 struct random *random)
{
	uint32_t threads = target->node_count * (1 + random_below(random, 3));
	struct flow flows[2 * MAX_NODES];
	struct demand demand = { 0 };

	for (int part = 0; part < 2 * phases; part++) {
		uint32_t shape = random_below(random, 5);
		double gap_ns = least_gap_ns * pow(60, random_uniform(random));
		struct core_load load = { .inst_ns = PHASE_NS, .flows = flows };

		load.prefetched = shape == 4 ? 0 : random_below(random, 3) / 2.0;
		load.parallelism = 1 + 3 * random_uniform(random);
		for (uint32_t thread = part % 2; thread < threads; thread += 2) {
			load.node = thread / 2 % target->node_count;
			load.flow_count = draw_flows(flows, shape, load.node, target->node_count,
						     PHASE_NS / gap_ns *
							     (0.9 + 0.2 * random_uniform(random)));
			check(!add_segment(&demand, thread, load));
		}
	}
	return demand;
}

/* The same for the remote latency of replays with all kinds of transaction. */
static double replay_error(const struct target *target)
{
	struct random random = { 1 };
	double error = NAN;

	for (int i = 0; i < WORKLOADS; i++) {
		struct demand demand = draw_demand(target, 1, target->node_count * 4, &random);
		struct play run = { .jobs = 1 };
		double peak = 0;

		check(!play(&run, target, &demand, &err));
		array_for_each(resource, &run.result.resources)
			peak = fmax(peak, resource->peak_utilisation);
		if (peak <= 0.8)
			error = worse(
				error,
				run.result.remote_analytic_ns / run.result.remote_measured_ns - 1);
		play_clear(&run);
		free_demand(&demand);
	}
	return error;
}

static double time_s(const struct target *target, const struct demand *demand, bool forgetful)
{
	struct play run = { .jobs = 1, .barrier_ns = PHASE_NS, .forgetful = forgetful };
	double seconds;

	check(!play(&run, target, demand, &err));
	seconds = run.result.target_s;
	play_clear(&run);
	return seconds;
}

static void compare_reuse(const char *topology, uint32_t nodes)
{
	struct target *target = machine(topology, nodes);
	struct random random = { nodes };
	double sum = 0, worst = 0;

	for (int i = 0; i < WORKLOADS; i++) {
		struct demand demand = draw_demand(target, PHASES, 5, &random);
		double error = time_s(target, &demand, false) / time_s(target, &demand, true) - 1;

		sum += fabs(error);
		worst = worse(worst, error);
		free_demand(&demand);
	}
	printf("%-9s %5u %7.1f%% %+7.1f%%\n", topology, nodes, 100 * sum / WORKLOADS, 100 * worst);
	target_free(target);
}

int main(void)
{
	puts("Analytic against measured latency, the worst up to 80% utilisation; goal 10%");
	puts("topology  nodes    local  uniform  hotspot  replays");
	for (size_t i = 0; i < 2 * ARRAY_SIZE(topologies); i++) {
		struct target *target = machine(topologies[i / 2], i % 2 ? MAX_NODES : 8);

		printf("%-9s %5u", topologies[i / 2], target->node_count);
		for (int pattern = 0; pattern < PROBE_PATTERNS; pattern++)
			printf(" %+7.1f%%", 100 * analytic_error(target, pattern));
		printf(" %+7.1f%%\n", 100 * replay_error(target));
		target_free(target);
	}
	puts("\nPredicted time with slices reused, against a new slice for every change");
	puts("topology  nodes     mean    worst");
	compare_reuse("full", 2);
	compare_reuse("full", 4);
	compare_reuse("switch", 8);
	compare_reuse("torus", 16);
	return 0;
}
