/* Each story is told as a host with one core would run it. */
#include "tests/timeaxis/story.h"

enum {
	MUTEX = 0x1000,
	OTHER,
	CONDITION,
	COUNTER
};

static void begin_wait(uint32_t thread)
{
	tell(thread, SN_LOCK, MUTEX);
	tell(thread, SN_UNLOCK, MUTEX);
	tell(thread, SN_WAIT, CONDITION, MUTEX);
}

static void end_wait(uint32_t thread)
{
	tell(thread, SN_WOKEN, 0);
	hold(thread, MUTEX, 0);
}

static void announce(uint32_t thread, uint64_t count)
{
	tell(thread, SN_LOCK, MUTEX);
	tell(thread, SN_WAKE, CONDITION, count, MUTEX);
	tell(thread, SN_UNLOCK, MUTEX);
}

TEST(a_barrier_waits_for_the_last_on_the_target)
{
	story_begin(2, 2, 3);
	for (uint32_t round = 0; round < 4; round++) {
		for (uint32_t thread = 0; thread < 4; thread++) {
			work(thread, thread == round ? 5 : 1);
			tell(thread, SN_BARRIER, OTHER, 4);
		}
	}
	EXPECT_TAKES(20);
	EXPECT_MS(12, parts_of(3).sync_s);
	EXPECT_MS(20, story.result.critical_path.inst_s);
}

TEST(a_barrier_made_of_a_condition_variable_does_too)
{
	story_begin(2, 2, 3);
	for (uint32_t round = 0; round < 4; round++) {
		for (uint32_t thread = 0; thread < 4; thread++) {
			work(thread, thread == round ? 5 : 1);
			if (thread < 3)
				begin_wait(thread);
		}
		announce(3, SN_WAKE_ALL);
		for (uint32_t thread = 0; thread < 3; thread++)
			end_wait(thread);
	}
	EXPECT_TAKES(20);
	EXPECT_EQ(0, story.result.warnings.count);
}

TEST(a_mutex_goes_to_whoever_asks_first_on_the_target)
{
	story_begin(2, 2, 2);
	work(1, 10);
	hold(1, MUTEX, 2);
	work(2, 9);
	hold(2, MUTEX, 2);
	join_all();
	EXPECT_TAKES(13);
	EXPECT_MS(1, parts_of(1).sync_s);
	EXPECT_MS(0, parts_of(2).sync_s);
	EXPECT_MS(1, story.result.critical_path.sync_s);
}

TEST(a_mutex_that_was_never_contended_on_the_host_bounds_the_speed_up)
{
	story_begin(4, 4, 16);
	for (uint32_t thread = 1; thread <= 16; thread++) {
		for (int i = 0; i < 100; i++) {
			work(thread, 0.3);
			if (thread % 2) {
				hold(thread, MUTEX, 0.1);
			} else {
				work(thread, 0.1);
				tell(thread, SN_HELD, MUTEX, MS / 10);
			}
		}
	}
	join_all();
	EXPECT_TAKES(160.3);
}

TEST(locks_at_one_address_in_two_processes_differ_unless_global)
{
	for (int global = 0; global < 2; global++) {
		story_begin(2, 2, 0);
		story_fork(0);
		for (uint32_t thread = 0; thread < 2; thread++) {
			tell_with(thread, SN_LOCK, global * SN_GLOBAL, MUTEX);
			work(thread, 5);
			tell_with(thread, SN_UNLOCK, global * SN_GLOBAL, MUTEX);
		}
		EXPECT_TAKES(global ? 10 : 5);
	}
}

TEST(readers_share_a_lock_and_a_writer_does_not)
{
	story_begin(2, 2, 3);
	hold(0, MUTEX, 2);
	for (uint32_t thread = 1; thread <= 3; thread++) {
		work(thread, 1);
		tell_with(thread, SN_LOCK, SN_READER, MUTEX);
		work(thread, 5);
		tell(thread, SN_UNLOCK, MUTEX);
	}
	work(0, 1);
	hold(0, MUTEX, 1);
	EXPECT_TAKES(8);
}

