/* The analytic side against the network simulator, on loads that are made up here. */
#include "daemon/replay/result/comparison.h"

#include <simnuma/event_sync.h>
#include <stdio.h>
#include <string.h>

#include "base/util.h"
#include "calibrate/probe/probe.h"
#include "daemon/replay/time/stall/stall.h"
#include "explore/study/study.h"
#include "tests/analysis/solving.h"

static struct target *target_of(const char *name, const char *set, const char *another)
{
	const char *sets[] = { set, another };
	struct error err;
	struct target *target = target_load(name, sets, !!set + !!another, &err);

	if (!target)
		FAIL("%s", err.text);
	return target;
}

static void expect_agreement(struct target *target, enum probe_pattern pattern)
{
	struct error err;
	struct prober *prober = prober_new(target, 1, 1, &err);
	struct probe_point light, point;

	ASSERT(prober && !prober_load(prober, pattern, 1, &light, &err));
	for (int step = 1; step <= 2; step++) {
		ASSERT(!prober_load(prober, pattern, 0.4 * step / light.utilisation, &point, &err));
		printf("%s, %s, %.0f%% busy: %.1f ns measured, %.1f ns analytic\n", target->name,
		       probe_pattern_names[pattern], 100 * point.utilisation, point.measured_ns,
		       point.analytic_ns);
		EXPECT_WITHIN(0.1, point.measured_ns, point.analytic_ns);
	}
	prober_free(prober);
}

TEST(analytic_latency_is_within_10_percent_up_to_80_percent_load_on_every_topology)
{
	static const char *const topologies[] = { "full", "switch", "torus",   "hypercube",
						  "mesh", "ring",   "torus3d", "fat-tree" };

	for (size_t i = 0; i <= ARRAY_SIZE(topologies); i++) {
		struct target *target =
			i == ARRAY_SIZE(topologies)
				? target_of("infiniband-switch", NULL, NULL)
				: target_of("four-socket", "nodes=16",
					    test_format("interconnect.topology=%s", topologies[i]));

		expect_agreement(target, PROBE_UNIFORM);
		expect_agreement(target, PROBE_HOTSPOT);
		target_free(target);
	}
}

#define THREADS 8

/* Threads on nodes 1 to 3 that make these flows in a millisecond. */
static struct result studied(const struct target *target, const struct flow *flows, size_t count,
			     const struct sn_event *const *events)
{
	struct threads threads = { .target = target };
	struct result result = { .target = target, .target_s = 1e-3 };
	struct runner runners[THREADS];
	struct demand demand = { 0 };
	struct error err;

	ASSERT(!array_grow(&demand.threads, THREADS) && !array_grow(&threads.all, THREADS));
	for (uint32_t t = 0; t < THREADS; t++) {
		ASSERT(!array_grow(&demand.threads.items[t].segments, 1));
		demand.threads.items[t].segments.items[0] =
			(struct demand_segment){ .end_cpu_ns = 1000000,
						 .load = { 1 + t % 3, 1e6, 1, 1, flows, count } };
		threads.all.items[t].cpu_ns = 1000000;
		runners[t] = (struct runner){ .thread = t };
	}
	struct study *study = study_observer.start(&threads, &err);
	struct stall *stall = stall_new(target, &demand, 1, 1, &err);

	ASSERT(study && stall);
	for (; events && *events; events++)
		ASSERT(!study_observer.observe(study, *events, &err));
	study_observer.watch(study, stall);
	ASSERT(!stall_solve(stall, runners, THREADS, &err));
	stall_elapse(stall, 1e6);
	if (stall_report(stall, &result, &err) || study_observer.report(study, &result, &err))
		FAIL("%s", err.text);
	study_observer.end(study);
	stall_free(stall);
	return result;
}

static const char *bottleneck(const struct result *result)
{
	static char name[96];

	return station_name(result->target, result->comparison->resources.items[0].station, name,
			    sizeof(name));
}

