#include "tests/capture/compare.h"

/* What the case "leaf" writes; nothing else in these runs comes near it. */
#define LEAF_LINES (4.0 * 1024 * 1024 / 64)
#define SHARED_LINES (2.0 * 1024 * 1024 / 64)

static void leaf_is_captured(const char *command, int status)
{
	EXPECT(accesses_of(same_as_native(LINES_MODE, command, status)) > 0.97 * LEAF_LINES);
	EXPECT(accesses_of(same_as_native(FAULTS_MODE, command, status)) > 0.7 * LEAF_LINES);
	EXPECT(accesses_of(same_as_native(EXACT_MODE, command, status)) >= LEAF_LINES);
}

#define LEAF_TEST(claim, command, status)          \
	TEST_TIMEOUT(claim, 60)                    \
	{                                          \
		leaf_is_captured(command, status); \
	}

LEAF_TEST(fork_is_followed, "process_cases by_fork", 0)
LEAF_TEST(vfork_is_followed, "process_cases by_vfork", 0)
LEAF_TEST(clone3_is_followed, "process_cases by_clone3", 0)
LEAF_TEST(posix_spawn_is_followed, "process_cases by_spawn", 0)
LEAF_TEST(exec_keeps_masks_and_ignored_signals, "process_cases exec_keeps_signals", 3)
LEAF_TEST(any_thread_can_exec, "process_cases exec_from_thread", 3)
LEAF_TEST(the_first_thread_can_leave_first, "process_cases first_thread_leaves", 3)
LEAF_TEST(a_shell_is_followed, "sh -c 'process_cases leaf | cat; exit 4'", 4)
LEAF_TEST(an_empty_environment_is_followed, "env -i $BUILD/tests/programs/process_cases leaf", 3)
LEAF_TEST(taskset_is_followed, "taskset 1 process_cases leaf", 3)
LEAF_TEST(numactl_is_followed, "numactl --localalloc process_cases leaf", 3)

CASE_TEST(a_threaded_program_can_fork, "process_cases fork_amid_threads", 0)
CASE_TEST(threads_come_and_go, "process_cases many_threads", 0)
CASE_TEST(a_child_can_be_stopped_and_killed, "process_cases killed_child", 0)
CASE_TEST(robust_mutexes_outlive_their_owner, "process_cases robust_mutexes", 0)

static double coherence_misses(const char *mode, const char *name)
{
	return number_at(same_as_native(test_format("-t four-socket %s", mode),
					test_format("process_cases %s", name), 0),
			 "accesses.coherence");
}

TEST(shared_memory_is_the_same_lines_and_a_private_page_is_not)
{
	for_each_translated_mode(mode) {
		EXPECT_NEAR(SHARED_LINES, coherence_misses(*mode, "shared_page"),
			    0.1 * SHARED_LINES);
		EXPECT(coherence_misses(*mode, "private_page") < 0.1 * SHARED_LINES);
	}
}

TEST(a_program_gets_the_gs_register_and_the_report_says_what_that_cost)
{
	for_each_mode(mode)
		EXPECT_CONTAINS("GS register",
				warnings_of(same_as_native(*mode, "process_cases own_gs", 0)));
}
