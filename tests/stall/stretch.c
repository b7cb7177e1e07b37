/* Stretches on round_machine(): 80 ns local, 184.5 ns remote, 9 ns a line on a link. */
#include "base/util.h"
#include "tests/harness/harness.h"
#include "tests/netsim/machines.h"
#include "tests/stall/player.h"

#define MS 1e6

struct task {
	uint32_t node, home;
	double gap_ns, prefetched, parallelism, writebacks;
};

static void add_work(struct demand *demand, uint32_t thread, struct task work, double cpu_ns)
{
	double count = cpu_ns / work.gap_ns;
	struct flow flows[] = {
		{ { TRANSACTION_MEMORY, work.home, work.node, 0 }, count },
		{ { TRANSACTION_WRITEBACK, work.home, work.node, 0 }, count * work.writebacks },
	};

	ASSERT_EQ(0, add_segment(demand, thread,
				 (struct core_load){ work.node, cpu_ns, work.prefetched,
						     work.parallelism, flows, 2 }));
}

static struct play played(const struct target *target, const struct demand *demand, struct play run)
{
	struct error err;

	if (play(&run, target, demand, &err))
		FAIL("%s", err.text);
	return run;
}

static struct play alike(const struct target *target, uint32_t threads, struct task work)
{
	struct demand demand = { 0 };

	for (uint32_t thread = 0; thread < threads; thread++)
		add_work(&demand, thread, work, 10 * MS);
	return played(target, &demand, (struct play){ 0 });
}

static double stretch_of(uint32_t threads, struct task work)
{
	return alike(round_machine("full", 4), threads, work).result.target_s / 0.01;
}

static struct result_resource resource(const struct result *result, enum resource_kind kind,
				       uint32_t from, uint32_t to)
{
	array_for_each(each, &result->resources)
		if (each->kind == kind && each->from == from && each->to == to)
			return *each;
	FAIL("no resource of kind %d from %u to %u", kind, from, to);
}

TEST(a_light_local_load_is_not_stretched_at_all)
{
	struct target *target = round_machine("full", 4);
	static const double gaps_ns[] = { 1e9, 1e6, 1000 };

	target->nodes[1].memory.bank_busy_ps = 45000;
	for (size_t i = 0; i < ARRAY_SIZE(gaps_ns); i++) {
		struct play run = alike(target, 4, (struct task){ 1, 1, gaps_ns[i], 0, 1, 0.5 });

		EXPECT_NEAR(10 * MS, run.finish_ns[3], 1e-3);
		EXPECT(isnan(run.result.remote_measured_ns) &&
		       isnan(run.result.remote_analytic_ns));
	}
}

TEST(a_pointer_chase_pays_the_whole_extra_latency)
{
	struct play run = alike(round_machine("full", 4), 1, (struct task){ 0, 1, 100, 0, 1, 0 });

	EXPECT_NEAR(10 * MS * (100 + 104.5) / 100, run.finish_ns[0], 1);
	EXPECT_NEAR(184.5, run.result.remote_measured_ns, 1e-6);
	EXPECT_NEAR(184.5, run.result.remote_analytic_ns, 2);
}

TEST(parallel_misses_share_the_extra_latency)
{
	EXPECT_NEAR(1 + 104.5 / 4 / 500, stretch_of(1, (struct task){ 0, 1, 500, 0, 4, 0 }), 0.001);
	/* A short gap between misses does not make them overlap. */
	EXPECT_NEAR(1 + 104.5 / 40, stretch_of(1, (struct task){ 0, 1, 40, 0, 1, 0 }), 0.01);
}

TEST(a_stream_pays_for_bandwidth_alone)
{
	EXPECT_NEAR(1, stretch_of(1, (struct task){ 0, 1, 30, 1, 1, 0 }), 1e-9);
	EXPECT_NEAR(4 * 9 / 10.0, stretch_of(4, (struct task){ 0, 1, 10, 1, 1, 0 }), 0.05);
	EXPECT_NEAR(4 * 1.6 / 3.3, stretch_of(4, (struct task){ 0, 0, 3.3, 1, 1, 0 }), 0.03);
	EXPECT_NEAR(1 + 104.5 / 2 / 500, stretch_of(1, (struct task){ 0, 1, 500, 0.5, 1, 0 }),
		    0.002);
}

TEST(writebacks_that_fill_a_link_hold_the_core_back)
{
	/* Towards the home go a request of 3 ns and two lines of 9 ns for each access. */
	EXPECT_NEAR(4 * 21 / 20.0, stretch_of(4, (struct task){ 0, 1, 20, 1, 1, 2 }), 0.08);
}

