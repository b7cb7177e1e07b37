/* The network under load, against queueing theory and hard bounds. */
#include "base/util.h"
#include "calibrate/probe/probe.h"
#include "netsim/transactions.h"
#include "tests/harness/harness.h"
#include "tests/netsim/machines.h"

static struct probe_point load(const struct target *target, enum probe_pattern pattern, double gbs)
{
	struct error err;
	struct prober *prober = prober_new(target, 1, 1, &err);
	struct probe_point point;

	if (!prober || prober_load(prober, pattern, gbs, &point, &err))
		FAIL("%s", err.text);
	prober_free(prober);
	return point;
}

static double bandwidth_gbs(const struct target *target, uint32_t from, uint32_t to)
{
	struct error err;
	struct prober *prober = prober_new(target, 1, 1, &err);
	double gbs;

	if (!prober || prober_bandwidth(prober, from, to, &gbs, &err))
		FAIL("%s", err.text);
	prober_free(prober);
	return gbs;
}

static struct target *two_nodes(const char *interconnect)
{
	struct error err;
	struct target *target = target_parse(
		test_format(
			"nodes: 2\nnode: {cores: 16, memory: {bandwidth: 1 TB/s, bank_busy: 0}}\n"
			"per_node: {0: {cores: 0}, 1: {memory: {size: 0}}}\n"
			"interconnect: {type: on-die, %s}",
			interconnect),
		"test", NULL, 0, &err);

	if (!target)
		FAIL("%s", err.text);
	return target;
}

/* At 8 GB/s, three quarters of the lines exceed the rate. */
TEST(a_step_delays_the_lines_beyond_its_rate)
{
	struct target *plain = two_nodes("link: {}");
	struct target *target = two_nodes("link: {step_latency: 100 ns, step_rate: 2 GB/s}");
	struct probe_point point = load(target, PROBE_LOCAL, 8),
			   before = load(plain, PROBE_LOCAL, 8);

	EXPECT_NEAR(75, point.measured_ns - before.measured_ns, 2);
	EXPECT_NEAR(75, point.analytic_ns - before.analytic_ns, 2);
	EXPECT_NEAR(before.measured_ns, load(target, PROBE_LOCAL, 1).measured_ns, 1);
	target_free(plain);
	target_free(target);
}

/* At 2 GB/s a line holds the link for 32 ns. */
TEST(a_pairs_bandwidth_is_an_md1_queue_and_costs_no_idle_latency)
{
	struct target *plain = two_nodes("link: {}");
	struct target *target = two_nodes("pair_bandwidth: {1: {0: 2 GB/s}}");
	double idle_ns = load(plain, PROBE_LOCAL, 0.001).measured_ns;
	struct probe_point point = load(target, PROBE_LOCAL, 1);

	EXPECT_NEAR(2, bandwidth_gbs(target, 1, 0), 0.02);
	EXPECT_NEAR(idle_ns, load(target, PROBE_LOCAL, 0.001).measured_ns, 0.1);
	EXPECT_NEAR(32 * 0.5 / (2 * 0.5), point.measured_ns - idle_ns, 2);
	EXPECT_NEAR(32 * 0.5 / (2 * 0.5), point.analytic_ns - idle_ns, 2);
	target_free(plain);
	target_free(target);
}

/* Many slow sources are a Poisson stream, and the Pollaczek-Khinchine formula applies. */
TEST(a_memory_bus_is_an_md1_queue)
{
	struct target *target = round_machine("full", 2);

	for (int node = 0; node < 2; node++) {
		target->nodes[node].misses_in_flight = 128;
		target->nodes[node].memory.bytes_per_s = 1e9;
	}
	EXPECT_NEAR(64 * 0.3 / (2 * 0.7), load(target, PROBE_LOCAL, 2 * 0.3).measured_ns - 80, 1);
	EXPECT_NEAR(64 * 0.7 / (2 * 0.3), load(target, PROBE_LOCAL, 2 * 0.7).measured_ns - 80, 6);
}

TEST(each_bank_is_an_md1_queue)
{
	struct target *target = round_machine("full", 2);

	for (int node = 0; node < 2; node++) {
		target->nodes[node].misses_in_flight = 128;
		target->nodes[node].memory = (struct target_memory){ .size_bytes = 1 << 30,
								     .latency_ps = 80000,
								     .bytes_per_s = 1e12,
								     .bank_busy_ps = 40000,
								     .banks = 10 };
	}
	/* 8 GB/s are a line every 8 ns, so each of the 10 banks is busy for 40 of every 80 ns. */
	EXPECT_NEAR(40 * 0.5 / (2 * 0.5), load(target, PROBE_LOCAL, 2 * 8).measured_ns - 80, 1.5);
}

/*
 * A line takes 9 ns on the link and a request 2 ns, and each holds one of 20 banks for 20 times
 * that. Beside so many, the link's own queue adds little.
 */
TEST(each_bank_of_a_link_is_an_md1_queue_and_costs_no_idle_latency)
{
	struct target *target = round_machine("full", 2);
	double idle_ns, wait_ns = 180 * 0.5 / (2 * 0.5) + 40 * (1 / 9.0) / (2 * 8 / 9.0);
	struct probe_point point;

	target->nodes[0].cores = 0;
	target->cpu_count = target->core_count = target->nodes[1].cores;
	target->nodes[1].misses_in_flight = 128;
	set_buffers(target, 1024);
	target->nodes[0].memory.bytes_per_s = 1e12;
	idle_ns = load(target, PROBE_HOTSPOT, 1e-3).measured_ns;
	target->interconnect.links[0].banks = 20;
	EXPECT_NEAR(idle_ns, load(target, PROBE_HOTSPOT, 1e-3).measured_ns, 0.05);
	point = load(target, PROBE_HOTSPOT, 64 / 18.0);
	EXPECT_NEAR(wait_ns, point.measured_ns - idle_ns, 6);
	EXPECT_NEAR(wait_ns, point.analytic_ns - idle_ns, 6);
	EXPECT_BETWEEN(0.9 * 64 / 9, 64 / 9.0 + 0.05, bandwidth_gbs(target, 1, 0));
}

