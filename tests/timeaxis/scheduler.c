#include "tests/timeaxis/story.h"

static void all_work(uint32_t workers, double ms)
{
	for (uint32_t thread = 1; thread <= workers; thread++)
		work(thread, ms);
	join_all();
}

TEST(a_thread_starts_where_it_was_created_and_a_join_waits_for_its_end)
{
	story_begin(2, 2, 0);
	work(0, 3);
	story_spawn(0);
	work(0, 1);
	all_work(1, 5);
	work(0, 2);
	EXPECT_TAKES(10);
	EXPECT_MS(3, story.result.threads.items[1].start_s);
	EXPECT_MS(4, parts_of(0).sync_s);
	EXPECT_MS(10, story.result.critical_path.inst_s);
	EXPECT_EQ(0, story.result.warnings.count);
}

TEST(twice_as_many_threads_as_cores_take_turns)
{
	story_begin(2, 2, 8);
	all_work(8, 50);
	EXPECT_TAKES(100);
	for (int thread = 1; thread <= 8; thread++)
		EXPECT_NEAR(0.05, parts_of(thread).ready_s, 0.0011);
	EXPECT_NEAR(0.05, story.result.critical_path.ready_s, 0.0011);
}

TEST(a_thread_whose_node_is_full_takes_an_idle_core_elsewhere)
{
	story_begin(2, 1, 3);
	work(1, 10);
	work(3, 10);
	EXPECT_EQ(story.threads.all.items[1].node, story.threads.all.items[3].node);
	join_all();
	EXPECT_TAKES(10);
}

TEST(threads_placed_on_one_node_stay_there)
{
	story_begin(2, 2, 0);
	story.threads.place = (struct place){ PLACE_NODE, 1 };
	for (int i = 0; i < 4; i++)
		story_spawn(0);
	all_work(4, 10);
	EXPECT_TAKES(20);
	EXPECT_EQ(1, story.result.threads.items[2].node);
}

TEST(threads_pinned_to_one_cpu_share_it_while_others_idle)
{
	story_begin(2, 2, 0);
	tell(0, SN_PIN, 0, 1 << 3);
	for (int i = 0; i < 3; i++)
		story_spawn(0);
	tell(0, SN_PIN, 3, 0xf);
	all_work(3, 10);
	EXPECT_NEAR(20, story_play(), 1.01);
	EXPECT_EQ(1, story.result.threads.items[2].node);
}

/* As hwloc does in each rank of an MPI job. Thread 1 is placed on node 1 at first. */
TEST(of_threads_that_leave_one_pin_only_one_stays_there)
{
	story_begin(4, 1, 3);
	for (uint32_t thread = 0; thread < 3; thread++) {
		tell(thread, SN_PIN, thread, 1 << 3);
		tell(thread, SN_PIN, thread, 0xf);
	}
	for (uint32_t thread = 0; thread < 3; thread++)
		work(thread, 10);
	EXPECT_TAKES(10);
	EXPECT_EQ(3, story.result.threads.items[0].node);
	EXPECT_EQ(1, story.result.threads.items[1].node);
	EXPECT_EQ(2, story.result.threads.items[2].node);
}

TEST(a_free_thread_moves_aside_for_a_pinned_one)
{
	story_begin(1, 2, 1);
	work(0, 0.5);
	tell(0, SN_PIN, 0, 1 << 1);
	work(0, 9.5);
	all_work(1, 10);
	EXPECT_TAKES(10);
}

TEST(scatter_and_compact_skip_nodes_without_cpus)
{
	struct target_node nodes[] = { { .id = 0, .cores = 1, .cpus = 1 },
				       { .id = 4, .first_cpu = 1 },
				       { .id = 8, .cores = 3, .cpus = 3, .first_cpu = 1 } };
	struct target target = { .node_count = 3, .cpu_count = 4, .nodes = nodes };
	struct sn_event event = { .thread = 5, .type = SN_TICK };
	const uint32_t expected[] = { 0, 2, 2, 2, 0, 2 };
	struct threads threads = { .target = &target };
	struct error err;

	ASSERT_EQ(0, threads_observe(&threads, &event, &err));
	for (int i = 0; i <= 5; i++)
		EXPECT_EQ(expected[i], threads.all.items[i].node);
	threads_clear(&threads);

	nodes[0].cores = nodes[2].cores = nodes[2].first_cpu = 2;
	nodes[0].cpus = nodes[2].cpus = 2;
	ASSERT_EQ(0, place_parse("compact", &target, &threads.place, &err));
	ASSERT_EQ(0, threads_observe(&threads, &event, &err));
	for (int i = 0; i <= 5; i++)
		EXPECT_EQ(i & 2, threads.all.items[i].node);
	threads_clear(&threads);

	EXPECT_EQ(0, place_parse("node:8", &target, &threads.place, &err));
	EXPECT_EQ(2, threads.place.node);
	EXPECT_EQ(-1, place_parse("node:4", &target, &threads.place, &err));
	EXPECT_CONTAINS("no CPUs", err.text);
	EXPECT_EQ(-1, place_parse("node:1", &target, &threads.place, &err));
	EXPECT_CONTAINS("no node 1", err.text);
	EXPECT_EQ(-1, place_parse("node:-1", &target, &threads.place, &err));
	EXPECT_EQ(-1, place_parse("spread", &target, &threads.place, &err));
	EXPECT_CONTAINS("scatter, compact or node:N", err.text);
}

TEST(a_thread_that_stalls_on_remote_memory_holds_up_the_barrier)
{
	struct flow flow = { { TRANSACTION_MEMORY, .home = 0, .peer = 1 }, 50000 };
	struct demand_segment segment = { .end_cpu_ns = 10 * MS,
					  .load = { 1, 10 * MS, 0, 1, &flow, 1 } };
	struct thread_demand demands[2] = { [1].segments = { &segment, 1, 1 } };

	story_begin(2, 2, 1);
	story.demand.threads.items = demands;
	story.demand.threads.count = 2;
	for (uint32_t thread = 2; thread--;) {
		work(thread, 10);
		tell(thread, SN_BARRIER, 1, 2);
	}
	work(1, 5);
	EXPECT(story_play() > 15.5);
	EXPECT_MS(0, parts_of(0).rmem_s);
	EXPECT_MS(parts_of(1).rmem_s * 1e3, parts_of(0).sync_s);
	EXPECT_MS(parts_of(1).rmem_s * 1e3, story.result.critical_path.rmem_s);
}

TEST(a_read_from_storage_takes_its_latency_and_its_bandwidth)
{
	story_begin(1, 2, 0);

	const struct target_storage *storage = &story.threads.target->storage;
	double expected_s = 4 * storage->read_latency_ps * 1e-12 + 4e6 / storage->bytes_per_s;

	tell(0, SN_IO, 4000000, 4);
	story_play();
	EXPECT_NEAR(expected_s, parts_of(0).io_s, expected_s * 0.02);
	EXPECT_MS(parts_of(0).io_s * 1e3, story.result.critical_path.io_s);
}
