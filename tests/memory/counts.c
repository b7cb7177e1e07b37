/* Misses of simple patterns in a cache of 8 MiB, against what LRU gives by hand. */
#include <string.h>

#include "tests/memory/runs.h"

/* What the C library and the dynamic linker add. */
#define START_UP_MISSES 20000

TEST(a_stream_larger_than_the_cache_misses_every_line)
{
	const double lines = 32 * LINES_PER_MIB;
	json_t *exact = run_on_four_sockets("--capture exact -- kernels stream 32 4");
	json_t *sampled = run_on_four_sockets("-- kernels stream 32 100");
	json_t *pages = run_on_four_sockets("--capture faults -- kernels stream 32 100");

	EXPECT_BETWEEN(lines, lines + START_UP_MISSES, number_at(exact, "accesses.cold"));
	EXPECT_NEAR(4 * lines, number_at(exact, "accesses.capacity"), START_UP_MISSES);
	EXPECT_NEAR(lines, number_at(exact, "accesses.writebacks"), START_UP_MISSES);
	EXPECT_STREQ("lines", json_string_value(json_at(sampled, "capture.mode")));
	EXPECT(number_at(sampled, "capture.line_rate") < 1);
	EXPECT_NEAR(lines, number_at(sampled, "accesses.cold"), 0.04 * lines);
	EXPECT_NEAR(100 * lines, number_at(sampled, "accesses.capacity"), 4 * lines);
	EXPECT_NEAR(lines, number_at(pages, "accesses.cold"), 0.1 * lines);
	EXPECT_NEAR(100 * lines, number_at(pages, "accesses.capacity"), 20 * lines);
}

TEST(a_program_that_fits_its_cache_pays_only_for_cold_misses)
{
	const double lines = 2 * LINES_PER_MIB;
	json_t *exact =
		run_on_four_sockets("--policy bind:1 --capture exact -- kernels stream 2 20");
	json_t *sampled = run_on_four_sockets("--policy bind:1 -- kernels stream 2 2000");
	json_t *pages =
		run_on_four_sockets("--policy bind:1 --capture faults -- kernels stream 2 2000");

	EXPECT_EQ(0, number_at(exact, "accesses.capacity"));
	/* Of 2,001 sweeps, only the first may miss. */
	EXPECT_BETWEEN(0.96 * lines, 1.2 * lines, misses_of(sampled));
	EXPECT_BETWEEN(0.7 * lines, 4 * lines, misses_of(pages));
	EXPECT(number_at(pages, "threads.0.rmem_s") < 0.05 * number_at(pages, "threads.0.inst_s"));
	EXPECT(number_at(sampled, "threads.0.rmem_s") <
	       0.05 * number_at(sampled, "threads.0.inst_s"));
}

TEST(random_updates_miss_as_often_as_the_cache_is_too_small)
{
	const double lines = 32 * LINES_PER_MIB, hit_share = 8.0 / 32;
	json_t *exact = run_on_four_sockets("--capture exact -- kernels updates 32 4");
	json_t *larger = replay_with("--set node.cache=16MiB");
	json_t *sampled = run_on_four_sockets("-- kernels updates 32 40");
	json_t *pages = run_on_four_sockets("--capture faults -- kernels updates 128 40");

	EXPECT_NEAR(4 * lines * (1 - hit_share), number_at(exact, "accesses.capacity"),
		    0.1 * lines);
	EXPECT_NEAR(4 * lines * 0.5, number_at(larger, "accesses.capacity"), 0.1 * lines);
	EXPECT_NEAR(1, number_at(sampled, "accesses.capacity") / (40 * lines * (1 - hit_share)),
		    0.04);
	EXPECT_NEAR(1,
		    number_at(pages, "accesses.capacity") /
			    (40 * 128 * LINES_PER_MIB * (1 - 8.0 / 128)),
		    0.25);
}

TEST(a_remote_cache_keeps_what_the_last_level_cannot)
{
	const double lines = 16 * LINES_PER_MIB;
	json_t *without =
		run_on_four_sockets("--policy bind:1 --capture exact -- kernels stream 16 3");
	json_t *with = replay_with("--set node.remote_cache=64MiB");

	EXPECT_NEAR(4 * lines, number_at(without, "accesses.remote"), START_UP_MISSES);
	EXPECT_NEAR(lines, number_at(with, "accesses.remote"), START_UP_MISSES);
}

TEST(one_threads_counts_do_not_depend_on_latencies)
{
	json_t *near = run_on_four_sockets("--policy interleave -- kernels updates 32 10");
	json_t *far = replay_with("--set interconnect.link.propagation=200ns");

	EXPECT(misses_of(near) > 0);
	EXPECT_NEAR(number_at(near, "accesses.remote"), number_at(far, "accesses.remote"), 0);
	EXPECT_NEAR(number_at(near, "accesses.local"), number_at(far, "accesses.local"), 0);
}

