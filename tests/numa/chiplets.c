/* Threads on a node with several last-level caches, against what LRU gives by hand. */
#include "tests/numa/simulate.h"

#define LINES_PER_MIB 16384
/* Pages fall on the sets at random. With so many ways, few sets are off by a fifth. */
#define CACHE " --set node.cache=10MiB --set node.cache_ways=64"

static double replayed(const char *options, const char *figure)
{
	ASSERT_EQ(0, shell("simnuma replay simnuma.rec %s --json replay.json", options).status);
	return number_at(read_json("replay.json"), figure);
}

/* It fills 6 MiB, and reads them four times. */
TEST(one_thread_has_one_of_its_nodes_caches)
{
	output_with("--capture exact" CACHE, "kernels stream 6 4");
	EXPECT_BETWEEN(0, 0.1 * LINES_PER_MIB, replayed("", "accesses.capacity"));
	EXPECT_NEAR(24 * LINES_PER_MIB, replayed("--set node.caches=4", "accesses.capacity"),
		    LINES_PER_MIB);
}

static double capacity_misses_beside(int cpu)
{
	output_with("--capture exact --set node.caches=2" CACHE " --set node.cache=20MiB",
		    test_format("sh -c 'taskset -c 0 kernels stream 7 20 & "
				"taskset -c %d kernels stream 7 20; wait'",
				cpu));
	return number_at(read_json("result.json"), "accesses.capacity");
}

/*
 * Two processes read 7 MiB 20 times. CPUs 0 and 1 have one cache of 10 MiB, and 2 and 3 another.
 * Sharing one, both miss unless one is over 2.3 times as fast as the other.
 */
TEST(pinned_threads_share_the_cache_of_their_cpus)
{
	const double reads = 2 * 7 * 20 * LINES_PER_MIB;

	EXPECT_BETWEEN(0, 0.02 * reads, capacity_misses_beside(2));
	EXPECT_BETWEEN(0.5 * reads, 1.02 * reads, capacity_misses_beside(1));
}
