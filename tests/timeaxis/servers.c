/* Ticks, polls, pools, spinning, timers and processes off the target, on a host with one core. */
#include <simnuma/event_code.h>

#include "daemon/recording/layout.h"
#include "tests/timeaxis/story.h"

enum {
	MUTEX = 0x1000,
	STOP,
	CHORE,
	JOBS,
	DONE,
	SOCKET
};

static void begin_wait(uint32_t thread, uint64_t condition)
{
	tell(thread, SN_WAIT, condition, MUTEX);
}

static void announce(uint32_t thread, uint64_t condition)
{
	tell(thread, SN_LOCK, MUTEX);
	tell(thread, SN_WAKE, condition, 1, MUTEX);
	tell(thread, SN_UNLOCK, MUTEX);
}

/* Thread 1 ticks and wakes thread 2. Four workers take 400 ms here, and 100 on the target. */
TEST(a_tick_that_wakes_a_helper_holds_nobody_back)
{
	story_begin(2, 4, 6);
	for (uint32_t worker = 3; worker <= 6; worker++) {
		begin_wait(1, STOP);
		begin_wait(2, CHORE);
		work(worker, 100);
		tell_with(1, SN_WOKEN, SN_TIMED_OUT, 100 * MS);
		announce(1, CHORE);
		tell(2, SN_WOKEN, 0);
		hold(2, MUTEX, 0);
		tell(worker, SN_EXIT, 0);
		tell(0, SN_JOIN, FIRST_TID + worker);
	}
	begin_wait(1, STOP);
	announce(0, STOP);
	tell(1, SN_WOKEN, 0);
	EXPECT_TAKES(100);
}

/* The stop comes while thread 1 does not wait, so no wake ever ends its time-outs. */
TEST(a_housekeeper_that_misses_its_last_wake_holds_nobody_back)
{
	story_begin(2, 4, 5);
	for (uint32_t worker = 2; worker <= 5; worker++) {
		tell(1, SN_WAIT, STOP);
		work(worker, 100);
		tell_with(1, SN_WOKEN, SN_TIMED_OUT, 100 * MS);
		tell(worker, SN_EXIT, 0);
		tell(0, SN_JOIN, FIRST_TID + worker);
	}
	tell(0, SN_WAKE, STOP, 1);
	tell(0, SN_WAIT, DONE);
	tell(1, SN_WAKE, DONE, 1);
	tell(0, SN_WOKEN, 0);
	EXPECT_TAKES(100);
}

/* An idle thread of a run time polls until its next timer, and later it is the one that exits. */
static double poll_beside_four_workers(uint8_t flags)
{
	story_begin(2, 4, 4);
	tell(0, SN_WAIT, 0);
	for (uint32_t worker = 1; worker <= 4; worker++)
		work(worker, 100);
	tell_with(0, SN_WOKEN, SN_TIMED_OUT | flags, 400 * MS);
	tell(1, SN_WAIT, CHORE);
	tell(0, SN_WAKE, CHORE, 1);
	tell(1, SN_WOKEN, 0);
	join_all();
	return story_play();
}

TEST(a_poll_of_descriptors_that_timed_out_holds_nobody_back)
{
	EXPECT_NEAR(100, poll_beside_four_workers(SN_WATCHED), 1e-6);
}

TEST(a_poll_of_nothing_is_a_sleep)
{
	EXPECT_NEAR(400, poll_beside_four_workers(0), 1e-6);
}

TEST(ticks_that_the_workload_waited_for_take_their_time)
{
	story_begin(2, 2, 1);
	for (int i = 0; i < 5; i++) {
		tell(0, SN_WAIT, CHORE);
		idle(10);
		tell(1, SN_SLEEP, 10 * MS);
		tell(1, SN_WAKE, CHORE, 1);
		tell(0, SN_WOKEN, 0);
		work(0, 1);
	}
	tell_with(0, SN_EXIT, SN_WHOLE_PROCESS, 0);
	EXPECT_TAKES(51);
}

