/*
 * Pages move in target time, whatever the order in which the host ran the threads. Here it runs
 * one after another, and nothing makes them wait for each other.
 */
#include <simnuma/event_numa.h>

#include "tests/memory/made_up.h"

#define MS 1000000ULL
#define DATA 0x10000000ULL
#define BARRIER 0x30000000ULL
#define BYTES (256ULL << 10)
#define PAGES (BYTES >> SN_PAGE_SHIFT)
#define LINES (BYTES / SN_LINE_BYTES)
/* Five seconds, of which Linux lets the first pass before it scans. */
#define SWEEPS 50
#define SWEEP_NS (100 * MS)
#define SHARE_BEFORE_SCAN 0.2
/* The scan waits for a use, and the pages for their next one. */
#define MARGIN (2.0 / SWEEPS)

static const struct result *balanced(uint32_t nodes)
{
	struct error err;
	const struct target *target = target_parse(
		test_format(
			"nodes: %u\nnode: {cores: 2, cache: 64 KiB}\nos: {numa_balancing: on}\n",
			nodes),
		"test", NULL, 0, &err);

	ASSERT(target);
	return replayed(target, "first-touch", "scatter");
}

static double share_on(const struct result *result, uint32_t from, uint32_t home)
{
	uint32_t nodes = result->target->node_count;
	double all = 0;

	for (uint32_t node = 0; node < nodes; node++)
		all += result->accesses.matrix[from * nodes + node];
	return result->accesses.matrix[from * nodes + home] / all;
}

/* Thread 0 fills an array for each thread. */
static void begin(uint32_t threads)
{
	const uint64_t traits = SN_AREA_ANONYMOUS | SN_AREA_WRITABLE;

	record_begin("lines", threads);
	RECORD(0, SN_AREA, 0, DATA, threads * BYTES, traits, traits);
	record_sweep(0, MS, DATA, threads * LINES, SN_RUN_WRITE);
	for (uint32_t thread = 0; thread < threads; thread++)
		RECORD(thread, SN_BARRIER, 0, BARRIER, threads);
}

static void sweep(uint32_t thread, uint32_t array, int times)
{
	while (times--)
		record_sweep(thread, SWEEP_NS, DATA + array * BYTES, LINES, 0);
}

TEST(each_threads_pages_come_to_it_after_the_first_scan)
{
	const struct result *result;

	begin(4);
	for (uint32_t thread = 0; thread < 4; thread++)
		sweep(thread, thread, SWEEPS);
	result = balanced(4);
	EXPECT_NEAR(3 * PAGES, result->migration.pages, 0.5);
	for (uint32_t node = 1; node < 4; node++)
		EXPECT_NEAR(SHARE_BEFORE_SCAN, share_on(result, node, 0), MARGIN);
}

/* Threads 1 and 3 are both on node 1. */
TEST(pages_that_one_nodes_threads_share_come_to_that_node)
{
	begin(4);
	sweep(1, 0, SWEEPS);
	sweep(3, 0, SWEEPS);
	EXPECT_NEAR(SHARE_BEFORE_SCAN, share_on(balanced(2), 1, 0), MARGIN);
}

TEST(pages_still_move_that_the_host_has_already_unmapped)
{
	const struct result *result;

	begin(3);
	for (uint32_t thread = 1; thread < 3; thread++) {
		sweep(thread, thread, SWEEPS);
		RECORD(thread, SN_UNMAP, 0, DATA + thread * BYTES, BYTES);
	}
	result = balanced(3);
	EXPECT_NEAR(SHARE_BEFORE_SCAN, share_on(result, 1, 0), MARGIN);
	EXPECT_NEAR(SHARE_BEFORE_SCAN, share_on(result, 2, 0), MARGIN);
}

/* It takes less than the second before the first scan. */
TEST(a_move_by_the_program_holds_from_its_call_on)
{
	begin(3);
	sweep(1, 1, 4);
	RECORD(1, SN_MOVE_PAGES, 0, 1, (DATA + BYTES) >> SN_PAGE_SHIFT, PAGES, 1);
	sweep(1, 1, 4);
	sweep(2, 2, 8);
	EXPECT_NEAR(0.5, share_on(balanced(3), 1, 1), 0.01);
}