TEST(a_chase_suffers_from_streams_on_its_link_and_not_from_others)
{
	struct demand demand = { 0 };
	struct play run;

	add_work(&demand, 0, (struct task){ 0, 1, 10000, 0, 1, 0 }, 10 * MS);
	add_work(&demand, 1, (struct task){ 2, 3, 10000, 0, 1, 0 }, 10 * MS);
	for (uint32_t thread = 2; thread < 5; thread++)
		add_work(&demand, thread, (struct task){ 0, 1, 5, 1, 1, 0 }, 10 * MS);
	run = played(round_machine("full", 4), &demand, (struct play){ 0 });
	/* The streams keep 48 lines of 9 ns in flight. */
	EXPECT_NEAR(48 * 9, (run.finish_ns[0] / (10 * MS) - 1) * 10000 + 80, 20);
	EXPECT_NEAR(184.5, (run.finish_ns[1] / (10 * MS) - 1) * 10000 + 80, 1e-3);
	EXPECT_NEAR(48 * 9, run.result.remote_measured_ns, 10);
	EXPECT_NEAR(48 * 9, run.result.remote_analytic_ns, 43);
}

/*
 * For 10 ms the thread takes a line of node 0 from a peer 10,000 times. The host's time holds no
 * miss for that, so each also costs the local latency.
 */
static void add_fighter(struct demand *demand, uint32_t thread, uint16_t node, uint16_t peer)
{
	const struct flow transfers = { { TRANSACTION_FORWARD, 0, peer, 0 }, 10000 };

	ASSERT_EQ(0, add_segment(demand, thread,
				 (struct core_load){ node, 10 * MS, 0, 1, &transfers, 1 }));
	demand->threads.items[thread].segments.items[0].contended_ns = 10000 * 80;
}

static void add_duel(struct demand *demand)
{
	add_fighter(demand, 0, 1, 2);
	add_fighter(demand, 1, 2, 1);
}

/* A transfer is two requests of 48.5 ns, the directory, the owner's cache and a line of 56 ns. */
TEST(contended_lines_load_the_links_and_count_in_the_latency)
{
	struct demand demand = { 0 };
	struct play run;

	add_duel(&demand);
	run = played(round_machine("full", 4), &demand, (struct play){ 0 });
	EXPECT_NEAR(10 * MS + 10000 * 193, run.finish_ns[0], 0.01 * MS);
	EXPECT_NEAR(193, run.result.remote_measured_ns, 1);
	EXPECT_NEAR(193, run.result.remote_analytic_ns, 1);
	EXPECT_NEAR(10000 * 9 / (11.93 * MS),
		    resource(&run.result, RESOURCE_LINK, 1, 2).utilisation, 1e-4);
}

TEST(contended_lines_wait_behind_streams_on_their_links)
{
	struct demand demand = { 0 };
	struct play run;

	add_duel(&demand);
	for (uint32_t thread = 2; thread < 5; thread++)
		add_work(&demand, thread, (struct task){ 1, 2, 5, 1, 1, 0 }, 10 * MS);
	run = played(round_machine("full", 4), &demand, (struct play){ 0 });
	/* The streams take 48 times 9 ns, where 184.5 ns is idle. Lines for node 2 go the other
	 * way. */
	EXPECT_NEAR(10 * MS + 10000 * 193, run.finish_ns[1], 0.1 * MS);
	EXPECT_NEAR(10000 * (48 * 9 - 184.5), run.finish_ns[0] - run.finish_ns[1], 0.1 * MS);
}

TEST(streams_that_a_contended_line_holds_back_do_not_fill_their_link)
{
	struct demand demand = { 0 };
	struct play run;

	/* Alone, the four on node 1 would ask 150% of their link, and wait 64 times 9 ns. They
	 * spend nine tenths of their time waiting for the line. */
	for (uint32_t thread = 0; thread < 8; thread++) {
		uint32_t node = 1 + thread / 4;

		add_work(&demand, thread, (struct task){ node, 0, 24, 1, 1, 0 }, 10 * MS);
		demand.threads.items[thread].segments.items[0].contended_ns = 90 * MS;
	}
	run = played(round_machine("full", 4), &demand, (struct play){ 0 });
	EXPECT(resource(&run.result, RESOURCE_LINK, 0, 1).utilisation < 0.3);
	EXPECT_BETWEEN(184.5, 200, run.result.remote_measured_ns);
}

TEST(utilisation_is_the_traffic_over_the_whole_run)
{
	struct demand demand = { 0 };
	struct play run;

	add_work(&demand, 0, (struct task){ 0, 1, 30, 1, 1, 0 }, 3 * MS);
	add_work(&demand, 0, (struct task){ 0, 0, 1e6, 1, 1, 0 }, 6 * MS);
	run = played(round_machine("full", 4), &demand, (struct play){ 0 });
	EXPECT_NEAR(0.1, resource(&run.result, RESOURCE_LINK, 1, 0).utilisation, 1e-4);
	EXPECT_NEAR(0.3, resource(&run.result, RESOURCE_LINK, 1, 0).peak_utilisation, 1e-4);
	EXPECT_NEAR(0.1 / 3, resource(&run.result, RESOURCE_LINK, 0, 1).utilisation, 1e-4);
	EXPECT_NEAR(1.6 / 90, resource(&run.result, RESOURCE_MEMORY, 1, 1).utilisation, 1e-4);
	EXPECT_NEAR(1.0 / 90, resource(&run.result, RESOURCE_CONTROLLER, 1, 1).utilisation, 1e-4);
}