TEST(every_kind_of_transaction_is_timed_alike_by_pair_and_by_resource)
{
	const struct flow flows[] = { { { TRANSACTION_MEMORY, 0, 0, 0 }, 9000 },
				      { { TRANSACTION_MEMORY, 5, 6, 2 }, 2000 },
				      { { TRANSACTION_FORWARD, 7, 12, 0 }, 4000 },
				      { { TRANSACTION_UPGRADE, 10, 4, 5 }, 2000 },
				      { { TRANSACTION_WRITEBACK, 0, 1, 0 }, 3000 } };
	struct result result =
		studied(target_of("qpi-torus", NULL, NULL), flows, ARRAY_SIZE(flows), NULL);
	const struct comparison *comparison = result.comparison;

	EXPECT_EQ(3 * 4, comparison->pairs.count);
	array_for_each(pair, &comparison->pairs) {
		EXPECT_WITHIN(0.1, pair->latency_ns[MEASURED], pair->latency_ns[SOLVER_AMVA_DSA]);
		EXPECT_WITHIN(0.1, pair->latency_ns[MEASURED], pair->latency_ns[SOLVER_SIM]);
	}
	array_for_each(resource, &comparison->resources) {
		EXPECT_NEAR(resource->utilisation[MEASURED], resource->utilisation[SOLVER_AMVA_DSA],
			    0.02);
		EXPECT_BETWEEN(0, 0.02, resource->little_gap);
	}
	EXPECT_STREQ("", comparison->why[SOLVER_AMVA_DSA]);
	EXPECT_WITHIN(0.1, result.remote_measured_ns, result.remote_analytic_ns);
}

TEST(the_bottleneck_is_named_and_exponential_solvers_are_told_why_they_are_off)
{
	const struct flow flow = { { TRANSACTION_MEMORY, 0, 0, 0 }, 14000 };
	struct result result =
		studied(target_of("four-socket", "interconnect.link.bandwidth=16Gb/s", NULL), &flow,
			1, NULL);

	EXPECT_CONTAINS("link from node 0 to node", bottleneck(&result));
	result = studied(target_of("four-socket", "node.memory.bandwidth=8GB/s",
				   "node.memory.bank_busy=0ns"),
			 &flow, 1, NULL);

	EXPECT_STREQ("memory of node 0", bottleneck(&result));
	EXPECT_CONTAINS("takes constant service times for exponential",
			result.comparison->why[SOLVER_AMVA]);
	EXPECT_CONTAINS("memory of node 0", result.comparison->why[SOLVER_AMVA]);
}

TEST(a_small_buffer_is_given_as_the_reason_for_a_difference)
{
	const struct flow flow = { { TRANSACTION_MEMORY, 0, 0, 0 }, 30000 };
	struct result result = studied(target_of("four-socket", "interconnect.link.buffer=1", NULL),
				       &flow, 1, NULL);

	EXPECT_CONTAINS("finite buffer", result.comparison->why[SOLVER_AMVA_DSA]);
	ASSERT_EQ(1, result.warnings.count);
	EXPECT_CONTAINS("below the measured one", result.warnings.items[0]);
}

static const struct sn_event *event_of(uint32_t thread, uint8_t type, uint64_t cpu_ns,
				       uint64_t lock)
{
	struct sn_event *event = calloc(1, sizeof(*event) + 3 * sizeof(event->arg[0]));

	ASSERT(event);
	*event = (struct sn_event){ .cpu_ns = cpu_ns, .thread = thread, .type = type, .words = 3 };
	event->arg[0] = lock;
	event->arg[1] = 200000;
	event->arg[2] = 100;
	return event;
}

/* A miss each 100 ns. Thread 0 holds the lock once for 5 us, thread 1 100 times for 2 us each. */
TEST(lock_parameters_are_measured_in_requests)
{
	const struct sn_event *events[] = { event_of(0, SN_LOCK, 1000, 64),
					    event_of(0, SN_UNLOCK, 6000, 64),
					    event_of(1, SN_HELD, 900000, 64),
					    event_of(2, SN_HELD, 900000, 128), NULL };
	const struct flow flow = { { TRANSACTION_MEMORY, 0, 0, 0 }, 10000 };
	const char *yaml = studied(target_of("four-socket", NULL, NULL), &flow, 1, events)
				   .comparison->ilp.yaml;

	EXPECT_CONTAINS(
		"between_locks: 9950\n    locks:\n      - {name: lock0, share: 1, requests: 50}",
		yaml);
	EXPECT_CONTAINS(
		"between_locks: 80\n    locks:\n      - {name: lock0, share: 1, requests: 20}",
		yaml);
	EXPECT(!strstr(yaml, "lock1"));
	EXPECT_BETWEEN(6, 8, figure_of(yaml, "", 0, "ipc"));
}

TEST(a_run_without_misses_has_no_model_and_says_so)
{
	const struct comparison *comparison =
		studied(target_of("four-socket", NULL, NULL), NULL, 0, NULL).comparison;

	EXPECT(!comparison->network.yaml);
	EXPECT_CONTAINS("no cache miss", comparison->network.err.text);
}
