/* Two arrays of 16 MiB lie on one thread's stack. Of four threads, three use them from afar. */
#include <sys/resource.h>

#include "tests/memory/runs.h"

#define LINES (32 * LINES_PER_MIB)

static json_t *solved(const char *mode, const char *owner, int rounds)
{
	struct rlimit stack;

	ASSERT(!getrlimit(RLIMIT_STACK, &stack));
	stack.rlim_cur = 64 << 20;
	if (setrlimit(RLIMIT_STACK, &stack))
		SKIP("the limit on the stack is too low");
	return run_on_four_sockets(
		test_format("%s --set node.cache=1MiB -- stack_arrays %s %d", mode, owner, rounds));
}

static void expect_counts(const char *owner)
{
	json_t *exact = solved(EXACT_MODE, owner, 4), *sampled = solved(LINES_MODE, owner, 60);

	EXPECT_NEAR(4 * 0.75 * LINES, number_at(exact, "accesses.remote"), 0.01 * 3 * LINES);
	EXPECT_NEAR((1 + 4 * 0.25) * LINES, number_at(exact, "accesses.local"), 0.01 * 2 * LINES);
	EXPECT_NEAR(60 * 0.75 * LINES, number_at(sampled, "accesses.remote"), 0.04 * 45 * LINES);
	EXPECT_STREQ("relax", json_string_value(json_at(sampled, "sites.0.function")));
}

TEST(arrays_on_the_main_stack_count_when_other_threads_use_them)
{
	expect_counts("main");
}

TEST(arrays_on_a_threads_stack_count_when_other_threads_use_them)
{
	expect_counts("thread");
}
