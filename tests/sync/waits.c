/* What real runs say of their waits and processes. */
#include <stdlib.h>
#include <string.h>

#include "tests/sync/predict.h"

static const char *text_of(json_t *root, const char *path)
{
	return json_string_value(json_at(root, path)) ?: "";
}

static int line_of(const char *program, const char *text)
{
	return (int)strtol(shell("grep -n '%s' \"$SOURCE/tests/programs/%s\"", text, program).out,
			   NULL, 10);
}

TEST(a_lock_is_named_as_the_cause_with_any_c_library)
{
	static const char *const programs[] = { "one_mutex", "musl_one_mutex", "static_one_mutex" };

	for (size_t i = 0; i < sizeof(programs) / sizeof(*programs); i++) {
		struct prediction it = predict("", 16, test_format("-- %s", programs[i]));

		EXPECT(it.total_ms > 0.4 * it.work_ms);
		EXPECT_STREQ("lock", text_of(it.result, "waits.0.kind"));
		EXPECT_STREQ("work", text_of(it.result, "waits.0.function"));
		EXPECT_EQ(line_of("one_mutex.c", "_mutex_lock"),
			  number_at(it.result, "waits.0.line"));
		EXPECT_CONTAINS("lock contention", json_dumps(json_at(it.result, "causes"), 0));
	}
}

TEST(a_serial_phase_is_named_as_the_cause)
{
	struct prediction it = predict("", 16, "-- shapes amdahl 16");

	EXPECT_STREQ("serial", text_of(it.result, "waits.0.kind"));
	EXPECT_CONTAINS("shapes.c", text_of(it.result, "waits.0.file"));
	EXPECT_EQ(1, number_at(it.result, "waits.0.thread"));
	EXPECT_CONTAINS("serial-phase", json_dumps(json_at(it.result, "causes"), 0));
}

TEST(outside_is_stored_and_leaves_a_process_off_the_target)
{
	struct prediction it =
		predict("", 4, "--outside one_mutex --outside nobody -- sh -c 'one_mutex; true'");

	EXPECT_STREQ("one_mutex", text_of(it.result, "processes.1.name"));
	EXPECT(json_is_true(json_at(it.result, "processes.1.outside")));
	EXPECT(json_is_null(json_at(it.result, "processes.1.rank")));
	EXPECT_CONTAINS("--outside nobody: no process", it.warnings);
	EXPECT_EQ(0,
		  shell("simnuma replay simnuma.rec --json same.json && cmp same.json result.json")
			  .status);
	EXPECT_EQ(0, shell("simnuma replay simnuma.rec --outside sh --json other.json").status);
	/* Until its exec, the child was a shell. */
	EXPECT(number_at(read_json("other.json"), "processes.1.local") >
	       2 * number_at(it.result, "processes.1.local"));
	EXPECT_EQ(0, number_at(read_json("other.json"), "processes.0.remote"));
	EXPECT_EQ(0, shell("simnuma sweep simnuma.rec --outside sh --vary seed=1").status);
	EXPECT_CONTAINS("without a folder",
			shell("simnuma replay simnuma.rec --outside /bin/sh").err);
}

TEST(the_first_line_says_when_the_time_cannot_be_trusted)
{
	struct outcome outcome =
		shell("mkfifo ready; (cat ready; sleep 0.5; echo) | "
		      "simnuma run -- sh -c ': >ready; read line' && simnuma replay simnuma.rec");

	ASSERT_EQ(0, outcome.status);
	EXPECT(!strncmp(outcome.out, "caution ", 8));
	EXPECT_CONTAINS("cannot be trusted", outcome.out);
	EXPECT_CONTAINS("own timers show the host", outcome.err);
}
