/* Everyday programs, as root and as an ordinary user. */
#include <unistd.h>

#include "tests/capture/compare.h"

#define AS_NOBODY "setpriv --reuid=65534 --regid=65534 --clear-groups env PATH=/usr/bin:/bin"

/* The build may lie where that user cannot reach it. */
static void same_for_nobody(const char *command, const char *filter)
{
	const char *native = shell("%s | %s", command, filter).out;

	ASSERT_EQ(
		0,
		shell("mkdir -m 777 own && cp $BUILD/simnuma in own && chmod a+rx . own/*").status);
	EXPECT_EQ(0, shell("cd own && " AS_NOBODY " ./simnuma run --json result.json -- %s >out",
			   command)
			     .status);
	EXPECT_STREQ(native, shell("<own/out %s", filter).out);
	EXPECT(accesses_of(read_json("own/result.json")) > 0);
	EXPECT_STREQ("none",
		     json_string_value(json_at(read_json("own/result.json"), "capture.probes")));
}

static void same_for_all(const char *command, const char *filter)
{
	ASSERT_EQ(0, shell("seq 200000 | rev >in").status);
	for_each_sampled_mode(mode)
		same_as_native(*mode,
			       test_format("bash -o pipefail -c \"%s | %s\"", command, filter), 0);
	if (!geteuid())
		same_for_nobody(command, filter);
}

#define TOOL_TEST(claim, command, filter)      \
	TEST(claim)                            \
	{                                      \
		same_for_all(command, filter); \
	}

TOOL_TEST(xz_runs, "xz -T4 -1 --block-size=300k -c in", "cksum")
TOOL_TEST(pigz_runs, "pigz -p4 -n -c in", "cksum")
TOOL_TEST(zstd_runs, "zstd -T4 -9 -c in", "cksum")
TOOL_TEST(sort_runs, "sort --parallel=4 in", "cksum")
TOOL_TEST(sysbench_runs,
	  "sysbench memory --threads=4 --memory-block-size=4M --memory-total-size=256M run",
	  "grep 'number of events'")
TOOL_TEST(python_runs, "/usr/bin/python3 -c 'print(sorted(map(str, range(200000))))'", "cksum")

TEST(a_program_that_drops_root_is_still_captured)
{
	if (geteuid())
		SKIP("needs root");
	ASSERT_EQ(0, shell("cp $BUILD/tests/programs/process_cases . && chmod a+rx . *").status);
	same_in_all_modes(AS_NOBODY " ./process_cases leaf", 3);
}

TEST(the_status_says_whose_failure_it_was)
{
	write_file("text", "not a program");
	EXPECT_EQ(127, shell("simnuma run -- no-such-program").status);
	EXPECT_EQ(127, shell("simnuma run -- ./no-such-program").status);
	EXPECT_EQ(126, shell("simnuma run -- ./text").status);
	EXPECT_EQ(126, shell("simnuma run -- /").status);
	EXPECT_EQ(125, shell("simnuma run -t no-such-target -- touch ran").status);
	EXPECT(access("ran", F_OK) != 0);
	EXPECT_EQ(42, shell("simnuma run -- sh -c 'exit 42'").status);
	EXPECT_EQ(137, shell("simnuma run -- sh -c 'kill -9 $$'").status);
}

TEST(the_workload_keeps_its_streams_and_gets_no_other_descriptor)
{
	same_as_native("", "ls /proc/self/fd", 0);
	same_as_native("", "env -u _", 0);
	EXPECT_STREQ("typed\n", shell("echo typed | simnuma run -- cat").out);
}
