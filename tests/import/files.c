#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/import/importing.h"

/* Two sockets, and a device on the second. */
#define NUMACTL                                                                 \
	"available: 3 nodes (0,2,5)\n"                                          \
	"node 0 cpus: 0 1 2\n3 4 5\nnode 0 size: 32768 MB\nnode 0 free: 1 MB\n" \
	"node 2 cpus: 6-11 (6)\nnode 2 size: 16384 MB\nnode 2 free: 1 MB\n"     \
	"node 5 cpus:\nnode 5 size: 65536 MB\nnode 5 free: 1 MB\n"              \
	"node distances:\nnode 0 2 5\n 0: 10 20 40\n 2: 20 10\n30\n 5: 40 30 10\n"
#define MLC_HEAD "Measuring idle latencies (in ns)...\n\t\tNuma node\nNuma node\t0\t2\t5\n"
#define MLC MLC_HEAD "0\t100.0\t170.0\t390.0\n2\t150.0\t90.0\t280.0\n"

static void expect_idle_ns(const struct target *target, const double ns[2][3])
{
	for (uint32_t from = 0; from < 2; from++)
		for (uint32_t home = 0; home < 3; home++)
			EXPECT_NEAR(ns[from][home], idle_latency_ns(target, from, home),
				    ns[from][home] * 0.015);
}

TEST(distances_scale_the_local_latency_that_is_set)
{
	struct target *target;

	write_file("n.txt", NUMACTL);
	target = import("n.txt --set node.memory.latency=100ns");
	EXPECT_EQ(12, target->cpu_count);
	EXPECT_EQ(5, target->nodes[2].id);
	EXPECT_EQ(16LL << 30, target->nodes[1].memory.size_bytes);
	expect_idle_ns(target, (const double[2][3]){ { 100, 200, 400 }, { 200, 100, 300 } });
	EXPECT_CONTAINS("# No latency or bandwidth was measured", read_file("out.yaml"));
	EXPECT_CONTAINS("# given, not measured", read_file("out.yaml"));
	target_free(target);
}

TEST(tools_add_up_in_separate_files_or_in_one)
{
	static const char *const arguments[] = { "m.txt n.txt", "n.txt m.txt", "both.txt" };

	write_file("n.txt", NUMACTL);
	write_file("m.txt", MLC);
	write_file("both.txt", "$ numactl -H\n" NUMACTL "$ sudo ./mlc\n" MLC "$ \n");
	for (size_t i = 0; i < ARRAY_SIZE(arguments); i++) {
		struct target *target = import(arguments[i]);

		EXPECT_EQ(12, target->cpu_count);
		EXPECT_EQ(64LL << 30, target->nodes[2].memory.size_bytes);
		expect_idle_ns(target, (const double[2][3]){ { 100, 170, 390 }, { 150, 90, 280 } });
		target_free(target);
	}
}

/* The matrices give 100 ns and 40 GB/s for each of two nodes. */
static const char *import_with_curve(const char *points)
{
	write_file("m.txt",
		   test_format("Measuring idle latencies\nNuma node 0 1\n0 100 150\n1 150 100\n"
			       "Measuring Memory Bandwidths between nodes\nNuma node 0 1\n"
			       "0 40000 20000\n1 20000 40000\nMeasuring Loaded Latencies\n%s",
			       points));
	target_free(import("m.txt"));
	return read_file("out.yaml");
}

TEST(loaded_latencies_of_another_load_are_left_out)
{
	EXPECT(!strstr(import_with_curve("0 200 79000\n9 120 40000\n99 101 900\n"), "Left out"));
	EXPECT_CONTAINS("Left out", import_with_curve("0 200 39000\n9 120 20000\n99 101 900\n"));
	EXPECT_CONTAINS("Left out", import_with_curve("0 900 79000\n9 500 40000\n99 480 900\n"));
	EXPECT(!strstr(read_file("out.yaml"), "fitted to MLC's loaded"));
}

TEST(numactl_and_hwloc_of_two_machines_with_equal_nodes_are_refused)
{
	EXPECT_CONTAINS("MiB by hwloc; give files of one machine",
			shell("simnuma target import %s %s",
			      shared_path("machines/hwloc/v2-epyc7401-2s-8n.xml"),
			      shared_path("machines/numactl/2s-64c-nps4-8n.txt"))
				.err);
}

TEST(this_host_imports)
{
	struct target *target = import("--host");

	EXPECT_BETWEEN(1, strtod(shell("nproc --all").out, NULL), target->cpu_count);
	EXPECT_CONTAINS("# From hwloc: this host", read_file("out.yaml"));
	target_free(target);
}

