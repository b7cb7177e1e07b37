#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "base/yaml_tree.h"
#include "netsim/routes.h"
#include "target/keys.h"
#include "target/presets.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

static struct target *parse(const char *yaml)
{
	struct error err;
	struct target *target = target_parse(yaml, "test.yaml", NULL, 0, &err);

	if (!target)
		FAIL("%s", err.text);
	return target;
}

static struct target *load(const char *name, const char *set)
{
	struct error err;
	struct target *target = target_load(name, &set, set != NULL, &err);

	if (!target)
		FAIL("%s", err.text);
	return target;
}

static double idle_ns(const struct target *target, uint32_t from, uint32_t home)
{
	struct error err;
	struct routes *routes = routes_new(target, &err);
	double ns;

	ASSERT(routes);
	ns = (double)routes_idle_latency_ps(routes, from, home) / 1e3;
	routes_free(routes);
	return ns;
}

TEST(a_target_needs_only_its_number_of_nodes)
{
	struct target *target = parse("nodes: 3");

	EXPECT_STREQ("test", target->name);
	EXPECT_EQ(12, target->cpu_count);
	EXPECT_EQ(8, target->nodes[2].first_cpu);
	EXPECT_EQ(8 << 20, target->nodes[1].cache_bytes);
	EXPECT_EQ(16, target->nodes[1].cache_ways);
	EXPECT_EQ(3, target->interconnect.link_count);
	/* 40 GB/s keep 28.1 banks busy for 45 ns a line, which is 75% of 37.5. */
	EXPECT_EQ(38, target->nodes[0].memory.banks);
	target_free(target);
}

TEST(the_example_of_the_interface_loads)
{
	const char *text = strstr(read_file(shared_path("INTERFACE.md")), "```yaml\n");
	struct target *target;

	ASSERT(text);
	text += strlen("```yaml\n");
	target = parse(test_format("%.*s", (int)strcspn(text, "`"), text));
	EXPECT_EQ(16, target->cpu_count);
	/* Twice two controllers and a wire, 72 B through two ports, 16 B and 72 B at 64 Gb/s. */
	EXPECT_NEAR(80 + 2 * 25 + 72 * 2 / 128.0 + 2 + 9, idle_ns(target, 0, 3), 0.01);
	target_free(target);
}

static void expect_fixture_nodes(const struct target *target)
{
	const struct target_node *node = &target->nodes[1];

	EXPECT_EQ(8, node->id);
	EXPECT_EQ(12, target->cpu_count);
	EXPECT_EQ(12, node->misses_in_flight);
	EXPECT_EQ(14080 << 10, node->cache_bytes);
	EXPECT_EQ(11, node->cache_ways);
	EXPECT_EQ(21000, node->cache_latency_ps);
	EXPECT_EQ(32 << 20, node->remote_cache_bytes);
	EXPECT_EQ(70000, node->remote_cache_latency_ps);
	EXPECT_EQ(9000, node->directory_latency_ps);
	EXPECT_EQ(100e9, node->memory.bytes_per_s);
	EXPECT_EQ(30000, node->memory.bank_busy_ps);
	EXPECT_EQ(96, node->memory.banks);
	EXPECT_EQ(1LL << 40, target->nodes[2].memory.size_bytes);
	EXPECT_EQ(101000, target_memory_latency_ps(target, 0, 1));
	EXPECT_EQ(117000, target_memory_latency_ps(target, 0, 2));
	EXPECT_EQ(120000, target_memory_latency_ps(target, 1, 2));
}

