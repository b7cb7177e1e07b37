#include "tests/capture/compare.h"

#include <string.h>
#include <sys/resource.h>

#define UNSUPPORTED 77

double accesses_of(json_t *result)
{
	return number_at(result, "accesses.local") + number_at(result, "accesses.remote");
}

const char *warnings_of(json_t *result)
{
	const char *all = "";
	json_t *warning;
	size_t index;

	json_array_foreach(json_at(result, "warnings"), index, warning) all =
		test_format("%s%s\n", all, json_string_value(warning));
	return all;
}

/* The shell's `exec` keeps its own words about a crash out of the output. */
static struct outcome run_natively(const char *command, int status)
{
	struct outcome native;

	setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 });
	native = shell("exec %s", command);
	if (native.status == UNSUPPORTED)
		SKIP("this host cannot run the workload");
	ASSERT_EQ(status, native.status);
	return native;
}

static json_t *compare(const struct outcome *native, const char *options, const char *command)
{
	struct outcome seen =
		shell("simnuma run --probes none --json result.json %s -- %s", options, command);
	json_t *result;

	ASSERT_EQ(native->status, seen.status);
	EXPECT_STREQ(native->out, seen.out);
	EXPECT(!strncmp(native->err, seen.err, strlen(native->err)));
	result = read_json("result.json");
	EXPECT(accesses_of(result) > 0);
	EXPECT_EQ(0, number_at(result, "capture.lost_events"));
	return result;
}

json_t *same_as_native(const char *options, const char *command, int status)
{
	struct outcome native = run_natively(command, status);

	return compare(&native, options, command);
}

void same_in_all_modes(const char *command, int status)
{
	struct outcome native = run_natively(command, status);

	for_each_mode(mode) {
		json_t *result = compare(&native, *mode, command);

		EXPECT(!strstr(warnings_of(result), "missing"));
		EXPECT(!strstr(warnings_of(result), "without capture"));
		json_decref(result);
	}
}
