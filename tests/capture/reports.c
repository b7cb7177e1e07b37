/* What cannot be captured is said, and what can does not depend on the target's timing. */
#include <unistd.h>

#include "tests/capture/compare.h"

TEST(a_32_bit_program_is_named_and_its_time_counts)
{
	json_t *result;

	if (shell("exit32").status != 5)
		SKIP("this kernel runs no 32-bit programs");
	result = same_as_native("", "sh -c 'exit32; exit $?'", 5);
	EXPECT_CONTAINS("exit32 ran without capture: it is a 32-bit", warnings_of(result));
	/* 200 million dependent steps, at no more than 10 GHz. */
	EXPECT(number_at(result, "threads.1.inst_s") > 0.02);
	EXPECT_EQ(5, shell("simnuma run -- exit32").status);
}

TEST(a_setuid_program_keeps_its_privileges_and_is_named)
{
	struct outcome seen;

	if (geteuid())
		SKIP("needs root");
	ASSERT_EQ(0, shell("cp /usr/bin/id . && chown 65534 id && chmod u+s id").status);
	EXPECT_CONTAINS("./id is setuid", warnings_of(same_as_native("", "env ./id -u", 0)));
	seen = shell("simnuma run -- ./id -u");
	EXPECT_STREQ(shell("./id -u").out, seen.out);
	EXPECT_CONTAINS("./id is setuid", seen.err);
}

TEST(a_program_under_a_small_address_space_runs_and_is_named)
{
	json_t *result = same_as_native("", "sh -c 'ulimit -v 300000; process_cases leaf'", 3);
	struct outcome seen =
		shell("ulimit -v 3000000; simnuma run --json own.json -- process_cases leaf");

	EXPECT_CONTAINS("address space", warnings_of(result));
	EXPECT_EQ(3, seen.status);
	EXPECT_CONTAINS("without capture", warnings_of(read_json("own.json")));
}

TEST(a_seccomp_filter_works_and_spares_the_agent)
{
	for_each_mode(mode)
		EXPECT_CONTAINS("seccomp",
				warnings_of(same_as_native(*mode, "process_cases filtered", 3)));
}

TEST(processes_that_outlive_the_command_are_said_and_unharmed)
{
	EXPECT_CONTAINS(
		"left processes running",
		shell("simnuma run -- sh -c 'flock held region_cases serve_and_go_on >out & "
		      "until test -e busy; do sleep 0.1; done'")
			.err);
	EXPECT_CONTAINS("child", shell("touch finish; flock -w 60 held cat out").out);
}

TEST(a_run_too_short_to_sample_says_so)
{
	EXPECT_EQ(0, shell("simnuma run --capture faults --json result.json -- true").status);
	EXPECT_CONTAINS("--capture lines", warnings_of(read_json("result.json")));
}

TEST(one_threads_counts_do_not_depend_on_latencies)
{
	json_t *first = same_as_native("--policy interleave", "mapping_cases small_pages", 0);

	EXPECT_EQ(0, shell("simnuma replay simnuma.rec --set node.memory.latency=400ns "
			   "--set interconnect.link.propagation=300ns --json slow.json")
			     .status);
	EXPECT(json_equal(json_at(first, "accesses"), json_at(read_json("slow.json"), "accesses")));
	EXPECT(number_at(read_json("slow.json"), "latency.remote_measured_ns") >
	       number_at(first, "latency.remote_measured_ns") + 600);
}

/* The daemon stands still for longer than a thread waits for room in its ring. */
TEST(events_that_find_no_room_are_counted)
{
	json_t *result;

	EXPECT_EQ(3, shell("simnuma run --probes none --capture exact --json result.json -- sh -c '"
			   "read daemon rest </proc/$PPID/task/$PPID/children; kill -STOP $daemon; "
			   "i=0; while test $i -lt 20000; do i=$((i + 1)); : </dev/null; done; "
			   "kill -CONT $daemon; exit 3'")
			     .status);
	result = read_json("result.json");
	EXPECT(number_at(result, "capture.lost_events") > 0);
	EXPECT_CONTAINS("events were lost", warnings_of(result));
}