/* Sixteen noisy threads that stream from node 0, and then from their own nodes. */
static struct demand two_phases(double *lines_on_a_link)
{
	struct demand demand = { 0 };
	struct random random = { 3 };

	for (uint32_t thread = 0; thread < 16; thread++) {
		for (int segment = 0; segment < 100; segment++) {
			struct task work = { thread / 4,
					     segment < 50 ? 0 : thread / 4,
					     18 + 4 * random_uniform(&random),
					     1,
					     1,
					     0 };

			add_work(&demand, thread, work, 10 * MS);
			if (work.node == 1 && work.home == 0)
				*lines_on_a_link += 10 * MS / work.gap_ns;
		}
	}
	return demand;
}

TEST(noisy_phases_between_barriers_take_the_time_of_their_bottleneck)
{
	double lines = 0;
	struct demand demand = two_phases(&lines);
	struct play run =
		played(round_machine("full", 4), &demand, (struct play){ .barrier_ns = 100000 });

	EXPECT(run.calls > 10000);
	EXPECT_BETWEEN(0.995, 1.04, run.result.target_s * 1e9 / (lines * 9 + 500 * MS));
}

TEST(the_result_depends_on_the_seed_and_not_on_the_jobs)
{
	struct target *target = round_machine("full", 4);
	double lines = 0;
	struct demand demand = two_phases(&lines);
	struct play one = played(target, &demand, (struct play){ .seed = 5, .jobs = 1 });
	struct play three = played(target, &demand, (struct play){ .seed = 5, .jobs = 3 });
	struct play other = played(target, &demand, (struct play){ .seed = 6, .jobs = 3 });

	for (int thread = 0; thread < 16; thread++)
		EXPECT(one.finish_ns[thread] == three.finish_ns[thread]);
	EXPECT(one.result.remote_measured_ns == three.result.remote_measured_ns);
	EXPECT(one.result.remote_measured_ns != other.result.remote_measured_ns);
	EXPECT_NEAR(1, other.result.target_s / one.result.target_s, 0.01);
}

TEST(a_thousand_threads_on_one_memory_wait_for_its_link)
{
	struct demand demand = { 0 };
	struct play run;

	for (uint32_t thread = 0; thread < 1020; thread++)
		add_work(&demand, thread, (struct task){ 1 + thread / 4, 0, 100, 0, 1, 0 }, MS);
	run = played(round_machine("switch", 256), &demand, (struct play){ 0 });
	EXPECT_NEAR(1, run.result.target_s / (1020 * 1e4 * 9e-9), 0.03);
	EXPECT_NEAR(1020 * 9, run.result.remote_measured_ns, 400);
}

TEST(latency_is_reported_over_time_and_as_a_distribution)
{
	struct demand demand = { 0 };
	double near = 0, far = 0;
	struct result result;

	/* 10,000 chased accesses across one link, a local pause, and 30,000 across three. */
	add_work(&demand, 0, (struct task){ 0, 1, 1000, 0, 1, 0 }, 10 * MS);
	add_work(&demand, 0, (struct task){ 0, 0, 1000, 0, 1, 0 }, 10 * MS);
	add_work(&demand, 0, (struct task){ 0, 7, 1000, 0, 1, 0 }, 30 * MS);
	result = played(round_machine("hypercube", 8), &demand, (struct play){ 0 }).result;
	array_for_each(bin, &result.remote_latencies) {
		near += fabs(bin->low_ns / 184.5 - 1) < 0.1 ? bin->share : 0;
		far += fabs(bin->low_ns / 308.5 - 1) < 0.1 ? bin->share : 0;
	}
	EXPECT_NEAR(0.25, near, 0.01);
	EXPECT_NEAR(0.75, far, 0.01);
	ASSERT(result.latency_windows.count >= 100);
	EXPECT_NEAR(184.5, result.latency_windows.items[0].measured_ns, 1e-6);
	EXPECT(isnan(result.latency_windows.items[result.latency_windows.count / 4].measured_ns));
	EXPECT_NEAR(308.5,
		    result.latency_windows.items[result.latency_windows.count - 1].measured_ns,
		    1e-6);
	EXPECT_NEAR(result.target_s,
		    result.latency_windows.items[result.latency_windows.count - 1].end_s, 0);
}
