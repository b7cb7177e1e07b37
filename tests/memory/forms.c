/* Each way to name memory counts the lines that it uses, for its own instruction. */
#include <string.h>

#include "base/util.h"
#include "tests/memory/runs.h"

#define SWEPT_LINES (8 * LINES_PER_MIB)

/* The functions of tests/programs/access_forms.c, and the share of its lines that each uses. */
static const struct {
	const char *name;
	double share;
} forms[] = {
	{ "words", 1 },
	{ "odd_stride", 1 },
	{ "backwards", 1 },
	{ "indexed", 1 },
	{ "straddling", 1 },
	{ "live_flags", 1 },
	{ "chased", 1 },
	{ "pushed", 1 },
	{ "by_frame_pointer", 1 },
	{ "called", 1 },
	{ "atomic", 1 },
	{ "filled", 1 },
	{ "copied", 1 },
	{ "short_strings", 1 },
	{ "long_stride", 0.5 },
	{ "skipped", 0.5 },
	{ "short_loops", 0.5 },
	{ "not_accesses", 0.5 },
	{ "first_quarter", 0.25 },
	{ "second_quarter", 0.25 },
	{ "second_half", 0.5 },
	{ "no_line", 0 },
};

static double remote_of(json_t *result, const char *name)
{
	json_t *function;
	size_t index;

	json_array_foreach(
		json_at(result, "functions"), index,
		function) if (!strcmp(name,
				      json_string_value(json_at(
					      function, "function")))) return number_at(function,
											"remote");
	return 0;
}

/* All memory is remote, and nothing of one sweep is cached at the next. */
static void expect_counts(const char *mode, int rounds, double error)
{
	json_t *result = run_on_four_sockets(test_format(
		"%s --place node:0 --policy bind:1 --set node.cache=1MiB -- access_forms %d", mode,
		rounds));

	for (size_t i = 0; i < ARRAY_SIZE(forms); i++)
		harness_near(HERE, forms[i].name, forms[i].share,
			     remote_of(result, forms[i].name) / (rounds * SWEPT_LINES),
			     error * (forms[i].share ?: 0.25));
}

TEST(exact_capture_counts_each_form_of_access_for_its_own_instruction)
{
	expect_counts(EXACT_MODE, 2, 0.001);
}

/* Within the worst error that this mode promises. A trial can hide a whole sweep of one function.
 */
TEST(a_sample_of_lines_counts_each_form_of_access_for_its_own_instruction)
{
	expect_counts(LINES_MODE, 100, 0.12);
}
