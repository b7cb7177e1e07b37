/* What a sample of pages cannot see, it says, and it names the mode that can. */
#include <string.h>

#include "tests/memory/runs.h"

static const char *warnings_of(const char *workload)
{
	json_t *result = run_on_four_sockets(test_format("--capture faults -- %s", workload));

	return json_dumps(json_at(result, "warnings"), 0);
}

TEST(a_sample_of_pages_warns_of_arrays_on_another_threads_stack)
{
	const char *warning = "stack, whose accesses are missing; use --capture lines";

	EXPECT_CONTAINS(warning, warnings_of("sh -c 'ulimit -s 65536; stack_arrays main 100'"));
	EXPECT_CONTAINS(warning, warnings_of("stack_arrays thread 100"));
}

TEST(a_sample_of_pages_warns_of_hot_lines)
{
	EXPECT_CONTAINS("their transfers are estimates; use --capture lines",
			warnings_of("kernels common 1 20 4"));
}

TEST(a_sample_of_pages_warns_of_no_sharing_in_a_triad_on_the_heap)
{
	const char *warnings = warnings_of("triad serial 4 48 40");

	EXPECT(!strstr(warnings, "stack") && !strstr(warnings, "hot lines") &&
	       !strstr(warnings, "locks"));
}

TEST(a_host_without_protection_keys_still_samples_pages)
{
	const double lines = 32 * LINES_PER_MIB;

	ASSERT_EQ(0, shell("without_keys simnuma run -t four-socket --capture faults "
			   "--json result.json -- kernels stream 32 100")
			     .status);
	EXPECT_NEAR(100 * lines, number_at(read_json("result.json"), "accesses.capacity"),
		    20 * lines);
}
