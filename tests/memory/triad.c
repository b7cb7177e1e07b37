/* Four threads on four nodes: of pages that all lie on one node, three threads in four are remote.
 */
#include "tests/memory/runs.h"

/* Three arrays of 48 MiB, filled once and swept 40 times. */
#define TRIAD_MISSES (3 * 48 * LINES_PER_MIB * 41)

static double stall_s(json_t *result)
{
	return number_at(result, "critical_path.rmem_s");
}

TEST(serial_initialisation_makes_three_quarters_of_a_triad_remote)
{
	json_t *result = run_on_four_sockets("-- triad serial 4 48 40");

	EXPECT_NEAR(0.75 * 40 / 41, remote_share(result), 0.01);
	EXPECT_NEAR(TRIAD_MISSES, misses_of(result), 0.04 * TRIAD_MISSES);
	EXPECT_EQ(0, number_at(result, "capture.lost_events"));
	EXPECT_NEAR(0.25 * 40 / 41, number_at(result, "accesses.matrix.1.0") / TRIAD_MISSES, 0.01);
	EXPECT(number_at(result, "accesses.matrix.1.1") < 0.001 * TRIAD_MISSES);
}

TEST(a_sample_of_pages_finds_three_quarters_of_that_triad_remote)
{
	json_t *result = run_on_four_sockets("--capture faults -- triad serial 4 48 40");

	EXPECT_NEAR(0.75, remote_share(result), 0.07);
	EXPECT_NEAR(TRIAD_MISSES, misses_of(result), 0.15 * TRIAD_MISSES);
	EXPECT_EQ(0, number_at(result, "capture.lost_events"));
	EXPECT(number_at(result, "accesses.matrix.1.0") > 0.15 * TRIAD_MISSES);
	EXPECT(number_at(result, "accesses.matrix.1.1") < 0.001 * TRIAD_MISSES);
}

TEST(parallel_initialisation_keeps_a_triad_local_unless_it_is_interleaved)
{
	for_each_sampled_mode(mode) {
		json_t *local =
			run_on_four_sockets(test_format("%s -- triad parallel 4 48 40", *mode));
		json_t *interleaved = replay_with("--policy interleave");
		json_t *bound = replay_with("--policy bind:0");

		EXPECT_BETWEEN(0, 0.05, remote_share(local));
		EXPECT_NEAR(0.75, remote_share(interleaved), 0.10);
		EXPECT_NEAR(0.75, remote_share(bound), 0.07);
		EXPECT_NEAR(misses_of(local), misses_of(interleaved), 0.001 * misses_of(local));
		EXPECT(stall_s(bound) > stall_s(local));
	}
}

/* However fast the host, 75 M lines need 1.2 s from one memory of 4 GB/s, and 0.3 s from four. */
TEST(a_triad_is_predicted_slower_after_serial_initialisation)
{
	json_t *serial =
		run_on_four_sockets("--set node.memory.bandwidth=4GB/s -- triad serial 4 48 32");
	json_t *parallel =
		run_on_four_sockets("--set node.memory.bandwidth=4GB/s -- triad parallel 4 48 32");

	EXPECT(number_at(serial, "time.target_s") > 1.0);
	EXPECT(number_at(serial, "time.target_s") > 1.3 * number_at(parallel, "time.target_s"));
}

TEST(a_replay_repeats_the_run_byte_for_byte)
{
	for_each_mode(mode) {
		run_on_four_sockets(test_format("%s -- triad serial 4 16 10", *mode));
		EXPECT_EQ(
			0,
			shell("simnuma replay simnuma.rec --json again.json && cmp result.json again.json")
				.status);
	}
}

TEST(a_full_node_spills_to_the_others)
{
	for_each_sampled_mode(mode) {
		json_t *result = run_on_four_sockets(test_format(
			"%s --set node.memory.size=32MiB -- kernels stream 96 1", *mode));

		/* A third of the array fits on the thread's node. */
		EXPECT_NEAR(2.0 / 3, remote_share(result), 0.12);
	}
}

TEST(the_demo_compares_both_initialisations)
{
	struct outcome demo =
		shell("mkdir -p b/examples && ln -s $BUILD/simnuma b && "
		      "ln -s $BUILD/examples/triad b/examples && $SOURCE/examples/demo b");

	EXPECT_EQ(0, demo.status);
	EXPECT_CONTAINS("Parallel initialisation: 0% of accesses remote", demo.out);
	EXPECT_NEAR(0.75, remote_share(read_json("b/demo/serial.json")), 0.07);
}
