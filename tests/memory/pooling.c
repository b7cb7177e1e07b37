/* Sixteen threads of equal length on four nodes, of which a sample has met only some. */
#include "daemon/replay/misses/tally.h"
#include "tests/harness/harness.h"

#define THREADS 16
#define NODES 4
#define WEIGHT 1000.0
#define LENGTH_NS 10000000

static struct threads threads;
static struct result_accesses accesses;
static struct tally tally;

/* Thread 0 starts the others, and does nothing. */
static void start(void)
{
	struct error err;

	threads.target = target_load("four-socket", NULL, 0, &err);
	ASSERT(threads.target);
	ASSERT_EQ(0, array_grow(&threads.all, THREADS + 1));
	for (uint32_t thread = 1; thread <= THREADS; thread++)
		threads.all.items[thread].node = thread % NODES;
	ASSERT_EQ(0, tally_start(&tally, &threads, &accesses));
}

static void sample_page(uint32_t thread, uint16_t home, enum miss_cause cause, uint64_t cpu_ns)
{
	static uint64_t frame;
	const struct miss miss = { .thread = thread,
				   .transaction = { TRANSACTION_MEMORY, home, thread % NODES, 0 },
				   .cause = cause,
				   .weight = WEIGHT };

	threads.all.items[thread].cpu_ns = cpu_ns;
	if (cause != MISS_COLD)
		tally_revisit(&tally, thread);
	tally_miss(&tally, &miss);
	tally_sample(&tally, thread, frame++, WEIGHT);
}

static void finish(void)
{
	for (uint32_t thread = 1; thread <= THREADS; thread++)
		threads.all.items[thread].cpu_ns = LENGTH_NS;
	tally_steady_remnants(&tally);
	tally_finish(&tally);
	ASSERT(!tally.failed);
}

static double demand_of(uint32_t thread, uint32_t home)
{
	double count = 0;

	array_for_each(segment, &tally.demand.threads.items[thread].segments)
		for (size_t i = 0; i < segment->load.flow_count; i++)
			if (segment->load.flows[i].transaction.home == home)
				count += segment->load.flows[i].count;
	return count;
}

TEST(threads_that_the_sample_missed_use_the_one_home_that_the_others_use)
{
	start();
	for (uint32_t thread = 1; thread <= THREADS / 2; thread++)
		sample_page(thread, 0, MISS_CAPACITY, 1000);
	finish();
	for (uint32_t thread = 1; thread <= THREADS; thread++)
		EXPECT_NEAR(WEIGHT / 2, demand_of(thread, 0), 1e-6);
	EXPECT_NEAR(0.75 * WEIGHT * THREADS / 2, accesses.remote, 1e-6);
}

TEST(threads_that_the_sample_missed_stay_local_if_the_others_do)
{
	start();
	for (uint32_t thread = 1; thread <= 2; thread++)
		sample_page(thread, thread % NODES, MISS_CAPACITY, 1000);
	finish();
	for (uint32_t thread = 1; thread <= THREADS; thread++)
		EXPECT_NEAR(2 * WEIGHT / THREADS, demand_of(thread, thread % NODES), 1e-6);
	EXPECT_EQ(0, accesses.remote);
}

TEST(a_thread_that_plainly_misses_more_than_the_others_keeps_its_misses)
{
	start();
	for (int page = 0; page < 30; page++)
		sample_page(5, 0, MISS_CAPACITY, 1000);
	finish();
	EXPECT_NEAR(30 * WEIGHT, demand_of(5, 0), 1.5 * WEIGHT);
	EXPECT_NEAR(30 * WEIGHT, accesses.remote + accesses.local, 1e-6);
}

TEST(filling_fresh_pages_does_not_dilute_the_misses_that_follow)
{
	const struct demand_segment *segments;

	start();
	for (uint64_t page = 1; page <= 8; page++)
		sample_page(1, 1, MISS_COLD, page * LENGTH_NS / 10);
	for (int page = 0; page < 20; page++)
		sample_page(1, 1, MISS_CAPACITY, 9 * LENGTH_NS / 10);
	finish();
	ASSERT_EQ(2, tally.demand.threads.items[1].segments.count);
	segments = tally.demand.threads.items[1].segments.items;
	EXPECT_BETWEEN(0.1 * LENGTH_NS, 0.2 * LENGTH_NS, segments[1].load.inst_ns);
	EXPECT_NEAR(20 * WEIGHT, segments[1].load.flows[0].count, 1e-6);
}
