#include <string.h>

#include "base/util.h"
#include "target/target.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

static const char *refusal(const char *yaml, const char *set)
{
	struct error err;

	if (target_parse(yaml, "bad.yaml", &set, set != NULL, &err))
		FAIL("this loaded: %.200s", yaml);
	return test_format("%s", err.text);
}

#define NET "nodes: 4\ninterconnect:\n  "
#define NODE "nodes: 4\nnode:\n  "

TEST(a_bad_target_is_refused_with_its_line_and_a_remedy)
{
	static const struct {
		const char *yaml;
		int line;
		const char *cause, *remedy;
	} cases[] = {
		{ NET "link:\n    bandwith: 1 Gb/s", 4, "'bandwith' in interconnect.link",
		  "did you mean 'bandwidth'?" },
		{ NET "link: {bandwidth: 0 Gb/s}", 3, "interconnect.link.bandwidth",
		  "from 1 Mb/s" },
		{ NET "link: {bandwidth: 80 gb/s}", 3, "known unit", "Gb/s for bits" },
		{ NODE "memory: {bandwidth: 0}", 3, "node.memory.bandwidth", "from 1 MB/s" },
		{ NODE "memory: {latency: 80}", 3, "needs a unit", "'80 ns'" },
		{ NODE "memory: {latency: 8 MiB}", 3, "not a time", "ns, us" },
		{ NODE "cache: 1,5 MiB", 3, "comma", "decimal point" },
		{ NODE "cache: 128 B", 3, "one set", "1024 B or more" },
		{ NODE "cores: 2.5", 3, "node.cores", "whole number" },
		{ NODE "cores:", 3, "no value", "remove the key" },
		{ NODE "cores: 0", 3, "0 cores", "from 1" },
		{ NODE "cores: nan", 3, "node.cores", "whole number" },
		{ NODE "memory: 16 GiB", 3, "node.memory", "{key: value}" },
		{ NODE "memory: {size: 0}", 3, "no node has memory", "above 0" },
		{ "nodes: 6\ninterconnect:\n  topology: hypercube", 3, "not 6", "use 4 or 8" },
		{ "nodes: 7\ninterconnect:\n  topology: torus", 3, "7 nodes", "7x1" },
		{ NET "topology: tours", 3, "'tours'", "did you mean 'torus'?" },
		{ NET "type: ethernet", 3, "'ethernet'", "one of qpi, upi" },
		{ NET "dimensions: 2x2", 3, "topology full", "remove" },
		{ NET "topology: mesh\n  dimensions: 3x2", 4, "6 nodes, not 4", "agree" },
		{ NET "group: {nodes: 3}", 3, "groups of 3", "multiple" },
		{ NET "links:\n  - {from: 0, to: 1}", 3, "node 0 to node 2", "add a link" },
		{ NET "links:\n  - {from: 0, to: 1}\n  - {from: 1, to: 0}", 5, "twice",
		  "both directions" },
		{ NET "links:\n  - {from: 0, to: 9}", 4, "no node 9", "node_ids" },
		{ NET "extra_latency: {0: {1: -90 ns}}", 3, "more than the memory latency",
		  "raise" },
		{ "nodes: 2\nper_node:\n  1-2: {cores: 0}", 3, "no node 2", "node_ids" },
		{ "nodes: 2\nnode_ids: 0-2", 2, "3 ids", "agree" },
		{ "nodes: 2\nstorage: {node: 2}", 2, "storage.node", "no node 2" },
		{ "nodes: 4\nper_node: {1,3: {cores: 0}}", 2, "'1' has no value", "\"1,3\"" },
		{ "nodes: 4\nper_node: {0,1,3: {cores: 0}}", 2, "no value", "\"0,1,3\"" },
		{ "{nodes: 3, node_ids: 0,4,8, name: a}", 1, "no value", "\"0,4,8\"" },
		{ "nodes: 4\nper_node:\n  1:\n  2: {cores: 1}", 3, "'1' has no value",
		  "remove the key" },
		{ "nodes: 2\nnode: {cores:4}", 2, "no value", "'cores: 4'" },
		{ "nodes: 2\nnode: {cache: 1,5 MiB}", 2, "comma",
		  "'1,5 MiB' with a decimal point" },
		{ "nodes: 2\nper_node: {[0,1]: {cores: 2}}", 2, "a single word",
		  "with the quotes" },
		{ "nodes: 2\nnode: {memory: {bandwidth: 4800 MT/s}}", 2, "not a rate",
		  "8 B times the channels" },
		{ NET "pair_bandwidth: {0: {1: 0}}", 3, "pair_bandwidth", "from 1 MB/s" },
		{ "nodes: 4\ninterconnect:", 2, "'interconnect' has no value", "remove the key" },
		{ NET "link: {lanes: 8}", 3, "lanes counts only", "GT/s" },
		{ "nodes: 4\nsockets: 3", 2, "among 3 sockets", "'sockets: 4'" },
		{ "nodes: 2\nper_node: {0: {socket: 1}}", 2, "node 1 has none", "every node" },
		{ "nodes: 2\ncores: 8", 2, "unknown key 'cores'", "'node.cores'" },
		{ NODE "latency: 80 ns", 3, "'latency' in node", "'node.memory.latency'" },
		{ NODE "sockets: 2", 3, "'sockets' in node", "did you mean 'sockets'" },
		{ "nodes: 1025", 1, "out of range", "1 to 1024" },
		{ "", 1, "'nodes' is missing", "nodes: 2" },
		{ "nodes: 2\nnodes: 4", 2, "twice, first on line 1", "remove" },
		{ "nodes: 2\nNodes: 4", 2, "twice", "remove" },
		{ "nodes: 2\nnode:\n\tcores: 2", 3, "not valid YAML", "not tabs" },
		{ "nodes: 2\n---\nnodes: 4", 3, "second document", "keep one" },
		{ "version: 3\nnew_key: 1", 1, "newer", "upgrade" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const char *text = refusal(cases[i].yaml, NULL);

		EXPECT_CONTAINS(test_format("bad.yaml:%d: ", cases[i].line), text);
		EXPECT_CONTAINS(cases[i].cause, text);
		EXPECT_CONTAINS(cases[i].remedy, text);
	}
}

TEST(a_number_without_a_unit_gets_a_hint_that_loads)
{
	static const char *const cases[][3] = {
		{ "node.cache", "8388608", "8388608 B" },
		{ "node.cache", "36608", "36608 KiB" },
		{ "node.cache", "32", "32 MiB" },
		{ "node.memory.size", "64", "64 GiB" },
		{ "node.memory.bandwidth", "112664", "112664 MB/s" },
		{ "node.clock", "2400", "2400 MHz" },
		{ "interconnect.request", "16", "16 B" },
		{ "interconnect.link.header", "8", "8 B" },
		{ "scheduler.time_slice", "4", "4 ms" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		EXPECT_CONTAINS(
			test_format("as in '%s'", cases[i][2]),
			refusal("nodes: 2", test_format("%s=%s", cases[i][0], cases[i][1])));
		EXPECT_EQ(0, shell("simnuma target check four-socket --set '%s=%s'", cases[i][0],
				   cases[i][2])
				     .status);
	}
}

TEST(a_bad_set_is_named_instead_of_the_file)
{
	EXPECT_CONTAINS("--set nodes=6: a hypercube",
			refusal(NET "topology: hypercube", "nodes=6"));
	EXPECT_CONTAINS("--set node.core=2: unknown key", refusal("nodes: 2", "node.core=2"));
	EXPECT_CONTAINS("--set nodes: write KEY=VALUE", refusal("nodes: 2", "nodes"));
	EXPECT_CONTAINS("--set nodes.x=1: nodes takes", refusal("nodes: 2", "nodes.x=1"));
}

TEST(a_set_that_could_change_nothing_is_refused)
{
	EXPECT_CONTAINS("set per_node.ID.cores",
			refusal("nodes: 2\nper_node: {0-1: {cores: 2}}", "node.cores=8"));
	EXPECT_CONTAINS("every link has its own bandwidth",
			refusal("nodes: 2\ninterconnect: {links: [{from: 0, to: 1, type: cxl}]}",
				"interconnect.link.bandwidth=1Gb/s"));
}

TEST(yaml_past_a_limit_is_refused)
{
	const char *bomb = "a0: &a0 [x, x, x, x, x, x, x, x]\n";

	for (int i = 1; i < 20; i++)
		bomb = test_format("%sa%d: &a%d [*a%d, *a%d, *a%d, *a%d]\n", bomb, i, i, i - 1,
				   i - 1, i - 1, i - 1);
	EXPECT_CONTAINS("limit of 200000 values", refusal(bomb, NULL));
	EXPECT_CONTAINS("limit of 32 levels",
			refusal(shell("head -c 1000000 /dev/zero | tr '\\0' '['").out, NULL));
	EXPECT_CONTAINS("no complete anchor", refusal("a: &a [*a]", NULL));
	EXPECT_CONTAINS("limit of 4096 KiB", shell("simnuma target check /dev/zero").err);
	EXPECT_CONTAINS("not a text file", shell("simnuma target check /bin/true").err);
}

TEST(aliases_and_merge_keys_are_resolved)
{
	struct error err;
	struct target *target =
		target_parse("nodes: 3\nper_node:\n  1: &far {cores: 1, cache: 1 MiB}\n"
			     "  2: {<<: *far, cores: 2}",
			     "t", NULL, 0, &err);

	ASSERT(target);
	EXPECT_EQ(7, target->cpu_count);
	EXPECT_EQ(1 << 20, target->nodes[2].cache_bytes);
	target_free(target);
}

TEST(a_missing_target_suggests_a_preset)
{
	struct outcome outcome = shell("simnuma target check four-sockets");

	EXPECT_EQ(1, outcome.status);
	EXPECT_CONTAINS("did you mean the preset 'four-socket'?", outcome.err);
	EXPECT_CONTAINS("absent.yaml: no such file or preset; `simnuma target list`",
			shell("simnuma target check absent.yaml").err);
}
