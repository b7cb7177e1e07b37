/* The segments of a thread's demand, from a sample of pages. */
#include "daemon/replay/misses/segments.h"
#include "tests/harness/harness.h"

#define THREADS 16
#define NODES 4
#define WEIGHT 1000.0
#define LENGTH_NS 10000000

static struct threads threads;
static struct segments cut;

/* Thread 0 starts the others, and does nothing. */
static void start(void)
{
	struct error err;

	threads.target = target_load("four-socket", NULL, 0, &err);
	ASSERT(threads.target);
	ASSERT_EQ(0, array_grow(&threads.all, THREADS + 1));
	for (uint32_t thread = 1; thread <= THREADS; thread++)
		threads.all.items[thread].node = thread % NODES;
	segments_start(&cut, &threads, true, false);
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
		segments_revisit(&cut, thread);
	segments_add_miss(&cut, &miss);
	segments_add_page(&cut, thread, frame++, WEIGHT);
}

static void finish(void)
{
	for (uint32_t thread = 1; thread <= THREADS; thread++)
		threads.all.items[thread].cpu_ns = LENGTH_NS;
	segments_finish(&cut);
	ASSERT(!cut.failed);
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
	ASSERT_EQ(2, cut.demand.threads.items[1].segments.count);
	segments = cut.demand.threads.items[1].segments.items;
	EXPECT_BETWEEN(0.1 * LENGTH_NS, 0.2 * LENGTH_NS, segments[1].load.inst_ns);
	EXPECT_NEAR(20 * WEIGHT, segments[1].load.flows[0].count, 1e-6);
}
