/*
 * Policies and migrations whose outcome is known. Scans come a thousand times sooner than in Linux,
 * and the links are slow: a remote sweep of 1 MiB takes about 3 ms, whatever the host's speed. So a
 * few sweeps show what a run of seconds would.
 */
#include <string.h>

#include "tests/placement/shares.h"

#define PAGES_PER_MIB 256
#define QUICK_SCANS                                                                     \
	"--set os.scan_delay=1ms --set os.scan_period_min=1ms --set os.scan_size=8MiB " \
	"--set interconnect.link.propagation=2us"
#define BALANCING SMALL_TARGET " " QUICK_SCANS " --set os.numa_balancing=on --capture exact"

static bool warns_of(json_t *result, const char *words)
{
	json_t *warning;
	size_t i;

	json_array_foreach(json_at(result, "warnings"), i,
			   warning) if (strstr(json_string_value(warning), words)) return true;
	return false;
}

TEST(weights_of_four_to_one_put_80_and_20_percent_on_two_nodes)
{
	struct shares shares = shares_of(simulate(
		"run", SMALL_TARGET " --capture exact --policy weighted:0=4,1=1 -- placing mmap"));

	EXPECT_NEAR(80, shares.on[0], 1);
	EXPECT_NEAR(20, shares.on[1], 1);
}

/* Three of the four workers fetch their MiB, once, and are remote only until then. */
TEST(balancing_moves_private_data_from_its_first_toucher_to_its_user)
{
	json_t *balanced = simulate("run", BALANCING " -- placing serial-only private 4 20");

	EXPECT_NEAR(3 * PAGES_PER_MIB, number_at(balanced, "migration.pages"), 30);
	EXPECT_BETWEEN(0, 15, remote_percent(balanced));
	EXPECT_NEAR(75,
		    remote_percent(simulate("replay", "simnuma.rec --set os.numa_balancing=off")),
		    3);
}

/* Each sweep gains about 11 us from a moved page, so six cannot repay 200 us. */
TEST(a_short_run_loses_by_migration)
{
	json_t *balanced =
		simulate("run", BALANCING
			 " --set os.page_migration=200us -- placing serial-only private 4 6");
	json_t *unbalanced = simulate("replay", "simnuma.rec --set os.numa_balancing=off");

	EXPECT(remote_percent(balanced) < remote_percent(unbalanced));
	EXPECT(number_at(balanced, "time.target_s") > number_at(unbalanced, "time.target_s"));
}

/* DRAM is full before the array's last MiB, the hot one, is first touched. */
TEST(tiering_brings_a_hot_tenth_into_dram)
{
	json_t *tiered, *spilled;

	write_file("tiers.yaml",
		   "nodes: 2\n"
		   "node: {cores: 4, cache: 64 KiB, private_cache: 16 KiB, memory: {size: 4 MiB}}\n"
		   "per_node: {1: {cores: 0, memory: {size: 1 GiB, latency: 250 ns}}}\n");
	tiered = simulate(
		"run",
		"-t tiers.yaml " QUICK_SCANS " --set os.numa_balancing=tiering "
		"--set os.demotion=true --capture exact -- placing serial-only hot-tenth 10 100");
	EXPECT_NEAR(PAGES_PER_MIB, number_at(tiered, "migration.promoted"), 15);
	EXPECT_NEAR(PAGES_PER_MIB, number_at(tiered, "migration.demoted"), 15);
	EXPECT_BETWEEN(0, 20, remote_percent(tiered));
	spilled = simulate("replay", "simnuma.rec --set os.numa_balancing=off");
	EXPECT_NEAR(100, remote_percent(spilled), 1);
	EXPECT(!warns_of(spilled, "huge pages"));
}

/* Its arrays are larger than the cache, so they miss wherever they lie. */
TEST(a_sample_of_pages_counts_as_many_accesses_when_pages_move)
{
	json_t *still = simulate("run", "-t xeon-w2423-cxl --set node.cache=2MiB --capture faults "
					"--set per_node.0.memory.size=4MiB -- objects");
	json_t *moved = simulate("replay", "simnuma.rec --set os.migration_policy=ideal");
	double all = number_at(still, "accesses.local") + number_at(still, "accesses.remote");

	EXPECT(number_at(moved, "migration.promoted") > 0);
	EXPECT_NEAR(all, number_at(moved, "accesses.local") + number_at(moved, "accesses.remote"),
		    0.1 * all);
}
