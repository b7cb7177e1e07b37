#include <string.h>

#include "tests/capture/compare.h"

#define LINES_PER_MIB 16384.0

static json_t *result_of(const char *arguments)
{
	ASSERT_EQ(0, shell("simnuma run --json result.json %s", arguments).status);
	return read_json("result.json");
}

TEST(only_accesses_and_sleeps_inside_the_marks_count)
{
	json_t *exact = same_as_native("--capture exact", "region_cases twice", 0);
	json_t *sampled = result_of("-- region_cases twice");

	EXPECT_NEAR(16 * LINES_PER_MIB, accesses_of(exact), 0.001 * 16 * LINES_PER_MIB);
	EXPECT_NEAR(16 * LINES_PER_MIB, accesses_of(sampled), 0.15 * 16 * LINES_PER_MIB);
	EXPECT_NEAR(0.2, number_at(sampled, "threads.0.sync_s"), 0.02);
	EXPECT(!strstr(warnings_of(sampled), "unbalanced"));
	EXPECT_EQ(0, shell("simnuma replay simnuma.rec --json again.json && "
			   "cmp result.json again.json")
			     .status);
}

TEST(one_threads_marks_bound_the_time_of_all)
{
	json_t *result = result_of("-t host --set node.cores=4 -- region_cases threads");

	EXPECT_NEAR(0.05, number_at(result, "time.target_s"), 0.015);
	EXPECT_NEAR(0.05, number_at(result, "threads.3.inst_s"), 0.015);
}

TEST(unbalanced_marks_warn)
{
	json_t *result = result_of("--capture exact -- region_cases unbalanced");

	EXPECT_CONTAINS("ends without a begin", warnings_of(result));
	EXPECT_CONTAINS("begins without an end", warnings_of(result));
	EXPECT_NEAR(8 * LINES_PER_MIB, accesses_of(result), 0.01 * 8 * LINES_PER_MIB);
}

TEST(delay_and_duration_bound_the_time)
{
	json_t *result = result_of("--delay 1.5 --duration 400ms -- sleep 2");

	EXPECT_NEAR(0.4, number_at(result, "time.region_host_s"), 1e-6);
	EXPECT_BETWEEN(0.3, 0.41, number_at(result, "time.target_s"));
}

TEST(delay_and_duration_bound_the_accesses)
{
	EXPECT(accesses_of(
		       result_of("--duration 1s -- sh -c 'sleep 1; mapping_cases small_pages'")) <
	       4 * LINES_PER_MIB);
	EXPECT(accesses_of(result_of("--delay 1s -- sh -c 'sleep 1; mapping_cases small_pages'")) >
	       24 * LINES_PER_MIB);
}

TEST(an_empty_region_is_said_and_a_bad_time_is_refused)
{
	EXPECT_CONTAINS("region of interest is empty",
			warnings_of(result_of("--delay 1000 -- true")));
	EXPECT_EQ(125, shell("simnuma run --delay -1 -- true").status);
	EXPECT_EQ(125, shell("simnuma run --duration 0 -- true").status);
	EXPECT_CONTAINS("--duration", shell("simnuma run --duration soon -- true").err);
}

TEST(the_header_stands_alone_in_c89_and_cxx)
{
	write_file("marks.c",
		   "#include \"roi.h\"\n"
		   "int main(void) { simnuma_roi_begin(); simnuma_roi_end(); return 0; }\n");
	EXPECT_EQ(0, shell("cp $SOURCE/include/simnuma/roi.h . && for cc in 'gcc -std=c89' g++; do "
			   "$cc -Wall -Wextra -pedantic -Werror marks.c && ./a.out || exit; done")
			     .status);
}