TEST(bandwidth_is_that_of_the_narrowest_part)
{
	struct target *target = round_machine("full", 2);

	EXPECT_NEAR(40, bandwidth_gbs(target, 0, 0), 0.2);
	EXPECT_NEAR(8.0 * 64 / 72, bandwidth_gbs(target, 0, 1), 0.05);
	target->interconnect.max_payload_bytes = 16;
	EXPECT_NEAR(8.0 * 16 / 24, bandwidth_gbs(target, 0, 1), 0.05);
	target->interconnect.receive_bytes_per_s = 3e9;
	EXPECT_NEAR(3, bandwidth_gbs(target, 0, 1), 0.02);
	target->nodes[0].misses_in_flight = 5;
	EXPECT_NEAR(4 * 5 * 64 / 80.0, bandwidth_gbs(target, 0, 0), 0.1);
}

TEST(a_link_with_few_credits_waits_for_their_return)
{
	struct target *target = round_machine("full", 2);

	/* A line's credit is out for 9 ns on the link, 20 in the controller and 5 each way. */
	set_buffers(target, 1);
	EXPECT_NEAR(64 / 39.0, bandwidth_gbs(target, 0, 1), 0.01);
	set_buffers(target, 3);
	EXPECT_NEAR(3 * 64 / 39.0, bandwidth_gbs(target, 0, 1), 0.03);
}

TEST(littles_law_holds_on_every_queue)
{
	struct target *target = round_machine("torus", 9);
	struct slice slice;

	set_buffers(target, 4);
	target->interconnect.max_payload_bytes = 32;
	for (int node = 0; node < 9; node++)
		target->nodes[node].memory.bank_busy_ps = 45000;
	slice = uniform_slice(target, (struct core_load){ .inst_ns = 100, .parallelism = 4 },
			      TRANSACTION_FORWARD, 60000);
	EXPECT_EQ(3 * 9 + 4 * 9, slice.used_count);
	for (size_t i = 0; i < slice.used_count; i++) {
		const struct queue_figures *queue = &slice.queues[slice.used[i]];
		double length = queue->length_ps * 1e-3 / slice.duration_ns;

		EXPECT(length > 0);
		EXPECT_NEAR(queue->visits / slice.duration_ns * queue_wait_ns(queue), length,
			    0.02 * length + 1e-5);
	}
}

static size_t finished;

static void count_finished(struct fabric *fabric, struct pending *pending)
{
	(void)fabric;
	(void)pending;
	finished++;
}

/* A flood of every kind of transaction must drain, as a part of the machine can deadlock alone. */
static void expect_no_deadlock(struct target *target)
{
	static struct pending flood[20000];
	struct random random = { 1 };
	struct fabric *fabric;
	struct error err;

	set_buffers(target, 1);
	target->interconnect.max_payload_bytes = 32;
	fabric = fabric_new(target, routes_of(target), &err);
	ASSERT(fabric);
	finished = 0;
	for (size_t i = 0; i < ARRAY_SIZE(flood); i++) {
		flood[i] = (struct pending){
			.transaction = { i % TRANSACTION_KINDS,
					 random_below(&random, target->node_count),
					 random_below(&random, target->node_count), i % 3 },
			.requester = random_below(&random, target->node_count),
			.done = count_finished,
		};
		transaction_start(fabric, &flood[i]);
	}
	while (fabric_step(fabric) > 0)
		continue;
	EXPECT_EQ(ARRAY_SIZE(flood), finished);
	fabric_free(fabric);
}

TEST(no_topology_deadlocks_with_one_buffer_at_full_load)
{
	uint32_t ring[12][2];

	expect_no_deadlock(round_machine("full", 8));
	expect_no_deadlock(round_machine("switch", 16));
	expect_no_deadlock(round_machine("torus", 36));
	expect_no_deadlock(round_machine("mesh", 16));
	expect_no_deadlock(round_machine("hypercube", 16));
	for (uint32_t i = 0; i < 12; i++) {
		ring[i][0] = i;
		ring[i][1] = (i + 1) % 12;
	}
	expect_no_deadlock(round_graph(12, 0, ring, 12));
}

/*
 * A quarter of all reads have their line cross the cut one way, and another quarter their request:
 * 96 bytes for 64, on links of 8 GB/s. A switch is bound by its nodes' own links.
 */
TEST(saturation_comes_near_the_bisection_bound_and_never_passes_it)
{
	static const struct {
		const char *topology;
		double bound_gbs, least_share;
	} machines[] = {
		{ "mesh", 4 * 8 * 8 * 64 / 96.0, 0.6 },
		{ "torus", 4 * 16 * 8 * 64 / 96.0, 0.6 },
		{ "hypercube", 4 * 32 * 8 * 64 / 96.0, 0.8 },
		{ "switch", 64 * 8 * 64 / 96.0 * 64 / 63, 0.8 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(machines); i++) {
		struct target *target = round_machine(machines[i].topology, 64);

		EXPECT_BETWEEN(machines[i].least_share * machines[i].bound_gbs,
			       machines[i].bound_gbs,
			       load(target, PROBE_UNIFORM, INFINITY).bandwidth_gbs);
	}
}