TEST(a_process_that_a_signal_kills_sleeps_no_longer)
{
	story_begin(2, 2, 1);
	story_fork(0);
	for (int i = 0; i < 10; i++) {
		work(i % 2, 10);
		tell(2, SN_SLEEP, 10 * MS);
	}
	tell(0, SN_WAKE, 0, SN_WAKE_ALL);
	tell_with(0, SN_JOIN, SN_PROCESS, FIRST_TID + 2);
	EXPECT_TAKES(50);
}

/* The capture slows a server's start of 20 ms to 200. The script looks every 10 ms. */
TEST(a_script_that_polls_for_a_server_follows_target_time)
{
	story_begin(2, 2, 0);
	story_fork(0);
	for (int i = 0; i < 20; i++) {
		uint32_t sleep = story_fork(0);

		idle(9);
		work(1, 1);
		tell(sleep, SN_SLEEP, 10 * MS);
		tell(sleep, SN_EXIT, 0);
		tell_with(0, SN_JOIN, SN_PROCESS, FIRST_TID + sleep);
	}
	EXPECT_TAKES(20);
}

TEST(processes_that_sleep_at_once_are_no_poll)
{
	story_begin(2, 2, 0);
	story_fork(0);
	story_fork(0);
	idle(9);
	work(0, 1);
	tell(1, SN_SLEEP, 10 * MS);
	tell(2, SN_SLEEP, 10 * MS);
	work(2, 5);
	EXPECT_TAKES(15);
}

/* Client i talks to server 2 + i. Here the second pair begins when the first is done. */
TEST(connections_that_took_turns_on_the_host_run_side_by_side)
{
	story_begin(2, 2, 3);
	tell(3, SN_WAIT, 0);
	work(0, 9);
	for (uint32_t client = 0; client < 2; client++) {
		if (!client)
			tell(2, SN_WAIT, 0);
		tell_with(client, SN_POST, SN_GLOBAL, SOCKET + client, 8);
		tell(2 + client, SN_WOKEN, 0);
		tell_with(2 + client, SN_TAKE, SN_GLOBAL, SOCKET + client, 8);
		work(2 + client, client ? 10 : 1);
	}
	EXPECT_TAKES(10);
	EXPECT(!story.result.untrusted);
}

TEST(a_long_poll_that_either_of_two_sends_may_have_ended_is_not_trusted)
{
	story_begin(2, 2, 1);
	tell(0, SN_WAIT, 0);
	for (uint32_t i = 0; i < 2; i++) {
		work(1, 10);
		tell_with(1, SN_POST, SN_GLOBAL, SOCKET + i, 8);
	}
	tell(0, SN_WOKEN, 0);
	work(0, 20);
	story_play();
	ASSERT(story.result.untrusted);
	EXPECT_CONTAINS("guessed", story.result.untrusted);
}

/* Worker 1 does both jobs of the first round, and worker 2 only that of the second. */
TEST(an_idle_worker_does_not_take_a_unit_for_a_later_job)
{
	story_begin(2, 2, 2);
	tell(0, SN_POST, JOBS, 2);
	for (int job = 0; job < 2; job++) {
		tell(1, SN_TAKE, JOBS, 1);
		work(1, 2);
		tell(1, SN_POST, DONE, 1);
	}
	tell(0, SN_TAKE, DONE, 2);
	tell(0, SN_POST, JOBS, 1);
	tell(2, SN_TAKE, JOBS, 1);
	work(2, 3);
	EXPECT_TAKES(7);
	EXPECT_EQ(0, story.result.warnings.count);
}

TEST(spinning_is_no_work_and_follows_the_thread_that_works)
{
	story_begin(2, 2, 1);
	for (uint32_t phase = 0; phase < 4; phase++) {
		work(phase % 2, 5);
		spin(1 - phase % 2, 30, phase % 2);
	}
	EXPECT_TAKES(20);
	EXPECT_MS(10, parts_of(1).inst_s);
}

