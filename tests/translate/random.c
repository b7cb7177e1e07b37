/* Random programs must compute the same in translated code as on the processor itself. */
#include "tests/capture/compare.h"
#include "tests/translate/generate.h"

/* Enough for nearly every branch to get a trace, and for ticks to fall into them. */
#define ROUNDS 2000

static void compare_programs(uint64_t first_seed, uint64_t count, uint32_t rounds, const char *how)
{
	for (uint64_t seed = first_seed; seed < first_seed + count; seed++) {
		const char *path = test_format("seed%lu", seed);

		generate_code(path, seed, rounds);
		same_in_all_modes(test_format("run_code %s %s", path, how), 0);
	}
}

TEST(code_from_a_file_keeps_its_registers_and_flags)
{
	compare_programs(100, 12, ROUNDS, "mapped 0");
}

TEST(generated_code_keeps_its_registers_and_flags)
{
	compare_programs(200, 6, ROUNDS, "copied 0");
}

TEST(a_signal_at_any_byte_of_a_trace_changes_no_result)
{
	compare_programs(300, 4, ROUNDS / 10, "mapped 2000");
}

TEST(a_signal_at_any_byte_of_generated_code_changes_no_result)
{
	compare_programs(400, 2, ROUNDS / 10, "copied 2000");
}
