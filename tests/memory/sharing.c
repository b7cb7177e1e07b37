/* Four threads on four nodes, each counting as fast as it can. */
#include "tests/memory/runs.h"

/* Against the thread's own instructions, which a busy host cannot change. */
static double slowdown_of_a_worker(json_t *result)
{
	return 1 + number_at(result, "threads.2.rmem_s") / number_at(result, "threads.2.inst_s");
}

static json_t *run_in(const char *mode, const char *command)
{
	return run_on_four_sockets(test_format("%s -- %s", mode, command));
}

TEST(counters_in_one_line_are_named_as_false_sharing)
{
	for_each_sampled_mode(mode) {
		json_t *result = run_in(*mode, "kernels packed 256 80 4");

		EXPECT(json_is_true(json_at(result, "shared_lines.0.false_sharing")));
		EXPECT_EQ(4, number_at(result, "shared_lines.0.threads"));
		EXPECT_CONTAINS("false sharing", json_dumps(json_at(result, "warnings"), 0));
		EXPECT(slowdown_of_a_worker(result) >= 3);
	}
}

/* A large budget keeps the line's page watched, so the threads are in bursts at every tick. */
TEST(so_are_those_on_a_watched_page)
{
	json_t *result = run_in(FAULTS_MODE " --overhead 10000", "kernels packed 1 40 4");

	EXPECT(json_is_true(json_at(result, "shared_lines.0.false_sharing")));
}

TEST(padded_counters_cost_nothing)
{
	for_each_sampled_mode(mode) {
		json_t *result = run_in(*mode, "kernels padded 1 200 4");

		EXPECT_EQ(0, json_array_size(json_at(result, "shared_lines")));
		EXPECT_BETWEEN(1, 1.02, slowdown_of_a_worker(result));
	}
}

/* Three of four additions find the line with another thread, or all if the threads take turns. */
static void expect_moving_counter(const char *mode, double factor)
{
	const double moves = 0.75 * 4 * 20e6;
	json_t *result = run_in(mode, "kernels common 1 20 4");
	json_t *one_node = replay_with("--place node:0 --set node.cache_latency=500ns");

	EXPECT(json_is_false(json_at(result, "shared_lines.0.false_sharing")));
	EXPECT_BETWEEN(moves / factor, factor * moves,
		       number_at(result, "shared_lines.0.transfers"));
	EXPECT(slowdown_of_a_worker(result) >= 3);
	EXPECT_EQ(0, number_at(one_node, "accesses.remote"));
	EXPECT_BETWEEN(moves * 500e-9 / factor, factor * moves * 500e-9,
		       number_at(one_node, "time.target_s"));
}

TEST(an_atomic_counter_is_true_sharing_and_moves_for_most_additions)
{
	expect_moving_counter(LINES_MODE, 4);
}

/* Glimpses know their rate only roughly. */
TEST(a_sample_of_pages_sees_an_atomic_counter_move)
{
	expect_moving_counter(FAULTS_MODE, 4);
}

/* In each round three nodes fetch every line, and the writer takes it back. */
TEST(every_reader_of_a_page_in_heavy_use_is_counted)
{
	const double moves = 4 * LINES_PER_MIB * 100;
	json_t *result = run_on_four_sockets("--overhead 300 -- broadcast 4 1024 100");

	EXPECT_STREQ("faults", json_string_value(json_at(result, "capture.mode")));
	EXPECT_BETWEEN(0.5 * moves, 2 * moves, number_at(result, "accesses.remote"));
}

/* The writer's first round finds no copy to take back. */
TEST(every_reader_of_a_line_is_counted)
{
	EXPECT_NEAR(4 * 10 - 1,
		    number_at(run_in(EXACT_MODE, "broadcast 4 1024 10"), "accesses.remote") /
			    LINES_PER_MIB,
		    0.1);
	EXPECT_NEAR(4 * 100 - 1,
		    number_at(run_in(LINES_MODE, "broadcast 4 1024 100"), "accesses.remote") /
			    LINES_PER_MIB,
		    0.04 * 400);
}

/* Three borders of two rows of 64 lines, each fetched and taken back in a sweep: 12 pages of 1,024.
 */
#define BORDER_MISSES (3 * 2 * 64 * 2 * 1000)
#define STENCIL "env OMP_NUM_THREADS=4 omp_stencil 512 1000"

TEST(the_interval_allows_for_borders_that_the_sample_may_have_missed)
{
	json_t *result = run_in(FAULTS_MODE, STENCIL);

	EXPECT(number_at(result, "accesses.remote") + number_at(result, "accesses.remote_ci95") >
	       BORDER_MISSES);
	EXPECT_CONTAINS("--capture lines", json_dumps(json_at(result, "warnings"), 0));
}

/* The default budget may leave only two of the 384 lines in the sample. */
TEST(a_dense_sample_of_lines_counts_the_borders_of_a_stencil)
{
	EXPECT_NEAR(BORDER_MISSES,
		    number_at(run_in(LINES_MODE " --overhead 10000", STENCIL), "objects.0.remote"),
		    0.12 * BORDER_MISSES);
}