TEST(a_process_off_the_target_takes_no_core_until_it_runs_another_program)
{
	story_begin(1, 1, 0);
	story.threads.outside_names = "wrk/a-rather-long-name";
	exec(story_fork(0), "wrk");
	story_spawn(1);
	exec(story_fork(0), "a-rather-long-name");
	exec(story_fork(1), "wrk2");
	for (uint32_t thread = 0; thread <= 4; thread++)
		work(thread, 10);
	EXPECT_TAKES(20);
	EXPECT(story.threads.all.items[2].off_target && story.threads.all.items[3].off_target);
	EXPECT_MS(0, parts_of(2).ready_s);
	EXPECT(!story.threads.all.items[4].off_target);
}

static void expect_wait(size_t index, enum wait_kind kind, uint64_t offset, double ms)
{
	ASSERT(index < story.result.waits.count);
	EXPECT_EQ(kind, story.result.waits.items[index].kind);
	EXPECT_EQ(location_make(1, offset), story.result.waits.items[index].location);
	EXPECT_MS(ms, story.result.waits.items[index].seconds);
}

TEST(the_time_at_a_lock_is_not_that_of_the_join_around_it)
{
	story_begin(2, 4, 4);
	for (uint32_t thread = 1; thread <= 4; thread++) {
		tell(thread, SN_SYNC_CALL, 1, 0x10);
		hold(thread, MUTEX, 10);
	}
	tell(0, SN_SYNC_CALL, 1, 0x20);
	join_all();
	EXPECT_TAKES(40);
	expect_wait(0, WAIT_LOCK, 0x10, 30);
	EXPECT_BETWEEN(1, 3, story.result.waits.items[0].awaited);
}

TEST(a_serial_phase_is_named_by_its_thread_and_the_call_that_ends_it)
{
	story_begin(2, 2, 3);
	work(2, 30);
	for (uint32_t thread = 0; thread < 4; thread++) {
		tell(thread, SN_SYNC_CALL, 1, 0x10 + thread);
		tell(thread, SN_BARRIER, DONE, 4);
		work(thread, 5);
	}
	EXPECT_TAKES(35);
	expect_wait(0, WAIT_SERIAL, 0x12, 30);
	EXPECT_EQ(2, story.result.waits.items[0].awaited);
}

static void work_for_two_seconds(void)
{
	story_begin(2, 4, 4);
	for (uint32_t turn = 0; turn < 200; turn++)
		work(1 + turn % 4, 10);
}

TEST(four_cores_have_four_times_the_throughput_until_a_parents_sleep_ends)
{
	work_for_two_seconds();
	tell(0, SN_SLEEP, 2000 * MS);
	join_all();
	EXPECT_TAKES(2000);
	EXPECT_NEAR(2, story.result.timer.seconds, 1e-9);
	EXPECT_NEAR(4, story.result.timer.throughput, 1e-3);
}

TEST(a_wait_for_the_threads_own_alarm_is_a_sleep_that_sets_the_length)
{
	story_begin(2, 4, 2);
	tell(0, SN_TIMER, 1000 * MS);
	tell(0, SN_WAIT, 0);
	for (uint32_t turn = 0; turn < 100; turn++)
		work(1 + turn % 2, 10);
	tell(0, SN_WOKEN, 0);
	join_all();
	EXPECT_NEAR(1000, story_play(), 0.001);
	EXPECT(!story.result.untrusted);
	EXPECT_NEAR(2, story.result.timer.throughput, 0.05);
}

TEST(threads_that_read_the_clock_were_timed_only_if_they_end_on_the_second)
{
	for (int on_time = 0; on_time < 2; on_time++) {
		work_for_two_seconds();
		for (uint32_t thread = 1; thread <= 4; thread++)
			tell(thread, SN_CLOCKED, (on_time ? 2002 : 1900) * MS);
		join_all();
		EXPECT_TAKES(500);
		EXPECT_NEAR(4 * on_time, story.result.timer.throughput, 1e-3);
	}
}