TEST(an_import_that_would_be_wrong_is_refused)
{
	static const struct {
		const char *text, *arguments, *error;
	} cases[] = {
		{ "hello\n", "", "bad.txt: holds no output of `mlc`" },
		{ MLC_HEAD "0\t100.0\t170.0\n", "", "bad.txt:4: this row is cut short" },
		{ MLC_HEAD "0\t100,0\t170,0\t390,0\n", "", "bad.txt:4: '100,0' is no measurement" },
		{ MLC_HEAD, "", "lacks rows" },
		{ MLC MLC, "", "bad.txt:9: a second table" },
		{ "available: 2 nodes (0-1)\nnode 0 size: 1 MB\n", "", "announces 2 nodes" },
		{ "node 0 cpus:\nnode 0 size: 1 MB\n", "", "no node with CPUs" },
		{ "Measuring idle latencies\nSocket 0 1\n0 80 120\n", "n.txt",
		  "files of one machine" },
		{ "<topology version=\"2.0\">\n<object", "", "cut short" },
		{ "<topology version=\"99.0\">\n</topology>", "", "reads up to version 3" },
		{ NUMACTL, "--set nodes=4", "finds nodes itself" },
		{ NUMACTL, "--set node.cach=1MiB", "did you mean 'cache'?" },
		{ NUMACTL, "-o bad.txt", "would overwrite" },
	};

	write_file("n.txt", NUMACTL);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct outcome outcome;

		write_file("bad.txt", cases[i].text);
		outcome = shell("simnuma target import bad.txt %s", cases[i].arguments);
		EXPECT_EQ(1, outcome.status);
		EXPECT_CONTAINS(cases[i].error, outcome.err);
		EXPECT_STREQ("", outcome.out);
	}
}

/* The counts are those that lstopo and the files themselves give. numactl's CPUs count as cores. */
static const struct {
	const char *file;
	uint32_t nodes, cores, last_id, without_memory, switches;
} published[] = {
	{ "numactl/16n-14memless-numactl1.0.2.txt", 16, 64, 15, 14, 0 },
	{ "numactl/2s-64c-nps4-8n.txt", 8, 256, 7, 0, 2 },
	{ "numactl/nvidia-72c-gpu-9n-empty-mailwrapped.txt", 9, 72, 8, 7, 0 },
	{ "numactl/power9-ac922-6n-sparse-gpu.txt", 6, 128, 255, 0, 0 },
	{ "numactl/powerpc-4n-sparse-memless.txt", 4, 128, 17, 1, 2 },
	{ "numactl/xeon4114-2s-node1-cpus-offline.txt", 2, 10, 1, 0, 0 },
	{ "hwloc/v1-itanium-3n-cpuless.xml", 3, 8, 16, 0, 0 },
	{ "hwloc/v1-knl7250-snc4-flat-8n.xml", 8, 68, 7, 0, 0 },
	{ "hwloc/v1-power9-6n-sparse-gpu.xml", 6, 40, 255, 0, 0 },
	{ "hwloc/v2-96core-4n.xml", 4, 96, 3, 0, 0 },
	{ "hwloc/v2-epyc7401-2s-8n.xml", 8, 48, 7, 0, 2 },
	{ "hwloc/v2-xeon-e5-4640-24n.xml", 24, 192, 23, 0, 12 },
};

TEST(published_topologies_import_with_their_nodes_and_cores)
{
	for (size_t i = 0; i < ARRAY_SIZE(published); i++) {
		struct target *target =
			import(shared_path(test_format("machines/%s", published[i].file)));
		uint32_t without_memory = 0;

		for (uint32_t node = 0; node < target->node_count; node++)
			without_memory += !target->nodes[node].memory.size_bytes;
		EXPECT_EQ(published[i].nodes, target->node_count);
		EXPECT_EQ(published[i].cores, target->core_count);
		EXPECT_EQ(published[i].last_id, target->nodes[target->node_count - 1].id);
		EXPECT_EQ(published[i].without_memory, without_memory);
		EXPECT_EQ(published[i].switches, target->interconnect.switch_count);
		target_free(target);
	}
}

static void expect_same_when_pasted(const char *file)
{
	const char *path = shared_path(test_format("machines/%s", file));
	struct outcome clean = shell("cat %s > in && simnuma target import in", path);

	EXPECT_CONTAINS("nodes: ", clean.out);
	EXPECT_STREQ(clean.out,
		     shell("(echo '[root@node01 ~]# ./tool'; cat %s; echo; echo '$ ') | "
			   "sed 's/$/\\r/' | iconv -t UTF-16 > in && simnuma target import in",
			   path)
			     .out);
}

TEST(a_prompt_crlf_and_utf16_change_no_import)
{
	for (size_t i = 0; i < ARRAY_SIZE(published); i++)
		expect_same_when_pasted(published[i].file);
	expect_same_when_pasted("mlc/xeon6140-2s.txt");
	expect_same_when_pasted("mlc/xeon-w3-2423-1s-cpuless-node.txt");
}

TEST(xml_that_crashes_libhwloc_is_refused)
{
	struct outcome outcome = shell(
		"sed '/NUMANode/s/complete_nodeset/x/' \"$SOURCE/tests/fuzz/seeds/import/lstopo.xml\" >t.xml; simnuma target import t.xml");

	EXPECT_EQ(1, outcome.status);
	EXPECT_CONTAINS("simnuma: t.xml: ", outcome.err);
}
