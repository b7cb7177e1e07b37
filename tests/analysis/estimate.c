#include "daemon/replay/time/stall/estimate.h"

#include <math.h>

#include "tests/harness/harness.h"

/* A line takes 10 ns on the link and 1 ns on the memory bus; a request takes 3 ns on the link. */
static const char two_nodes[] =
	"nodes: 2\n"
	"node:\n"
	"  cores: 64\n"
	"  misses_in_flight: 10\n"
	"  memory: {latency: 80 ns, bandwidth: 64 GB/s, bank_busy: 0 ns}\n"
	"interconnect:\n"
	"  topology: full\n"
	"  request: 8 B\n"
	"  controller_latency: 10 ns\n"
	"  send_rate: 64 GB/s\n"
	"  receive_rate: 64 GB/s\n"
	"  link: {bandwidth: 80 Gb/s, coding: 0.8, header: 16 B, propagation: 5 ns}\n";

/* Two messages: controller latencies, propagation, link, and both ports; then the memory. */
#define IDLE_NS (2 * (20 + 5) + (3 + 10) + 2 * (0.125 + 1) + 80)

static const struct flow remote_read = { { TRANSACTION_MEMORY, 1, 0, 0 }, 1000 };

static struct estimate estimate_of(struct core_load load, size_t cores)
{
	static struct estimator *estimator;
	struct core_load loads[64];
	struct estimate estimate;
	struct error err;

	if (!estimator) {
		const struct target *target = target_parse(two_nodes, "two-nodes", NULL, 0, &err);
		const struct routes *routes = target ? routes_new(target, &err) : NULL;

		if (!routes || !(estimator = estimator_new(target, routes, &err)))
			FAIL("%s", err.text);
	}
	for (size_t i = 0; i < cores; i++)
		loads[i] = load;
	if (estimator_solve(estimator, loads, cores, &estimate, &err))
		FAIL("%s", err.text);
	return estimate;
}

TEST(a_lone_pointer_chase_sees_the_idle_latency)
{
	struct estimate estimate =
		estimate_of((struct core_load){ 0, 100e3, 0, 1, &remote_read, 1 }, 1);

	EXPECT_NEAR(IDLE_NS, estimate.remote_ns, 1e-6);
	EXPECT_NEAR(IDLE_NS, estimate.load_remote_ns[0], 1e-6);
	EXPECT_NEAR(1 / (100 - 80 + IDLE_NS), estimate.remote_per_ns, 1e-9);
	ASSERT_EQ(1, estimate.pair_count);
	EXPECT_EQ(1, estimate.pairs[0].home);
}

TEST(many_slow_prefetchers_wait_as_in_one_md1_queue_at_the_slowest_link)
{
	/* 64 cores, a line each in 64 * 20 ns: the link is half busy, and M/D/1 waits 5 ns. */
	struct estimate estimate =
		estimate_of((struct core_load){ 0, 1280e3, 1, 1, &remote_read, 1 }, 64);

	EXPECT_NEAR(0.05, estimate.remote_per_ns, 1e-6);
	EXPECT_NEAR(IDLE_NS + 5, estimate.remote_ns, 0.5);
}

TEST(a_saturated_link_gives_the_latency_of_littles_law)
{
	struct estimate estimate =
		estimate_of((struct core_load){ 0, 1e3, 1, 1, &remote_read, 1 }, 8);

	EXPECT_NEAR(0.1, estimate.remote_per_ns, 0.001);
	EXPECT_NEAR(8 * 10 * 10, estimate.remote_ns, 8);
}

TEST(write_backs_take_their_share_of_a_saturated_link)
{
	const struct flow flows[] = { remote_read, { { TRANSACTION_WRITEBACK, 0, 1, 0 }, 1000 } };
	struct estimate estimate = estimate_of((struct core_load){ 0, 1e3, 1, 1, flows, 2 }, 8);

	EXPECT_NEAR(0.05, estimate.remote_per_ns, 0.001);
}

TEST(without_remote_accesses_there_is_no_remote_latency)
{
	const struct flow local = { { TRANSACTION_MEMORY, 0, 0, 0 }, 1000 };
	struct estimate estimate = estimate_of((struct core_load){ 0, 100e3, 0, 1, &local, 1 }, 1);

	EXPECT(isnan(estimate.remote_ns));
	EXPECT_NEAR(80, estimate.mean_ns, 1e-9);
	EXPECT(isnan(estimate_of((struct core_load){ 0, 100e3, 0, 1, NULL, 0 }, 2).mean_ns));
	EXPECT(isnan(estimate_of((struct core_load){ 0 }, 0).remote_ns));
}
