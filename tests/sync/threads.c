/* Known answers for tests/programs/shapes.c, where the lengths of the work stand. */
#include <stdlib.h>
#include <string.h>

#include "tests/harness/modes.h"
#include "tests/sync/predict.h"

#define ON_ONE_CORE "taskset -c $(awk '/^Cpus_allowed_list/ { print $2 + 0 }' /proc/self/status)"

static struct prediction shape(const char *name, int threads, int cores)
{
	return predict("", cores, test_format("-- shapes %s %d", name, threads));
}

/* With a core for each of 16 and of 64 threads. */
static void expect_answer(const char *name, double fixed_ms, double each_ms)
{
	for (int threads = 16; threads <= 64; threads *= 4)
		EXPECT_RUN(fixed_ms + each_ms * threads, shape(name, threads, threads).parallel_ms);
}

TEST(a_serial_phase_and_balanced_phases_follow_amdahl)
{
	expect_answer("amdahl", 40 + 4 * 5, 0);
	EXPECT_RUN(40 + 4 * 5, predict("", 16, "--capture faults -- shapes amdahl 16").parallel_ms);
}

TEST(barriers_wait_for_another_slowest_thread_each_time)
{
	expect_answer("stragglers", 8 * 10, 0);
}

TEST(barriers_made_of_a_condition_variable_or_a_futex_do_too)
{
	expect_answer("condition_barrier", 8 * 10, 0);
	expect_answer("futex_barrier", 8 * 10, 0);
}

TEST(a_mutex_held_a_quarter_of_the_time_bounds_the_speed_up)
{
	expect_answer("mutexes", 3, 4 * 1);
}

/* The first threads hold the lock while the last are still being started, so the whole run counts.
 */
static double run_over_holds(struct prediction it)
{
	return it.total_ms / (it.work_ms / 4);
}

/* Each hold moves the lock's line. On this target that takes no time beside a hold of 800 ns. */
static struct prediction brief_holds(const char *mode, int threads)
{
	return predict(
		"", threads,
		test_format(
			"%s --set nodes=1 --set node.cores=%d --set node.cache_latency=1ns -- shapes brief_mutexes %d",
			mode, threads, threads));
}

TEST(so_does_one_that_is_taken_too_often_to_record)
{
	for_each_sampled_mode(mode)
		for (int threads = 16; threads <= 64; threads *= 4)
			EXPECT_RUN(1, run_over_holds(brief_holds(*mode, threads)));
}

TEST(spinning_for_a_spin_lock_is_not_work)
{
	struct prediction it = shape("spin_locks", 16, 16);

	EXPECT_ANSWER(3 + 16 * 4, it.parallel_ms);
	EXPECT_ANSWER(16 * 4 * 4, it.work_ms);
}

TEST(readers_overlap_and_writers_take_turns)
{
	EXPECT_RUN(10 + 16 * 2, shape("rwlocks", 16, 16).parallel_ms);
}

TEST(a_semaphore_of_four_admits_four_threads)
{
	EXPECT_RUN(16 / 4.0 * 10, shape("semaphores", 16, 16).parallel_ms);
}

TEST(a_shared_work_queue_is_drained_by_all_threads)
{
	expect_answer("queue", 60 * 0.5, 0);
}

TEST(so_is_one_that_is_only_an_atomic_counter)
{
	expect_answer("atomic_queue", 62 * 0.5, 0);
}

static double longest_over_mean(struct prediction it, int threads)
{
	return it.parallel_ms / (it.work_ms / threads);
}

TEST(and_one_whose_threads_fill_their_caches_and_make_no_call)
{
	for_each_sampled_mode(mode)
		EXPECT_RUN(1, longest_over_mean(
				      predict("", 16,
					      test_format("%s -- shapes roaming_queue 16", *mode)),
				      16));
}

TEST(exact_capture_shares_out_a_queue_too)
{
	EXPECT_RUN(1, longest_over_mean(
			      predict("", 16, "--capture exact -- shapes silent_queue 16"), 16));
}

/* Those of a queue would last about 1 ms in a run of this length. */
TEST(threads_that_share_no_work_keep_their_caches_for_long_turns)
{
	struct prediction it = predict(ON_ONE_CORE, 16, "-- shapes roaming_alone 16");

	EXPECT_BETWEEN(2, 8, it.work_ms / strtod(it.out, NULL));
}

TEST(consumers_keep_pace_with_their_producer)
{
	expect_answer("producer", 60 * 1 + 8, 0);
}

TEST(twice_as_many_threads_as_cores_take_twice_as_long)
{
	for (int threads = 16; threads <= 64; threads *= 4) {
		struct prediction it = shape("even", threads, threads / 2);

		EXPECT_ANSWER(2 * 30, it.parallel_ms);
		EXPECT(number_at(it.result, "critical_path.ready_s") > 0.02);
	}
}

TEST(sleeps_and_time_outs_take_what_they_ask_for)
{
	struct prediction it = shape("sleeps", 16, 16);

	EXPECT_ANSWER(10 + 40 + 30, it.parallel_ms);
	EXPECT_ANSWER(40 + 30, number_at(it.result, "critical_path.sync_s") * 1e3);
}

TEST(a_watchdog_does_not_bring_the_time_of_the_host_along)
{
	EXPECT_RUN(30, shape("watchdog", 16, 16).parallel_ms);
}

TEST(a_lock_taken_millions_of_times_a_second_still_excludes)
{
	struct prediction it = shape("hammer", 4, 4);

	EXPECT_STREQ("8000000\n", it.out);
	EXPECT(number_at(it.result, "time.target_s") > 0.01);
}

/* Native times vary widely on a busy host; counted as one instruction, it would get a fiftieth. */
TEST(a_string_instruction_across_watched_pages_takes_its_time)
{
	double native_us = INFINITY;

	for (int run = 0; run < 3; run++)
		native_us = fmin(native_us, strtod(shell("shapes one_long_fill 1").out, NULL));
	EXPECT(native_us > 0);
	for_each_sampled_mode(mode)
		EXPECT(strtod(predict("", 4, test_format("%s -- shapes one_long_fill 1", *mode))
				      .out,
			      NULL) > native_us / 4);
}

/* Thread 0 works for 300 ms, and the others spin until then. */
TEST(spinning_in_the_programs_own_code_is_waiting)
{
	struct prediction it = shape("own_spinning", 4, 4);

	EXPECT_BETWEEN(270, 450, it.work_ms);
	EXPECT(json_is_null(json_at(it.result, "time.untrusted")));
}

TEST(a_loop_that_only_reads_is_waiting_without_a_pause)
{
	struct prediction it = shape("bare_spinning", 4, 4);

	EXPECT_BETWEEN(270, 450, it.work_ms);
	EXPECT_ANSWER(300, it.parallel_ms);
}

/* Each of four threads holds the lock for 80 ms. */
TEST(so_is_one_that_only_tries_a_lock)
{
	struct prediction it = shape("bare_spin_lock", 4, 4);

	EXPECT_BETWEEN(290, 450, it.work_ms);
	EXPECT_ANSWER(4 * 80, it.parallel_ms);
}

TEST(spinning_that_page_sampling_cannot_follow_is_reported)
{
	struct prediction it = predict("", 4, "--capture faults -- shapes own_spinning 4");

	EXPECT_CONTAINS("spinning", it.warnings);
}
