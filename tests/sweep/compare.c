#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/sweep/inputs.h"

/* One second of instructions, and a stall whose million remote accesses are known to 10%. */
static void write_result(const char *path, double host_s, double rmem_s, double remote)
{
	write_file(path, test_format("{\"version\": 1, \"capture\": {\"faults\": 9},"
				     "\"time\": {\"host_s\": %g, \"target_s\": %g},"
				     "\"critical_path\": {\"inst_s\": 1, \"rmem_s\": %g},"
				     "\"accesses\": {\"remote\": %g, \"remote_ci95\": 1e5},"
				     "\"latency\": {\"remote_measured_ns\": null},"
				     "\"warnings\": [\"odd \\u001b[2J\"]}",
				     host_s, 1 + rmem_s, rmem_s, remote));
}

TEST(separate_runs_have_more_noise_than_replays_of_one)
{
	const char *text;

	write_result("a.json", 2, 1, 1e6);
	write_result("again.json", 3, 1.1, 1.1e6);
	write_result("replayed.json", 2, 1.1, 1.2e6);
	text = output_of("simnuma compare a.json again.json");
	EXPECT_CONTAINS("Separate runs", text);
	EXPECT_CONTAINS("+10%  within the noise of 140 k", text);
	EXPECT_CONTAINS("Neither is faster", text);
	EXPECT_CONTAINS("warning of B: odd ?[2J", text);
	text = output_of("simnuma compare a.json replayed.json");
	EXPECT_CONTAINS("+20%  beyond the noise of 140 k", text);
	EXPECT_CONTAINS("A is 1.05 times as fast as B", text);
}

TEST(compare_sees_what_a_slower_local_memory_costs)
{
	write_recording();
	output_of("simnuma replay t.rec --json a.json && simnuma replay t.rec --json b.json"
		  " --set node.memory.latency=4us");
	EXPECT(number_at(read_json("b.json"), "time.target_s") >
	       number_at(read_json("a.json"), "time.target_s"));
	EXPECT_CONTAINS("node.memory.latency", output_of("simnuma compare a.json b.json"));
	EXPECT_STREQ("", shell("simnuma compare a.json a.json | grep note").out);
}

TEST(compare_names_the_settings_that_differ)
{
	const char *text;

	write_recording();
	output_of("simnuma replay t.rec --json a.json && simnuma replay t.rec --json b.json"
		  " --set interconnect.link.bandwidth=1Gb/s");
	text = output_of("simnuma compare b.json a.json");
	EXPECT_CONTAINS("Replays of one recording\n", text);
	EXPECT_CONTAINS("  interconnect.link.bandwidth: 1Gb/s -> 80 Gb/s\n", text);
	EXPECT_CONTAINS("\nB is ", text);
	EXPECT_CONTAINS("Neither", output_of("printf '\\357\\273\\277' | cat - a.json >bom.json;"
					     "simnuma compare a.json bom.json"));
}

TEST(compare_refuses_what_is_no_result)
{
	write_result("a.json", 2, 1, 1e6);
	write_file("new.json", "{\"version\": 99}");
	write_file("list.json", "[]");
	write_file("cut.json", "{\n\"version\":");
	EXPECT_CONTAINS("needs a newer simnuma", shell("simnuma compare a.json new.json").err);
	EXPECT_CONTAINS("list.json is not a result", shell("simnuma compare list.json a.json").err);
	EXPECT_CONTAINS("cut.json:2: not JSON", shell("simnuma compare a.json cut.json").err);
	EXPECT_EQ(1, shell("simnuma compare a.json absent.json").status);
	EXPECT_EQ(2, shell("simnuma compare a.json").status);
}
