#include "calibrate/host/host.h"

#include <stdlib.h>
#include <unistd.h>

#include "daemon/replay/misses/core_model.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

static struct error err;

static void keep_cache_here(void)
{
	ASSERT_EQ(0, setenv("XDG_CACHE_HOME", test_format("%s/cache", getcwd(NULL, 0)), 1));
}

TEST(the_host_is_measured_once_and_again_if_its_file_is_damaged)
{
	struct host first = { 0 }, second = { 0 };

	keep_cache_here();
	ASSERT_EQ(0, host_describe(&first, false, &err) || host_describe(&second, false, &err));
	EXPECT_NEAR(first.figures.memory_ns, second.figures.memory_ns,
		    first.figures.memory_ns / 1e5);
	ASSERT_EQ(0, system("sed -i 's/ [^ ]*$/ nan/' cache/simnuma/host-*"));
	ASSERT_EQ(0, host_describe(&second, false, &err));
	EXPECT(system("grep -q nan cache/simnuma/host-*") != 0);
	EXPECT(second.figures.memory_ns > second.figures.cache_hit_ns);
}

TEST(the_host_is_a_target_with_a_whole_core)
{
	const char *set = "node.memory.latency=333 ns";
	struct target *host;

	keep_cache_here();
	host = target_named("Host", NULL, &set, 1, &err);
	ASSERT(host);
	EXPECT(core_is_described(host->nodes));
	EXPECT_EQ(333000, host->nodes->memory.latency_ps);
	target_free(host);
}

TEST(an_old_recording_has_no_host_to_replay_on)
{
	const struct recording_header old = { .target = "", .host = "" };

	EXPECT(!target_named("host", &old, NULL, 0, &err));
	EXPECT_CONTAINS("does not describe its host", err.text);
}