TEST(a_semaphore_of_two_admits_two_at_a_time)
{
	story_begin(2, 4, 0);
	tell_with(0, SN_POST, SN_FRESH, COUNTER, 5);
	tell_with(0, SN_POST, SN_FRESH, COUNTER, 2);
	for (int i = 0; i < 6; i++) {
		uint32_t thread = story_spawn(0);

		tell(thread, SN_TAKE, COUNTER, 1);
		work(thread, 4);
		tell(thread, SN_POST, COUNTER, 1);
	}
	EXPECT_TAKES(12);
}

TEST(a_consumer_that_never_waited_on_the_host_follows_its_producer)
{
	story_begin(2, 2, 1);
	for (int i = 0; i < 10; i++) {
		work(0, 3);
		announce(0, 1);
	}
	for (int i = 0; i < 10; i++) {
		hold(1, MUTEX, 0);
		work(1, 1);
	}
	EXPECT_TAKES(31);
}

TEST(a_slow_consumer_overlaps_with_its_producer)
{
	story_begin(2, 2, 1);
	begin_wait(1);
	for (int i = 0; i < 10; i++) {
		work(0, 1);
		announce(0, 1);
	}
	end_wait(1);
	for (int i = 0; i < 10; i++) {
		work(1, 3);
		announce(1, SN_WAKE_ALL);
	}
	EXPECT_TAKES(31);
}

TEST(workers_that_drained_a_queue_in_turn_on_the_host_run_side_by_side)
{
	story_begin(2, 2, 4);
	for (int i = 0; i < 40; i++)
		announce(0, 1);
	for (uint32_t thread = 1; thread <= 4; thread++) {
		for (int i = 0; i < 10; i++) {
			hold(thread, MUTEX, 0);
			work(thread, 1);
		}
	}
	EXPECT_TAKES(10);
}

TEST(two_processes_in_ping_pong_gain_nothing)
{
	story_begin(2, 2, 0);
	story_fork(0);
	for (uint32_t i = 0; i < 20; i++) {
		work(i % 2, 1);
		tell_with(i % 2, SN_POST, SN_GLOBAL, COUNTER + i % 2, 8);
		tell_with(i % 2, SN_POST, SN_GLOBAL | SN_UNDO, COUNTER + i % 2, 3);
		tell_with(1 - i % 2, SN_TAKE, SN_GLOBAL, COUNTER + i % 2, 5, 7 * MS);
	}
	EXPECT_TAKES(20);
	EXPECT_EQ(0, story.result.warnings.count);
}

TEST(input_from_outside_takes_as_long_as_on_the_host)
{
	story_begin(2, 2, 0);
	tell_with(0, SN_TAKE, SN_GLOBAL, COUNTER, 100, 30 * MS);
	tell(0, SN_WAIT, 0);
	idle(20);
	tell(0, SN_WOKEN, 0);
	work(0, 1);
	EXPECT_NEAR(51, story_play(), 0.001);
	ASSERT_EQ(1, story.result.warnings.count);
	EXPECT_CONTAINS("outside the workload", story.result.warnings.items[0]);
	ASSERT(story.result.untrusted);
	EXPECT_CONTAINS("outside the workload", story.result.untrusted);
}

TEST(a_wait_at_a_private_address_never_takes_the_time_of_the_host)
{
	story_begin(2, 2, 0);
	tell(0, SN_WAIT, OTHER);
	idle(20);
	tell(0, SN_WOKEN, 0);
	tell(0, SN_TAKE, COUNTER, 1, 30 * MS);
	work(0, 1);
	EXPECT_TAKES(1);
}

TEST(input_that_nobody_sent_comes_as_long_after_the_last_send_as_on_the_host)
{
	story_begin(2, 2, 2);
	work(1, 10);
	work(2, 10);
	tell_with(2, SN_POST, SN_GLOBAL, OTHER, 1);
	idle(3);
	tell_with(0, SN_TAKE, SN_GLOBAL, COUNTER, 1, 23 * MS);
	EXPECT_NEAR(13, story_play(), 0.001);
}

TEST(a_poll_that_the_workload_ends_lasts_only_until_the_send)
{
	story_begin(2, 2, 2);
	tell(0, SN_WAIT, 0);
	work(1, 10);
	work(2, 10);
	tell_with(2, SN_POST, SN_GLOBAL, COUNTER, 1);
	tell(0, SN_WOKEN, 0);
	work(0, 1);
	EXPECT_TAKES(11);
}

