#include <string.h>

#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/sweep/inputs.h"

TEST(a_model_is_solved_at_every_point)
{
	json_t *sweep;

	write_model();
	EXPECT_CONTAINS("memory_delay",
			output_of("simnuma sweep m.yaml --vary Time=10:70:30"
				  " --vary solver=mva,amva --json s.json --csv s.csv"));
	sweep = read_json("s.json");
	EXPECT_EQ(6, json_array_size(json_at(sweep, "points")));
	EXPECT_STREQ("amva", json_string_value(json_at(sweep, "points.5.values.1")));
	EXPECT_NEAR(40, number_at(sweep, "points.2.figures.memory_delay"), 1e-9);
	EXPECT_NEAR(1 / 100.0, number_at(sweep, "points.5.figures.throughput"), 1e-9);
	EXPECT_CONTAINS("Time,solver,memory_delay,", read_file("s.csv"));
	EXPECT_CONTAINS("\n40,amva,40,", read_file("s.csv"));
	EXPECT_STREQ("m.yaml\ns.csv\ns.json\n", output_of("ls"));
}

TEST(a_point_of_a_recording_is_what_replay_gives)
{
	json_t *sweep, *replay;

	write_recording();
	output_of(
		"for j in 1 3; do simnuma sweep t.rec --vary policy=first-touch,interleave"
		" --vary interconnect.link.bandwidth=10:20:10Gb/s --jobs $j --json $j || exit; done;"
		"cmp 1 3");
	output_of(
		"simnuma replay t.rec --policy interleave --set interconnect.link.bandwidth=10Gb/s"
		" --json r.json");
	sweep = read_json("1");
	replay = read_json("r.json");
	EXPECT_NEAR(number_at(replay, "time.target_s"),
		    number_at(sweep, "points.2.figures.target_s"), 1e-12);
	EXPECT_NEAR(number_at(replay, "accesses.remote"),
		    number_at(sweep, "points.2.figures.remote"), 1e-3);
	EXPECT(number_at(sweep, "points.1.figures.target_s") <
	       number_at(sweep, "points.0.figures.target_s"));
}

TEST(the_table_says_which_points_warn_and_which_keys_cannot_matter)
{
	const char *text;

	write_recording();
	text = output_of("simnuma sweep t.rec --vary interconnect.switch_latency=1ns,1us"
			 " --vary node.memory.latency=50ns,90ns");
	EXPECT_CONTAINS("%  [1]", text);
	EXPECT_CONTAINS("\n[1] warning at 4 of 4 points: ", text);
	EXPECT_CONTAINS("interconnect.switch_latency changed no figure", text);
	EXPECT(!strstr(text, "node.memory.latency changed"));
	EXPECT(!strstr(output_of("simnuma sweep t.rec --vary Policy=interleave,bind:0"), "note"));
}

TEST(a_bad_setting_at_any_point_is_refused_before_the_first)
{
	struct outcome outcome;

	write_recording();
	outcome = shell("simnuma sweep t.rec --vary policy=interleave,bind:9");
	EXPECT_EQ(1, outcome.status);
	EXPECT_CONTAINS("at policy=bind:9: ", outcome.err);
	EXPECT_STREQ("", outcome.out);
	EXPECT_CONTAINS("bandwidth",
			shell("simnuma sweep t.rec --vary interconnect.link.bandwith=1Gb/s").err);
	EXPECT_CONTAINS("would overwrite",
			shell("simnuma sweep t.rec --vary seed=1 --csv ./t.rec").err);
	EXPECT_CONTAINS("not for a recording",
			shell("simnuma sweep t.rec --vary seed=1 --solver mva").err);
	EXPECT_CONTAINS(
		"no choice of solver",
		shell("simnuma sweep $SOURCE/configs/models/bus.yaml --vary solver=sim").err);
	EXPECT_EQ(2, shell("simnuma sweep t.rec").status);
	EXPECT_STREQ("t.rec\n", output_of("ls"));
}

TEST(a_point_that_fails_does_not_cost_the_others)
{
	struct outcome outcome;

	write_model();
	outcome = shell("simnuma sweep m.yaml --vary 'Time=10,=1+\"x\",+2*5' --csv -");
	EXPECT_EQ(1, outcome.status);
	EXPECT_CONTAINS("\n10,10,", outcome.out);
	EXPECT_CONTAINS("\n\"'=1+\"\"x\"\"\",,", outcome.out);
	EXPECT_CONTAINS("\n'+2*5,", outcome.out);
	EXPECT_CONTAINS("points failed: at Time==1+", outcome.err);
}

#define SLOW_SWEEP "simnuma sweep m.yaml --solver sim --vary Time=1:3:1 --jobs 1"

TEST(a_killed_sweep_resumes_where_it_was)
{
	struct outcome outcome;
	const char *done;

	write_model();
	done = output_of(SLOW_SWEEP
			 " --csv resumed.csv & "
			 "until grep -qs outcome simnuma-sweep-*/*; do sleep 0.01; done;"
			 "kill -9 $!; wait; printf %s $(grep -c '}$' simnuma-sweep-*/*)");
	output_of("for part in simnuma-sweep-*/*; do printf '{\"point\":2,\"outc' >>$part; done");
	outcome = shell(SLOW_SWEEP " --csv resumed.csv");
	EXPECT_CONTAINS(test_format("resuming with %s of 3 points done", done), outcome.err);
	EXPECT_STREQ(output_of(SLOW_SWEEP " --csv -"), read_file("resumed.csv"));
	EXPECT_STREQ("m.yaml\nresumed.csv\n", output_of("ls"));
}

TEST(the_journal_outlives_a_failed_output_but_serves_no_changed_input)
{
	write_model();
	EXPECT_EQ(1, shell("simnuma sweep m.yaml --vary Time=10 --csv /dev/full").status);
	output_of("cp m.yaml first.yaml; sed -i 's/time: 30/time: 40/' m.yaml");
	EXPECT_CONTAINS(",0.02,", output_of("simnuma sweep m.yaml --vary Time=10 --csv -"));
	EXPECT_CONTAINS("resuming with 1 of 1",
			shell("simnuma sweep first.yaml --vary Time=10").err);
}