static void expect_fixture(struct target *target)
{
	const struct target_interconnect *net = &target->interconnect;

	expect_fixture_nodes(target);
	ASSERT_EQ(3, net->link_count);
	EXPECT_EQ(1, net->switch_count);
	EXPECT_EQ(3, net->links[1].to);
	EXPECT_EQ(200e9, net->links[1].bits_per_s);
	EXPECT_EQ(6000, net->links[1].propagation_ps);
	EXPECT_EQ(40, net->links[1].buffer_packets);
	EXPECT_EQ(256e9, net->links[2].bits_per_s);
	EXPECT_EQ(16, net->links[2].header_bytes);
	EXPECT_EQ(128, net->max_payload_bytes);
	/* Memory, ports, vertices, wires, and 22 B and 70 B on two links of 180 Gb/s. */
	EXPECT_NEAR(90 + 80 / 64.0 + 80 / 32.0 + 2 * 44 + 2 * 10 + 2 * 92 * 8 / 180.0,
		    idle_ns(target, 1, 0), 0.01);
	EXPECT_EQ(1, target->storage.node);
	EXPECT_EQ(80e6, target->storage.read_latency_ps);
	EXPECT_EQ(20e6, target->storage.write_latency_ps);
	EXPECT_EQ(3e9, target->storage.bytes_per_s);
	EXPECT_EQ(4e9, target->time_slice_ps);
	target_free(target);
}

TEST(a_target_of_version_1_loads_also_from_its_source_and_as_shown)
{
	const char *path = source_path("tests/fixtures/target-v1.yaml");
	struct target *target = load(path, NULL);
	char *source = target_source(target);

	expect_fixture(target);
	expect_fixture(parse(source));
	expect_fixture(parse(shell("simnuma target show %s", path).out));
	free(source);
}

static void expect_second_fixture(struct target *target)
{
	static const double link_gbs[] = { 384, 128, 768, 256 };
	const struct target_node *node = &target->nodes[2];

	EXPECT_EQ(48, target->cpu_count);
	EXPECT_EQ(24, target->core_count);
	EXPECT_EQ(12, target->cache_count);
	EXPECT_EQ(2, target->socket_count);
	EXPECT_EQ(2400000000, node->clock_hz);
	EXPECT_NEAR(1.25, node->work_per_cycle, 0);
	EXPECT_NEAR(1.5, node->memory.write_cost, 0);
	EXPECT_EQ(64LL << 30, node->memory.size_bytes);
	EXPECT_EQ(32 << 20, target_cache_bytes(node));
	EXPECT_EQ(60000, target->interconnect.links[0].step_ps);
	EXPECT_NEAR(2e9, target->interconnect.links[0].step_bytes_per_s, 0);
	EXPECT_EQ(9000000000, target->interconnect.pair_bytes_per_s[1]);
	/* Node 2 has the CPUs 24 to 35, the cores 12 to 17 and the caches 6 to 8. */
	EXPECT_EQ(1, target_cpu_thread(node, 33));
	EXPECT_EQ(15, target_cpu_core(node, 33));
	EXPECT_EQ(7, target_cpu_cache(node, 33));
	EXPECT_EQ(0, target_cpu_socket(node, 33));
	for (size_t i = 0; i < ARRAY_SIZE(link_gbs); i++)
		EXPECT_NEAR(link_gbs[i], target->interconnect.links[i].bits_per_s / 1e9, 1e-9);
	target_free(target);
}

TEST(a_target_of_version_2_loads_also_as_shown)
{
	const char *path = source_path("tests/fixtures/target-v2.yaml");

	expect_second_fixture(load(path, NULL));
	expect_second_fixture(parse(shell("simnuma target show %s", path).out));
}

/* Version 1 took `{1,3: {cores: 0}}`, and its recordings hold that in this form. */
TEST(a_stored_target_with_an_empty_entry_loads_as_it_did)
{
	struct target *target = parse("nodes: 4\nper_node:\n  1: \"\"\n  3:\n    cores: 0\n");

	EXPECT_EQ(12, target->cpu_count);
	target_free(target);
}

