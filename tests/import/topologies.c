/* lscpu and hwloc, on made-up machines. */
#include "base/util.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/import/importing.h"

#define EPYC_HEAD                                                                    \
	"CPU(s): 64\nVendor ID: AuthenticAMD\n  Model name: AMD EPYC 7313 16-Core\n" \
	"    Thread(s) per core: 2\n    Core(s) per socket: 16\n    Socket(s): 2\n"  \
	"    BogoMIPS: 6000,00\nCaches (sum of all):\n  L2: 16 MiB (32 instances)\n" \
	"  L3: 256 MiB (8 instances)\nNUMA:\n  NUMA node(s): 2\n"
#define EPYC EPYC_HEAD "  NUMA node0 CPU(s): 0-15,32-47\n  NUMA node1 CPU(s): 16-31,48-63\n"

static void expect_epyc(const char *arguments)
{
	struct target *target = import(arguments);

	EXPECT_EQ(2, target->socket_count);
	EXPECT_EQ(64, target->cpu_count);
	EXPECT_EQ(16, target->nodes[1].cores);
	EXPECT_EQ(4, target->nodes[1].caches);
	EXPECT_EQ(128 << 20, target->nodes[1].cache_bytes);
	EXPECT_NEAR(3e9, target->nodes[1].clock_hz, 1e6);
	EXPECT_CONTAINS("published for Zen 3", read_file("out.yaml"));
	EXPECT_CONTAINS("inner caches that lscpu gives (L2", import_notes());
	target_free(target);
}

TEST(lscpu_imports_alone_and_beside_the_others)
{
	write_file("l.txt", EPYC);
	write_file("n.txt", "node 0 cpus: 0-15 32-47\nnode 0 size: 1024 MB\n"
			    "node 1 cpus: 16-31 48-63\nnode 1 size: 1024 MB\n");
	write_file("m.txt", "Measuring idle latencies\nNuma node 0 1\n0 100 200\n1 200 100\n");
	expect_epyc("l.txt");
	expect_epyc("m.txt n.txt l.txt");
	EXPECT_CONTAINS("size: 1 GiB", read_file("out.yaml"));
	EXPECT_CONTAINS("latency: 100 ns", read_file("out.yaml"));
}

TEST(strides_colours_and_capitals_change_no_import_of_lscpu)
{
	write_file("strides.txt",
		   EPYC_HEAD "NUMA node0 CPU(s): 0-62:2\nNUMA node1 CPU(s): 1-63:2\n");
	expect_epyc("strides.txt");
	write_file("l.txt", EPYC);
	shell("sed 's/.*/\\x1b[1;32m\\U&\\E\\x1b[0m/' l.txt >colours.txt");
	expect_epyc("colours.txt");
}

TEST(an_old_lscpu_gives_the_size_of_one_cache)
{
	struct target *target;

	write_file("l.txt",
		   "CPU(s): 8\nThread(s) per core: 1\nCore(s) per socket: 4\nSocket(s): 2\n"
		   "NUMA node(s): 2\nL3 cache: 14080K\n");
	target = import("l.txt");
	EXPECT_EQ(2, target->node_count);
	EXPECT_EQ(14080 << 10, target->nodes[0].cache_bytes);
	target_free(target);
}

TEST(a_first_level_is_never_taken_for_the_last)
{
	struct target *target;

	write_file("l.txt", "CPU(s): 4\nL1d cache: 32K\n");
	target = import("l.txt");
	EXPECT(target->nodes[0].cache_bytes > 1 << 20);
	EXPECT_CONTAINS("(L1 of 32K)", import_notes());
	target_free(target);
}

static void write_xml(const char *shape, const char *options, const char *edit)
{
	ASSERT_EQ(0, shell("lstopo-no-graphics -i '%s' %s --of xml | sed '%s' >t.xml", shape,
			   options, edit)
			     .status);
}

#define CHIPLETS "package:2 group:2 [numa(memory=4GiB)] l3:3(size=32MiB) core:4 pu:2"

TEST(xml_of_each_version_gives_sockets_caches_and_threads)
{
	static const char *const forms[][2] = {
		{ "--export-xml-flags 1", "" },
		{ "", "" },
		{ "",
		  "s/topology version=\"2.0\"/topology version=\"3.0\"/; s|</topology>|<info name=\"Backend\" value=\"x\"/>&|" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
		struct target *target;

		write_xml(CHIPLETS, forms[i][0], forms[i][1]);
		target = import("t.xml");
		EXPECT_EQ(4, target->node_count);
		EXPECT_EQ(2, target->socket_count);
		EXPECT_EQ(12, target->cache_count);
		EXPECT_EQ(96, target->cpu_count);
		EXPECT_EQ(96 << 20, target->nodes[3].cache_bytes);
		EXPECT_EQ(4LL << 30, target->nodes[3].memory.size_bytes);
		target_free(target);
	}
}

TEST(sizes_that_xml_lacks_are_assumed_or_set)
{
	struct target *target;

	write_xml(CHIPLETS, "", "s/ local_memory=\"[0-9]*\"//; /page_type/d");
	target_free(import("t.xml"));
	EXPECT_CONTAINS("`--set node.memory.size=SIZE`", import_notes());
	target = import("t.xml --set node.memory.size=96GiB");
	EXPECT_EQ(96LL << 30, target->nodes[2].memory.size_bytes);
	target_free(target);
}

TEST(the_firmwares_ratings_count_where_nothing_was_measured)
{
	struct target *target;

	write_xml("package:2 [numa] core:8 pu:1", "", "");
	ASSERT_EQ(0, shell("rate() { hwloc-annotate t.xml t.xml -- numa:$1 -- memattr $2 $3 $4; }\n"
			   "rate 0 Bandwidth 0xff 30000 && rate 1 Bandwidth 0xff00 60000 &&\n"
			   "rate 0 Latency 0xff 95 && rate 1 Latency 0xff00 130")
			     .status);
	target = import("t.xml");
	EXPECT_NEAR(30e9, target->nodes[0].memory.bytes_per_s, 1e6);
	EXPECT_NEAR(60e9, target->nodes[1].memory.bytes_per_s, 1e6);
	EXPECT_NEAR(130, idle_latency_ns(target, 1, 1), 0.1);
	target_free(target);
}

TEST(sockets_that_are_unequally_filled_get_a_note)
{
	struct target *target;

	write_xml("package:2 core:4 pu:1", "--restrict 0x7f", "");
	target = import("t.xml");
	EXPECT_EQ(7, target->cpu_count);
	EXPECT_CONTAINS("`--set node.cores=8` would fill them", import_notes());
	target_free(target);
	target = import("t.xml --set node.cores=8");
	EXPECT_EQ(2, target->socket_count);
	target_free(target);
}
