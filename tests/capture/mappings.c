#include <string.h>

#include "tests/capture/compare.h"

CASE_TEST(mremap_moves_split_mappings, "mapping_cases remap", 0)
CASE_TEST(threads_can_realloc, "mapping_cases realloc_in_threads", 0)
CASE_TEST(discarded_pages_read_as_zeros, "mapping_cases discard", 0)
CASE_TEST(mapped_files_and_segments_keep_their_contents, "mapping_cases files", 0)
CASE_TEST(rewritten_code_runs_as_rewritten, "mapping_cases generated_code", 0)
CASE_TEST(string_instructions_cross_watched_pages, "mapping_cases strings", 0)
CASE_TEST(gathers_cross_watched_pages, "mapping_cases gathers", 0)
CASE_TEST(avx512_scatters_and_masks_work, "mapping_cases avx512", 0)

TEST(a_heap_of_8_gib_stays_within_the_limit_on_mappings)
{
	for_each_sampled_mode(mode)
		EXPECT(!strstr(warnings_of(same_as_native(*mode, "mapping_cases large_heap", 0)),
			       "missing"));
}

/* The buffer is written and then read, and is far larger than this cache. */
#define BUFFER_MISSES (2 * 32.0 * 1024 * 1024 / 64)

static double misses_with(const char *pages, const char *mode)
{
	EXPECT_EQ(0, shell("simnuma run --set node.cache=1MiB --capture %s --json result.json -- "
			   "mapping_cases %s",
			   mode, pages)
			     .status);
	return accesses_of(read_json("result.json"));
}

TEST(huge_pages_change_no_count)
{
	static const char *const kinds[] = { "transparent_huge_pages", "reserved_huge_pages" };

	EXPECT_NEAR(BUFFER_MISSES, misses_with("small_pages", "exact"), 0.01 * BUFFER_MISSES);
	EXPECT_NEAR(BUFFER_MISSES, misses_with(kinds[0], "exact"), 0.01 * BUFFER_MISSES);
	EXPECT_NEAR(BUFFER_MISSES, misses_with(kinds[0], "lines"), 0.12 * BUFFER_MISSES);
	/* Only the sample of pages replaces reserved ones, of which a host may have none. */
	for (int i = 0; i < 2; i++)
		EXPECT_BETWEEN(0.45 * BUFFER_MISSES, 1.5 * BUFFER_MISSES,
			       misses_with(kinds[i], "faults"));
}
