#include <string.h>

#include "tests/capture/compare.h"

CASE_TEST(a_system_call_changes_only_the_registers_that_linux_does,
	  "rare_calls registers_of_a_call", 0)
CASE_TEST(mincore_fills_a_vector_of_many_pages, "rare_calls mincore_of_4_gib", 0)
CASE_TEST(a_program_may_forbid_writable_code, "rare_calls no_writable_code", 0)
CASE_TEST(an_old_unwinder_finds_the_frame_of_a_wrapper, "rare_calls old_unwinder", 0)
CASE_TEST(io_uring_works_in_the_programs_own_memory, "rare_calls rings_in_own_memory", 0)

TEST(a_limit_on_files_does_not_kill_a_reader_of_proc)
{
	for_each_sampled_mode(mode)
		EXPECT_CONTAINS("ulimit -f", warnings_of(same_as_native(
						     *mode, "rare_calls no_room_for_files", 0)));
}

TEST(sealed_memory_is_missing_only_from_the_sample_of_pages)
{
	EXPECT(!strstr(warnings_of(same_as_native(LINES_MODE, "rare_calls sealed", 0)), "missing"));
	EXPECT_CONTAINS("sealed memory",
			warnings_of(same_as_native(FAULTS_MODE, "rare_calls sealed", 0)));
}