/* The stall for each miss that 400 ns more on the way, and back, add. */
static double added_ns_per_miss(const char *workload)
{
	json_t *near = run_on_four_sockets(
		test_format("--policy bind:1 --capture exact -- kernels %s", workload));
	json_t *far = replay_with("--set interconnect.link.propagation=205ns");

	return 1e9 * (number_at(far, "threads.0.rmem_s") - number_at(near, "threads.0.rmem_s")) /
	       number_at(near, "accesses.capacity");
}

TEST(a_chase_pays_the_whole_latency_and_a_stream_a_fraction)
{
	/* Setting the chase up misses too, but independently: a fifth of all misses. */
	EXPECT_BETWEEN(0.7 * 400, 1.1 * 400, added_ns_per_miss("chase 24 8"));
	EXPECT_BETWEEN(0, 400.0 / 8, added_ns_per_miss("stream 24 8"));
	EXPECT_BETWEEN(0, 400.0 / 4, added_ns_per_miss("updates 24 8"));
}

/* Sets fill unevenly, so the cliff is a slope. At half and at twice the size it has ended. */
TEST(a_sample_of_lines_finds_the_cliff_at_the_caches_size)
{
	const double uses = 200 * 8 * LINES_PER_MIB;

	run_on_four_sockets("-- kernels stream 8 200");
	EXPECT_NEAR(1, number_at(replay_with("--set node.cache=4MiB"), "accesses.capacity") / uses,
		    0.04);
	EXPECT_NEAR(0, number_at(replay_with("--set node.cache=16MiB"), "accesses.capacity") / uses,
		    0.02);
}

TEST(a_sample_of_pages_flags_a_working_set_of_the_caches_size)
{
	json_t *result = run_on_four_sockets("--capture faults -- kernels stream 8 1500");

	EXPECT_CONTAINS("about the size of the cache", json_dumps(json_at(result, "warnings"), 0));
}

TEST(a_run_too_short_for_a_sample_of_pages_names_the_mode_that_counts_it)
{
	json_t *result = run_on_four_sockets("--capture faults -- true");
	double misses = misses_of(run_on_four_sockets("--capture exact -- true"));

	EXPECT_CONTAINS("--capture lines", json_dumps(json_at(result, "warnings"), 0));
	result = run_on_four_sockets("-- true");
	EXPECT_EQ(1, number_at(result, "capture.line_rate"));
	EXPECT_NEAR(misses, misses_of(result), 0.05 * misses);
}

static void check_gathers(const char *bits)
{
	const double misses = 3 * 32 * LINES_PER_MIB;

	if (shell("gather_lines %s", bits).status == 77)
		SKIP("this processor lacks those gathers");
	EXPECT_NEAR(misses,
		    misses_of(run_on_four_sockets(
			    test_format("--capture exact -- gather_lines %s", bits))),
		    START_UP_MISSES);
	EXPECT_STREQ("0\n1\n2\n",
		     shell("simnuma run --capture exact -- gather_lines %s", bits).out);
	EXPECT_NEAR(misses, misses_of(run_on_four_sockets(test_format("-- gather_lines %s", bits))),
		    0.04 * misses);
	EXPECT_NEAR(misses / 3,
		    number_at(run_on_four_sockets(
				      test_format("--capture faults -- gather_lines %s", bits)),
			      "accesses.cold"),
		    0.05 * misses);
}

TEST(every_lane_of_an_avx2_gather_counts)
{
	check_gathers("256");
}

TEST(every_lane_of_an_avx512_gather_counts)
{
	check_gathers("512");
}

/* Each thread's 4 MiB fit the cache, but four of them on a node do not. */
TEST(threads_crowd_each_other_out_of_their_nodes_cache)
{
	const double lines = 16 * LINES_PER_MIB * 300;
	json_t *crowded = run_on_four_sockets("--place node:0 -- kernels stream 16 300 4");
	json_t *apart = replay_with("--place scatter");

	/* Lines hit again once the fastest threads have ended. */
	EXPECT_BETWEEN(0.75 * lines, 1.04 * lines, misses_of(crowded));
	EXPECT_BETWEEN(0, 0.02 * lines, misses_of(apart));
}

TEST(threads_crowd_each_other_out_in_a_sample_of_pages)
{
	const double lines = 16 * LINES_PER_MIB * 3000;
	json_t *crowded =
		run_on_four_sockets("--capture faults --place node:0 -- kernels stream 16 3000 4");
	json_t *apart = replay_with("--place scatter");

	/* The run warns that it may be off by half. */
	EXPECT_BETWEEN(0.4 * lines, 1.6 * lines, misses_of(crowded));
	EXPECT_BETWEEN(0, 0.02 * lines, misses_of(apart));
}
