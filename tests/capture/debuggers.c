/* Tracers, sanitizers and emulators, which look at a process as closely as the agent does. */
#include "tests/capture/compare.h"

#define WITHDRAWAL_TEST(claim, command, warning)                                                  \
	TEST_TIMEOUT(claim, 60)                                                                   \
	{                                                                                         \
		for_each_mode(mode)                                                               \
			EXPECT_CONTAINS(warning, warnings_of(same_as_native(*mode, command, 0))); \
	}

WITHDRAWAL_TEST(a_child_of_vfork_can_be_traced, "tracer_cases exec_after_vfork",
		"had a process traced")
WITHDRAWAL_TEST(a_traced_child_stops_only_for_its_own_signals_and_breakpoints,
		"tracer_cases breakpoint", "had a process traced")
WITHDRAWAL_TEST(a_tracer_can_attach_to_a_captured_process, "tracer_cases attach", "was traced")
WITHDRAWAL_TEST(strict_seccomp_mode_works_without_the_agent, "tracer_cases strict_seccomp",
		"strict seccomp")

TEST(a_first_process_that_asks_to_be_traced_runs_to_its_end)
{
	EXPECT_EQ(3, shell("simnuma run -- tracer_cases first_process").status);
}

TEST_TIMEOUT(gdb_runs_a_program, 120)
{
	struct outcome run =
		shell("simnuma run --probes none -- gdb -nx -batch -ex run /bin/false");

	EXPECT_EQ(0, run.status);
	EXPECT_CONTAINS("exited with code 01", run.out);
}

TEST_TIMEOUT(valgrind_runs_a_program_with_threads, 120)
{
	same_as_native(LINES_MODE, "valgrind -q --tool=none process_cases robust_mutexes", 0);
}

/* Older sanitizers fail on their own where addresses are more random than by default. */
static void sanitized_is_captured(const char *sanitizer)
{
	const char *command = test_format("setarch -R sanitized_%s", sanitizer);

	if (shell("%s", command).status)
		SKIP("the sanitizer does not run on this host");
	for_each_sampled_mode(mode)
		same_as_native(*mode, command, 0);
}

TEST_TIMEOUT(a_program_runs_with_thread_sanitizer, 60)
{
	sanitized_is_captured("thread");
}

TEST_TIMEOUT(a_program_runs_with_memory_sanitizer, 60)
{
	sanitized_is_captured("memory");
}

TEST_TIMEOUT(a_program_runs_with_address_and_leak_sanitizer, 60)
{
	sanitized_is_captured("address");
}
