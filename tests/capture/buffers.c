#include <string.h>

#include "tests/capture/compare.h"

CASE_TEST(read_and_write_work_on_watched_pages, "buffer_cases read_write", 0)
CASE_TEST(vectors_and_messages_work_on_watched_pages, "buffer_cases vectors", 0)
CASE_TEST(structures_work_across_watched_pages, "buffer_cases structures", 0)
CASE_TEST(a_bad_pointer_still_gives_efault, "buffer_cases bad_pointers", 0)
CASE_TEST(a_buffer_stays_open_while_its_call_sleeps, "buffer_cases blocked_read", 0)
CASE_TEST(another_process_can_copy_from_watched_pages, "buffer_cases another_process", 0)
CASE_TEST(aio_works_and_watching_goes_on, "buffer_cases aio", 0)
CASE_TEST(io_uring_works_and_watching_goes_on, "uring_cases pipes", 0)
CASE_TEST(io_uring_works_with_registered_buffers, "uring_cases registered", 0)

TEST(a_ring_that_the_kernel_polls_ends_the_watching_with_a_warning)
{
	EXPECT_CONTAINS("io_uring", warnings_of(same_as_native(FAULTS_MODE,
							       "uring_cases polled_by_kernel", 0)));
}

TEST(a_ring_that_the_kernel_polls_does_not_end_the_sample_of_lines)
{
	EXPECT(!strstr(warnings_of(same_as_native(LINES_MODE, "uring_cases polled_by_kernel", 0)),
		       "missing"));
}
