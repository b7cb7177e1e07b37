/* Files that each version of a format stored. They must open whole for ever; never make them anew.
 */
#include <stdlib.h>

#include "base/util.h"
#include "tests/memory/runs.h"

#define FIXTURES "$SOURCE/tests/fixtures/"

static const char *text_at(json_t *result, const char *path)
{
	return json_string_value(json_at(result, path)) ?: "(null)";
}

/* Each holds a run of triad with four threads on four nodes, and its names. */
static json_t *replay_fixture(const char *mode, int version)
{
	const char *path = test_format(FIXTURES "%s-v%d.rec", mode, version);
	json_t *result = result_of("replay", path);

	EXPECT_EQ(version, strtol(shell("od -An -j12 -N4 -tu4 %s", path).out, NULL, 10));
	EXPECT_STREQ(mode, text_at(result, "capture.mode"));
	EXPECT_EQ(4, json_array_size(json_at(result, "threads")));
	EXPECT_EQ(0, number_at(result, "exit_status"));
	EXPECT_STREQ("work", text_at(result, "sites.0.function"));
	EXPECT_STREQ("heap", text_at(result, "objects.0.kind"));
	return result;
}

/* triad serial 4 48 6: three arrays, filled on node 0 and swept six times from four nodes. */
static void expect_sampled_triad(json_t *result)
{
	const double lines = 3 * 48 * LINES_PER_MIB;

	EXPECT_NEAR(lines, number_at(result, "accesses.cold"), 0.03 * lines);
	EXPECT_NEAR(6 * 0.75 * lines, number_at(result, "accesses.remote"),
		    number_at(result, "accesses.remote_ci95"));
}

/* triad serial 4 1 2: it fits the caches, so three threads fetch their quarters from node 0's once.
 */
static void expect_small_triad(json_t *result)
{
	const double lines = 3 * LINES_PER_MIB;

	EXPECT_NEAR(lines, number_at(result, "accesses.cold"), 0.1 * lines);
	EXPECT_NEAR(0.75 * lines, number_at(result, "accesses.remote"), 0.02 * lines);
}

TEST(a_sampled_recording_of_version_1_replays)
{
	expect_sampled_triad(replay_fixture("faults", 1));
}

TEST(an_exact_recording_of_version_1_replays)
{
	expect_small_triad(replay_fixture("exact", 1));
}

/* The stored result is what the release made of the stored recording. */
TEST(a_recording_of_version_1_gives_what_it_gave_at_its_release)
{
	static const char *const keys[] = {
		"accesses.local",      "accesses.remote",
		"accesses.cold",       "accesses.coherence",
		"accesses.writebacks", "accesses.matrix.3.0",
		"sites.0.remote",      "time.host_s",
		"time.target_s",       "latency.remote_measured_ns",
	};
	json_t *then = read_json(source_path("tests/fixtures/result-v1.json"));
	json_t *now = replay_fixture("exact", 1);

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
		harness_near(HERE, keys[i], number_at(then, keys[i]), number_at(now, keys[i]),
			     0.01 * number_at(then, keys[i]));
}

TEST(recordings_of_version_2_replay)
{
	json_t *lines = replay_fixture("lines", 2);

	EXPECT(number_at(lines, "capture.line_rate") < 1);
	expect_small_triad(lines);
	expect_sampled_triad(replay_fixture("faults", 2));
	expect_small_triad(replay_fixture("exact", 2));
}

TEST(a_run_writes_version_2_of_both_formats)
{
	EXPECT_EQ(2, number_at(run_on_four_sockets("-- true"), "version"));
	EXPECT_EQ(2, strtol(shell("od -An -j12 -N4 -tu4 simnuma.rec").out, NULL, 10));
}

/* Of lists, only the first items are compared. */
static void expect_keys(const char *path, json_t *then, json_t *now)
{
	const char *key;
	json_t *value;

	if (json_array_size(then) && json_array_size(now))
		expect_keys(test_format("%s.0", path), json_array_get(then, 0),
			    json_array_get(now, 0));
	json_object_foreach(json_is_null(now) ? NULL : then, key,
			    value) if (harness_check(HERE, json_object_get(now, key),
						     "%s.%s is gone", path, key))
		expect_keys(test_format("%s.%s", path, key), value, json_object_get(now, key));
}

TEST(a_result_has_every_key_of_each_version_and_can_be_compared_with_it)
{
	json_t *now = result_of("replay", FIXTURES "exact-v1.rec --policy interleave --advise");

	for (int version = 1; version <= 2; version++) {
		const char *path =
			source_path(test_format("tests/fixtures/result-v%d.json", version));

		EXPECT_EQ(version, number_at(read_json(path), "version"));
		expect_keys("result", read_json(path), now);
		EXPECT_EQ(0, shell("simnuma compare '%s' result.json", path).status);
	}
}