TEST(a_wake_up_seen_by_the_kernel_names_the_cause_of_a_wait)
{
	story_begin(2, 2, 2);
	tell(0, SN_WAIT, 0);
	work(1, 2);
	tell_with(1, SN_POST, SN_GLOBAL, COUNTER, 1);
	work(2, 7);
	tell_with(2, SN_WAKE, SN_BY_TID, FIRST_TID, 1);
	tell(0, SN_WOKEN, 0);
	work(0, 1);
	EXPECT_TAKES(8);
}

TEST(sleeps_last_as_long_as_asked)
{
	story_begin(2, 2, 1);
	tell_with(0, SN_JOIN, SN_INTENT, FIRST_TID + 1);
	for (int i = 0; i < 5; i++) {
		idle(13);
		tell(1, SN_SLEEP, 10 * MS);
	}
	join_all();
	EXPECT_TAKES(50);
	EXPECT_MS(50, story.result.critical_path.sync_s);
}

/* Thread 1 naps through 1,000 ms of the host, which are 500 on the target. */
static void work_beside_a_poller(bool on_condition)
{
	story_begin(2, 2, 2);
	for (int i = 0; i < 1000; i++) {
		if (on_condition)
			begin_wait(1);
		work(i % 2 * 2, 1);
		if (on_condition) {
			tell_with(1, SN_WOKEN, SN_TIMED_OUT, MS);
			hold(1, MUTEX, 0);
		} else {
			tell(1, SN_SLEEP, MS);
		}
	}
}

TEST(time_outs_before_a_wake_are_one_wait_for_it)
{
	for (int last_times_out = 0; last_times_out < 2; last_times_out++) {
		work_beside_a_poller(true);
		begin_wait(1);
		announce(0, 1);
		tell_with(1, SN_WOKEN, last_times_out * SN_TIMED_OUT, MS);
		join_all();
		EXPECT_TAKES(500);
	}
}

TEST(a_thread_that_polls_until_it_is_joined_does_not_prolong_the_run)
{
	work_beside_a_poller(false);
	tell_with(0, SN_JOIN, SN_INTENT, FIRST_TID + 1);
	tell(1, SN_SLEEP, MS);
	join_all();
	EXPECT_TAKES(500);
}

TEST(a_background_thread_ends_with_its_process)
{
	work_beside_a_poller(false);
	tell_with(0, SN_EXIT, SN_WHOLE_PROCESS, 0);
	EXPECT_TAKES(500);
	EXPECT_NEAR(500, life_ms(&parts_of(1)), 1e-6);
}

TEST(a_parent_waits_for_all_of_a_child_that_was_killed)
{
	story_begin(2, 2, 0);
	story_spawn(story_fork(0));
	work(1, 2);
	work(2, 6);
	tell_with(0, SN_JOIN, SN_PROCESS, FIRST_TID + 1);
	work(0, 1);
	EXPECT_TAKES(7);
}

TEST(a_holder_that_waits_for_an_earlier_holder_lets_it_through)
{
	story_begin(2, 2, 2);
	work(2, 50);
	work(0, 5);
	hold(0, MUTEX, 1);
	tell(1, SN_LOCK, MUTEX);
	tell(1, SN_WAIT, OTHER);
	tell(0, SN_WAKE, OTHER, 1);
	tell(1, SN_WOKEN, 0);
	tell(1, SN_UNLOCK, MUTEX);
	work(1, 50);
	EXPECT_TAKES(56);
	EXPECT_EQ(0, story.result.warnings.count);
}

TEST(a_barriers_late_wake_does_not_wait_for_those_at_the_next_barrier)
{
	story_begin(2, 2, 2);
	work(0, 3);
	for (uint32_t thread = 1; thread <= 2; thread++) {
		tell(thread, SN_BARRIER, MUTEX, 3);
		work(thread, 1);
		tell(thread, SN_WAIT, OTHER);
	}
	tell_with(0, SN_WAKE, SN_IN_BARRIER, OTHER, SN_WAKE_ALL);
	tell(0, SN_BARRIER, MUTEX, 3);
	tell(1, SN_WOKEN, 0);
	tell(2, SN_WOKEN, 0);
	EXPECT_TAKES(4);
	EXPECT_EQ(0, story.result.warnings.count);
}
