/* The time model on made-up recordings, whose answers are worked out by hand. */
#include <math.h>

#include "base/util.h"
#include "tests/memory/made_up.h"

#define MS 1000000ULL
#define DATA 0x10000000ULL
#define BARRIER 0x30000000ULL
#define CORE                                                                                 \
	"cores: 1, clock: 2 GHz, work_per_cycle: 1, reorder_window: 200, demand_misses: 10," \
	"misses_in_flight: 20, tlb_entries: 2048, private_cache: 64 KiB, cache_latency: 1 ns,"
#define MACHINE(name, nodes, fault)                                                          \
	"name: " name "\nnodes: " nodes "\nos: {huge_pages: never, page_fault: " fault "}\n" \
	"node: {" CORE                                                                       \
	"cache: 1 MiB, memory: {latency: 100 ns, bandwidth: 100 GB/s, bank_busy: 0 ns}}\n"
#define HOST MACHINE("made-up host", "1", "0 ns")
#define TARGET MACHINE("target", "2", "0 ns")
/* Four times the cache, and within the TLB's reach. */
#define RING_LINES 65536
#define ROUNDS 10
#define SERIAL (1ULL << SN_RUN_PARALLELISM_SHIFT)

static const struct result *on(const char *policy, const char *set, const char *second_set)
{
	const char *sets[] = { set, second_set };
	struct error err;
	const struct target *target =
		target_parse(TARGET, "test", sets, second_set ? 2 : set != NULL, &err);

	if (!target)
		FAIL("%s", err.text);
	return replayed(target, policy, "compact");
}

static double time_with(const char *set)
{
	return on("first-touch", set, NULL)->target_s;
}

/* Each load waits for the one before it, and takes `host_ns` and 2 ns of the core's. */
static void chase(uint64_t lines, uint64_t host_ns)
{
	record_begin_on(HOST, "lines", 1);
	for (int round = 0; round < ROUNDS; round++)
		record_sweep(0, lines * (host_ns + 2), DATA, lines, SERIAL);
}

#define EXPECT_WITHIN_TENTH(expected, seen) EXPECT_NEAR(expected, seen, (expected) / 10)

TEST(a_chase_takes_the_targets_latency)
{
	chase(RING_LINES, 100);
	for (int ns = 40; ns <= 640; ns *= 4)
		EXPECT_WITHIN_TENTH(ROUNDS * RING_LINES * (ns + 2) / 1e9,
				    time_with(test_format("node.memory.latency=%d ns", ns)));
}

TEST(a_ring_that_only_the_targets_cache_holds_misses_once)
{
	chase(RING_LINES, 100);
	EXPECT_WITHIN_TENTH(
		RING_LINES * (102 + (ROUNDS - 1) * 22.0) / 1e9,
		on("first-touch", "node.cache=16 MiB", "node.cache_hit=20 ns")->target_s);
}

TEST(a_ring_that_only_the_hosts_cache_holds_misses_every_time)
{
	const uint64_t lines = RING_LINES / 8;

	record_begin_on(HOST, "lines", 1);
	for (int round = 0; round < ROUNDS; round++)
		record_sweep(0, lines * (round ? 3 : 102), DATA, lines, SERIAL);
	EXPECT_WITHIN_TENTH(ROUNDS * lines * 102 / 1e9, time_with("node.cache=128 KiB"));
}

TEST(a_remote_chase_takes_the_latency_that_is_reported)
{
	const struct result *result;

	chase(RING_LINES, 100);
	result = on("bind:1", NULL, NULL);
	EXPECT(result->remote_measured_ns > 120);
	EXPECT_WITHIN_TENTH(ROUNDS * RING_LINES * result->remote_measured_ns / 1e9,
			    result->target_s);
}

TEST(work_in_the_core_follows_its_clock_and_its_width)
{
	record_begin_on(HOST, "lines", 1);
	for (int round = 0; round < ROUNDS; round++)
		record_sweep(0, 10 * MS, DATA, 1, 0);
	EXPECT_NEAR(0.1, time_with("node.clock=2 GHz"), 0.001);
	EXPECT_NEAR(0.2, time_with("node.clock=1 GHz"), 0.002);
	EXPECT_NEAR(0.05, time_with("node.work_per_cycle=2"), 0.001);
	EXPECT_NEAR(0.1, time_with("node.memory.latency=400 ns"), 0.001);
}

TEST(two_threads_of_a_core_do_a_quarter_more_than_one)
{
	record_begin_on(HOST, "lines", 2);
	for (int round = 0; round < ROUNDS; round++)
		for (uint32_t thread = 0; thread < 2; thread++)
			record_sweep(thread, 10 * MS, DATA + thread * SN_PAGE_BYTES, 1, 0);
	EXPECT_NEAR(0.1, time_with("node.cores=2"), 0.002);
	EXPECT_NEAR(0.2 / 1.25, on("first-touch", "nodes=1", "node.threads_per_core=2")->target_s,
		    0.003);
}

TEST(each_fresh_page_costs_the_targets_fault)
{
	const double pages = (double)RING_LINES / SN_PAGE_LINES;

	record_begin_on(HOST, "lines", 1);
	record_sweep(0, 10 * MS, DATA, RING_LINES, SN_RUN_WRITE | SN_RUN_PREFETCHED);
	EXPECT_WITHIN_TENTH(pages * 4e-6,
			    time_with("os.page_fault=5 us") - time_with("os.page_fault=1 us"));
}

TEST(a_recording_without_a_host_keeps_its_cpu_time_and_says_so)
{
	const struct result *result;

	record_begin("lines", 1);
	record_sweep(0, 50 * MS, DATA, RING_LINES, SERIAL);
	result = on("first-touch", "node.clock=1 GHz", "node.memory.latency=400 ns");
	EXPECT_NEAR(0.05, result->target_s, 0.001);
	ASSERT(!result->retimed && result->warnings.count);
	EXPECT_CONTAINS("does not describe its host", result->warnings.items[0]);
}

TEST(the_hosts_noise_widens_the_interval_of_work_in_the_core)
{
	record_begin_on(HOST, "lines", 1);
	for (int round = 0; round < ROUNDS; round++)
		record_sweep(0, 10 * MS, DATA, 1, 0);
	EXPECT_NEAR(1.96 * MADE_UP_NOISE * 0.1, on("first-touch", NULL, NULL)->time_errors.host_s,
		    0.001);
}

/* Over the whole run, the memory would be busy for a tenth of the time. */
TEST(a_burst_after_each_barrier_meets_the_memorys_bandwidth)
{
	const uint64_t lines = RING_LINES / 2, threads = 8;
	const double burst_s = (double)(threads * lines * SN_LINE_BYTES) / 10e9;

	record_begin_on(HOST, "lines", threads);
	for (int round = 0; round < ROUNDS; round++)
		for (uint32_t thread = 0; thread < threads; thread++) {
			record_sweep(thread, lines * 5, DATA + thread * lines * SN_LINE_BYTES,
				     lines, SN_RUN_PREFETCHED);
			record_sweep(thread, 15 * MS, DATA + thread * lines * SN_LINE_BYTES, 1, 0);
			RECORD(thread, SN_BARRIER, 0, BARRIER, threads);
		}
	EXPECT_NEAR(ROUNDS * (0.015 + burst_s),
		    on("bind:0", "node.cores=8", "node.memory.bandwidth=10 GB/s")->target_s,
		    ROUNDS * burst_s / 5);
}
