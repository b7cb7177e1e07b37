/* Eight threads on node 0 stream, and ask for far more than all memories can give. */
#include "explore/advice/weights.h"

#include <simnuma/policy.h>

#include "target/policy_option.h"
#include "tests/memory/made_up.h"

#define DATA 0x10000000ULL
#define BYTES (16ULL << 20)
#define THREADS 8
/* Twice the search's resolution. */
#define MARGIN 0.04

/* Fills in each node's share of the pages under the weights that are found. */
static void weigh(uint32_t nodes, const char *per_node, uint64_t flags, double *shares)
{
	const struct replay_options options = { .jobs = 1 };
	struct error err;
	const struct target *target = target_parse(
		test_format(
			"nodes: %u\nnode: {cores: 8, cache: 1 MiB, memory: {bandwidth: 6 GB/s}}\n"
			"per_node: {%s}\n",
			nodes, per_node),
		"test", NULL, 0, &err);
	struct suggestion suggestion;
	struct sn_weights weights;
	struct sn_policy policy;
	const char *path;

	if (!target)
		FAIL("%s", err.text);
	record_begin("lines", THREADS);
	record_level(6);
	for (uint32_t thread = 0; thread < THREADS; thread++)
		record_sweep(thread, 2000000, DATA + thread * BYTES, BYTES / SN_LINE_BYTES, flags);
	path = record_end();
	ASSERT_EQ(1, weights_suggest(path, &options, replayed(target, "first-touch", "node:0"),
				     &suggestion, &err));
	ASSERT(!policy_parse(suggestion.policy, target, &policy, &weights, &err));
	for (uint64_t page = 0; page < 100000; page++)
		shares[sn_policy_start(&policy, &weights, page, 0)] += 1e-5;
}

TEST(the_best_weights_of_a_stream_are_those_of_the_bandwidths)
{
	double shares[3] = { 0 };

	weigh(3, "1: {memory: {bandwidth: 3 GB/s}}, 2: {cores: 0, memory: {bandwidth: 1 GB/s}}",
	      SN_RUN_PREFETCHED, shares);
	EXPECT_NEAR(0.6, shares[0], MARGIN);
	EXPECT_NEAR(0.3, shares[1], MARGIN);
	EXPECT_NEAR(0.1, shares[2], MARGIN);
}

TEST(chained_misses_are_best_kept_from_a_slow_tier_of_any_bandwidth)
{
	double shares[2] = { 0 };

	weigh(2,
	      "0: {memory: {bandwidth: 200 GB/s}}, "
	      "1: {cores: 0, memory: {bandwidth: 200 GB/s, latency: 400 ns}}",
	      0, shares);
	EXPECT_NEAR(1, shares[0], MARGIN / 2);
}
