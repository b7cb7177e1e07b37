/* Published files that lack a table or have an unusual one. The figures are the files' own. */
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/import/importing.h"

TEST(an_epyc_without_a_bandwidth_matrix_is_one_socket_with_its_peak)
{
	struct target *target = import(machine_file("mlc/epyc-1s-nps4-no-bandwidth-matrix.txt"));

	EXPECT_EQ(1, target->socket_count);
	EXPECT_NEAR(371.7, 4 * probed_gbs(target, 2, 2, 0), 0.02 * 371.7);
	EXPECT_NEAR(371.7, 4 * probed_gbs(target, 0, 2, 0), 0.05 * 371.7);
	target_free(target);
}

/* That processor was sold with 8 to 60 cores, each with 48 entries for the misses of its L2. */
TEST(two_matrices_give_a_likely_number_of_cores)
{
	struct target *target = import(machine_file("mlc/sapphire-rapids-2s-no-loaded-table.txt"));

	EXPECT_BETWEEN(8, 60, target->nodes[0].cores);
	EXPECT_BETWEEN(10, 48, target->nodes[0].misses_in_flight);
	EXPECT_CONTAINS("`--set node.cores=N`", import_notes());
	target_free(target);
}

/* The source has the machine's figures for reads too: 161 and 55 GB/s. The fit does not see them.
 */
TEST(a_matrix_with_half_writes_is_taken_so)
{
	struct target *target = import(machine_file("mlc/xeon-2s-read-write-matrix.txt"));

	EXPECT_NEAR(126.5, probed_gbs(target, 0, 0, 0.5), 0.05 * 126.5);
	EXPECT_NEAR(85.3, probed_gbs(target, 0, 1, 0.5), 0.05 * 85.3);
	EXPECT_NEAR(161, probed_gbs(target, 0, 0, 0), 0.1 * 161);
	EXPECT_NEAR(55, probed_gbs(target, 0, 1, 0), 0.1 * 55);
	target_free(target);
}

TEST(a_device_may_be_nearer_than_its_way_suggests)
{
	static const double ns[2][4] = { { 122.9, 421.0, 781.4, 809.8 },
					 { 371.5, 151.6, 841.8, 782.2 } };
	struct target *target = import(machine_file("mlc/2s-2-cpuless-latency-only.txt"));

	for (uint32_t cell = 0; cell < 8; cell++)
		EXPECT_NEAR(1, idle_latency_ns(target, cell / 4, cell % 4) / ns[cell / 4][cell % 4],
			    0.01);
	target_free(target);
}

TEST(an_epyc_without_sizes_keeps_its_caches)
{
	struct target *target = import(machine_file("hwloc/v2-epyc9654-2s-no-memory-sizes.xml"));

	EXPECT_EQ(384, target->cpu_count);
	EXPECT_EQ(24, target->cache_count);
	EXPECT_EQ(32 << 20, target_cache_bytes(target->nodes));
	target_free(target);
}

TEST(rated_bandwidths_are_used_and_memory_side_caches_are_named)
{
	struct target *target = import(machine_file("hwloc/v2-knl-snc4-hybrid-bandwidths.xml"));

	EXPECT_NEAR(22.5, probed_gbs(target, 0, 0, 0), 0.05 * 22.5);
	EXPECT_NEAR(90, probed_gbs(target, 0, 7, 0), 0.05 * 90);
	EXPECT_CONTAINS("4 memory-side caches of 2 GiB", import_notes());
	target_free(target);
	target_free(import(machine_file("hwloc/v2-memory-side-caches.xml")));
	EXPECT_CONTAINS("4 memory-side caches of 96 GiB", import_notes());
}

TEST(a_cpuset_keeps_its_cores_and_names_the_rest)
{
	struct target *target = import(machine_file("hwloc/v2-8n-cpuset-limited.xml"));

	EXPECT_EQ(10, target->cpu_count);
	EXPECT_CONTAINS("10 of 16 CPUs", import_notes());
	target_free(target);
}

TEST(version_3_and_lscpu_give_the_processor)
{
	struct target *target = import(machine_file("hwloc/v3-xeon8174-dgx2-2n.xml"));

	EXPECT_EQ(2, target->socket_count);
	EXPECT_NEAR(3.1e9, target->nodes[0].clock_hz, 1);
	target_free(target);
	target = import(machine_file("lscpu/xeon8260-2s-snc2.txt"));
	EXPECT_EQ(2, target->socket_count);
	EXPECT_EQ(96, target->cpu_count);
	EXPECT_EQ(12, target->nodes[3].cores);
	EXPECT_EQ(36608 / 2 << 10, target->nodes[3].cache_bytes);
	EXPECT_NEAR(2.4e9, target->nodes[0].clock_hz, 1);
	target_free(target);
}
