/* The parent is on node 0 and has 65,536 dirty lines in its cache; the child is on node 1. */
#include "tests/memory/runs.h"

#define LINES (4 * LINES_PER_MIB)
#define OTHER_LINES 3000

TEST(shared_memory_is_the_same_lines_in_both_processes)
{
	for_each_translated_mode(mode) {
		json_t *result =
			run_on_four_sockets(test_format("%s -- handover shared read", *mode));

		EXPECT_NEAR(LINES, number_at(result, "accesses.coherence"), OTHER_LINES);
		EXPECT_NEAR(LINES, number_at(result, "accesses.matrix.1.0"), OTHER_LINES);
	}
}

TEST(a_private_page_that_the_child_writes_becomes_its_own)
{
	for_each_translated_mode(mode) {
		json_t *result =
			run_on_four_sockets(test_format("%s -- handover private write", *mode));

		EXPECT_BETWEEN(0, OTHER_LINES, number_at(result, "accesses.coherence"));
		EXPECT_NEAR(LINES, number_at(result, "accesses.matrix.1.1"), OTHER_LINES);
	}
}

TEST(a_private_page_that_the_child_only_reads_stays_on_the_parents_node)
{
	for_each_translated_mode(mode) {
		json_t *result =
			run_on_four_sockets(test_format("%s -- handover private read", *mode));

		/* Both map the same frames, whose lines are still in the parent's cache. */
		EXPECT_NEAR(LINES, number_at(result, "accesses.coherence"), OTHER_LINES);
		EXPECT_NEAR(LINES, number_at(result, "accesses.matrix.1.0"), OTHER_LINES);
	}
}
