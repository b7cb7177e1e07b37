/* Made-up visits to sampled pages, against what MESI and LRU give by hand. */
#include "tests/memory/made_up.h"

#define PAGE (1ULL << 32)
#define ALL_LINES UINT64_MAX
#define ROUNDS 100
#define ROUND_NS 100000

static const struct result *finish(const char *cache)
{
	struct error err;
	const struct target *target = target_load("four-socket", &cache, 1, &err);

	if (!target)
		FAIL("%s", err.text);
	return replayed(target, "first-touch", "scatter");
}

/* Both threads work for a round, at the end of which one visits the page. */
static void visit_in_turn(uint32_t thread, uint8_t flags, uint64_t read, uint64_t written)
{
	record_work(0, ROUND_NS);
	record_work(1, ROUND_NS);
	RECORD(thread, SN_VISIT, flags, PAGE, 0, read, written);
}

static double transfers_of_turns(uint64_t read, uint8_t flags)
{
	record_begin("faults", 2);
	RECORD(0, SN_WINDOW, 0, 0, SN_WINDOW_ONE);
	RECORD(0, SN_WATCH, 0, PAGE);
	visit_in_turn(0, SN_FIRST_TOUCH, 0, ALL_LINES);
	for (uint32_t round = 1; round <= ROUNDS; round++)
		visit_in_turn(round % 2, flags, read, ALL_LINES);
	return finish("node.cache=8MiB")->accesses.remote;
}

TEST(a_line_that_is_read_and_then_written_is_fetched_and_then_upgraded)
{
	EXPECT_NEAR(ROUNDS * SN_PAGE_LINES, transfers_of_turns(0, 0), 0);
	EXPECT_NEAR(2 * ROUNDS * SN_PAGE_LINES, transfers_of_turns(ALL_LINES, 0), 0);
}

TEST(a_visit_just_after_another_threads_opening_stands_for_two)
{
	EXPECT_NEAR(2 * ROUNDS * SN_PAGE_LINES, transfers_of_turns(0, SN_AFTER_OPENING), 0);
	EXPECT_CONTAINS("hot lines", finish("node.cache=8MiB")->warnings.items[2]);
}

/* The cache keeps lines for ever, so no watch that began after the first touch is long enough. */
TEST(a_line_counts_from_the_first_write_that_is_seen)
{
	const uint64_t width = SN_WINDOW_ONE / 8;

	record_begin("faults", 2);
	RECORD(0, SN_WINDOW, 0, 0, width);
	visit_in_turn(0, SN_FIRST_TOUCH, 0, ALL_LINES);
	RECORD(0, SN_WINDOW, 0, width / 2, width);
	RECORD(0, SN_WATCH, 0, PAGE);
	visit_in_turn(1, 0, ALL_LINES, 0);
	visit_in_turn(0, 0, 0, 0xff);
	visit_in_turn(1, 0, ALL_LINES, 0);
	EXPECT_NEAR(8 * 8, finish("node.cache=8MiB")->accesses.remote, 0);
}

/*
 * As in an FFT: each page misses in a first pass, hits in a dozen more, and rests while its thread
 * goes on to others. Meanwhile the cache turns over twice.
 */
TEST(the_misses_of_one_pass_are_not_taken_to_go_on_through_a_rest)
{
	const uint64_t pages = 2048, phases = 4, passes = 12, rest_pages = 512;

	record_begin("faults", 1);
	RECORD(0, SN_WINDOW, 0, 0, SN_WINDOW_ONE);
	for (uint64_t i = 0; i < pages; i++)
		RECORD(0, SN_WATCH, 0, PAGE + i * SN_PAGE_BYTES);
	for (uint64_t i = 0; i < phases * pages; i++) {
		uint64_t page = PAGE + i % pages * SN_PAGE_BYTES;

		for (uint64_t pass = 0; pass < passes; pass++) {
			record_work(0, 2000);
			RECORD(0, SN_VISIT, i < pages && !pass ? SN_FIRST_TOUCH : 0, page, 0,
			       ALL_LINES, 0);
		}
		RECORD(0, SN_REST, 0, page);
		if (i >= rest_pages)
			RECORD(0, SN_REST_ENDS, 0, PAGE + (i - rest_pages) % pages * SN_PAGE_BYTES);
	}
	EXPECT_NEAR(1, finish("node.cache=1MiB")->accesses.local / (phases * pages * SN_PAGE_LINES),
		    0.25);
}