TEST(sockets_follow_from_the_links_or_from_their_number)
{
	static const struct {
		const char *keys;
		uint32_t sockets, last_socket, caches;
	} cases[] = {
		{ "name: a", 4, 3, 4 },
		{ "interconnect: {type: on-die}", 1, 0, 4 },
		{ "interconnect: {group: {nodes: 2, type: on-die}}", 2, 1, 4 },
		{ "interconnect: {group: {nodes: 2, type: qpi}}", 4, 3, 4 },
		{ "sockets: 2", 2, 1, 4 },
		{ "sockets: 8", 8, 7, 8 },
		{ "node: {cache: 256 MiB (8 instances)}", 4, 3, 8 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct target *target = parse(test_format("nodes: 4\n%s", cases[i].keys));

		EXPECT_EQ(cases[i].sockets, target->socket_count);
		EXPECT_EQ(cases[i].last_socket, target_cpu_socket(&target->nodes[3], 15));
		EXPECT_EQ(cases[i].caches, target->cache_count);
		target_free(target);
	}
}

TEST(a_cache_as_lscpu_sums_it_is_shared_among_the_nodes)
{
	struct target *target = parse("nodes: 4\nnode: {cache: 71.5 MiB (2 instances)}");

	EXPECT_EQ(18304 << 10, target->nodes[3].cache_bytes);
	target_free(target);
}

TEST(a_target_loads_as_windows_saves_it)
{
	static const char *const ways[] = {
		"sed 's/$/\\r/'",
		"(printf '\\357\\273\\277'; cat)",
		"sed 's/$/\\r/' | iconv -t UTF-16",
		"iconv -t UTF-16BE",
		"iconv -t UTF-32",
		"(printf '# caf\\351\\n'; cat)",
		"sed 's/^nodes/Nodes/; s/upi/UPI/; s/ GiB/ gib/; s/cache_ways/cache-ways/'",
		"sed 's/ /\\xc2\\xa0/g'",
		"(echo 'Our machine:'; echo '```yaml'; cat; echo '```'; echo 'Thanks!')",
	};

	for (size_t i = 0; i < ARRAY_SIZE(ways); i++) {
		ASSERT_EQ(0,
			  shell("cat $SOURCE/tests/fixtures/target-v1.yaml | %s > t.yaml", ways[i])
				  .status);
		expect_fixture(load("t.yaml", NULL));
	}
}

TEST(the_default_target_is_three_quarters_slower_when_remote)
{
	struct target *target = load(NULL, NULL);

	EXPECT_EQ(2, target->node_count);
	EXPECT_NEAR(1.75, idle_ns(target, 0, 1) / idle_ns(target, 0, 0), 0.01);
	target_free(target);
	target = load("xeon4114-slow-remote", NULL);
	EXPECT_NEAR(190, idle_ns(target, 0, 1), 0.1);
	target_free(target);
}

TEST(every_preset_shows_as_a_file_that_shows_the_same)
{
	for (const struct preset *preset = presets; preset->name; preset++) {
		struct target *target = load(preset->name, NULL);
		char *shown = tree_format(target->settings), *again;

		EXPECT_STREQ(preset->name, target->name);
		target_free(target);
		target = parse(shown);
		again = tree_format(target->settings);
		EXPECT_STREQ(shown, again);
		target_free(target);
		free(shown);
		free(again);
	}
}

TEST(the_papers_machines_take_any_of_its_sizes)
{
	for (uint32_t nodes = 16, log = 4; nodes <= 256; nodes *= 2, log++) {
		const char *set = test_format("nodes=%u", nodes);
		struct target *torus = load("qpi-torus", set), *cube = load("qpi-hypercube", set);
		struct target *star = load("infiniband-switch", set);

		EXPECT_EQ(4 * nodes, torus->cpu_count);
		EXPECT_EQ(2 * nodes, torus->interconnect.link_count);
		EXPECT_EQ(1 << log / 2, torus->interconnect.dimensions[1]);
		EXPECT_EQ(nodes * log / 2, cube->interconnect.link_count);
		EXPECT_EQ(80e9, cube->interconnect.links[0].bits_per_s);
		EXPECT_EQ(nodes, star->interconnect.link_count);
		EXPECT_EQ(40e9, star->interconnect.links[0].bits_per_s);
		target_free(torus);
		target_free(cube);
		target_free(star);
	}
}

static uint32_t diameter(const struct target *target)
{
	uint32_t channels[TARGET_MAX_NODES], most = 0;
	struct error err;
	struct routes *routes = routes_new(target, &err);

	ASSERT(routes);
	for (uint32_t from = 0; from < target->node_count; from++) {
		for (uint32_t to = 0; to < target->node_count; to++) {
			uint32_t hops = routes_path(routes, from, to, channels);

			most = max(most, hops);
		}
	}
	routes_free(routes);
	return most;
}

TEST(each_topology_has_the_links_and_diameter_of_its_kind)
{
	static const struct {
		const char *interconnect;
		uint32_t nodes;
		uint32_t links, switches, diameter;
	} cases[] = {
		{ "topology: torus", 1, 0, 0, 0 },
		{ "topology: ring", 2, 1, 0, 1 },
		{ "topology: ring", 7, 7, 0, 3 },
		{ "topology: mesh", 12, 17, 0, 5 },
		{ "topology: torus, dimensions: 6x2", 12, 18, 0, 4 },
		{ "topology: mesh, dimensions: [2, 3, 2]", 12, 20, 0, 4 },
		{ "topology: mesh3d", 27, 54, 0, 6 },
		{ "topology: torus3d", 64, 192, 0, 6 },
		{ "topology: fat-tree", 16, 32, 8, 4 },
		{ "topology: fat-tree, leaf_nodes: 4, spines: 2", 10, 16, 5, 4 },
		{ "topology: torus, group: {nodes: 2}", 8, 16, 4, 4 },
		{ "topology: switch, group: {nodes: 3, type: on-die}", 6, 14, 3, 4 },
		{ "links: [{from: 0, to: 1}, {from: 1, to: 2}]", 3, 2, 0, 2 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct target *target = parse(test_format("{nodes: %u, interconnect: {%s}}",
							  cases[i].nodes, cases[i].interconnect));

		if (!EXPECT_EQ(cases[i].links, target->interconnect.link_count) ||
		    !EXPECT_EQ(cases[i].switches, target->interconnect.switch_count) ||
		    !EXPECT_EQ(cases[i].diameter, diameter(target)))
			FAIL("with %s", cases[i].interconnect);
		target_free(target);
	}
}

TEST(set_reaches_sections_lists_and_single_nodes)
{
	const char *const sets[] = {
		"interconnect.links.1.bandwidth=40Gb/s",
		"node.memory={latency: 1 us}",
		"per_node.8.cores=2",
		"name=a: b # \"c\"",
	};
	struct error err;
	struct target *target = target_load(source_path("tests/fixtures/target-v1.yaml"), sets,
					    ARRAY_SIZE(sets), &err);
	char *source;

	ASSERT(target);
	source = target_source(target);
	target_free(target);
	target = parse(source);
	EXPECT_EQ(40e9, target->interconnect.links[1].bits_per_s);
	EXPECT_EQ(1e6, target->nodes[0].memory.latency_ps);
	EXPECT_EQ(64LL << 30, target->nodes[0].memory.size_bytes);
	EXPECT_EQ(8, target->cpu_count);
	EXPECT_STREQ("a: b # \"c\"", target->name);
	target_free(target);
	free(source);
}

static void expect_documented(const char *page, const struct key *keys, const char *prefix)
{
	for (; keys->name; keys++) {
		const char *path = test_format("%s%s", prefix, keys->name);

		if (keys->type != KEY_SECTION)
			EXPECT_CONTAINS(test_format("| `%s` | %s", path,
						    keys->fallback ? keys->fallback : ""),
					page);
		else if (keys->keys != link_keys || !strstr(path, "group"))
			expect_documented(page, keys->keys, test_format("%s.", path));
	}
}

TEST(the_manual_has_every_key_with_its_default)
{
	expect_documented(read_file(source_path("docs/target.md")), target_keys, "");
}

TEST(the_targets_in_the_manual_load)
{
	const char *text = read_file(source_path("docs/target.md"));
	int count = 0;

	for (; (text = strstr(text, "```yaml\n")); count++) {
		text += strlen("```yaml\n");
		target_free(parse(test_format("%.*s", (int)strcspn(text, "`"), text)));
	}
	EXPECT(count > 0);
}
