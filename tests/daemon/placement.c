/* A ring of four nodes of ten pages each. Thread N runs on node N, in address space 0. */
#include "daemon/replay/os/placement.h"

#include <simnuma/event_numa.h>
#include <simnuma/ranges.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "tests/harness/harness.h"

#define RING "nodes: 4\nnode: {memory: {size: 10 MiB}}\ninterconnect: {topology: ring}\n"
#define MIB 256.0 /* the weight of every page here */

static struct threads threads;
static struct placement *placement;
static struct page_range moved;
static struct error err;

static const struct target *parse(const char *yaml)
{
	const struct target *target = target_parse(yaml, "test", NULL, 0, &err);

	if (!target)
		FAIL("%s", err.text);
	return target;
}

static int observe(uint32_t thread, uint8_t type, uint8_t flags, const uint64_t *arg, size_t words)
{
	uint64_t room[64] = { 0 };
	struct sn_event *event = (struct sn_event *)room;

	*event =
		(struct sn_event){ .thread = thread, .type = type, .flags = flags, .words = words };
	memcpy(event->arg, arg, words * sizeof(*arg));
	ASSERT_EQ(0, threads_observe(&threads, event, &err));
	return placement_observe(placement, event, &moved, &err);
}

#define OBSERVE(thread, type, flags, ...)                         \
	observe(thread, type, flags, (uint64_t[]){ __VA_ARGS__ }, \
		sizeof((uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t))

static void start(const char *yaml, const char *policy)
{
	threads.target = parse(yaml);
	placement = placement_new(policy, &threads, &err);
	ASSERT(placement);
	for (uint32_t thread = 0; thread < 4; thread++)
		OBSERVE(thread, SN_START, 0, 100, 100 + thread, 0, SN_NO_THREAD);
}

/* The home of each page, as a digit. */
static const char *touch(uint32_t thread, uint64_t first, int count)
{
	char *homes = test_format("%*s", count, "");

	for (int i = 0; i < count; i++)
		homes[i] = '0' +
			   placement_place(placement,
					   (struct placing){ 0, first + i, first + i, thread, 0 },
					   MIB);
	return homes;
}

/* `homes` are those of the pages from 0 on. */
static const char *migrate(const char *homes)
{
	char *after = test_format("%s", homes);

	for (uint64_t page = moved.first; page < strlen(homes) && page - moved.first < moved.count;
	     page++)
		after[page] = '0' + placement_move(placement, page, 0, homes[page] - '0', MIB);
	return after;
}

static const char *warnings(void)
{
	struct result result = { 0 };
	const char *all = "";

	ASSERT_EQ(0, placement_report(placement, &result));
	array_for_each(warning, &result.warnings)
		all = test_format("%s%s\n", all, *warning);
	result_clear(&result);
	return all;
}

TEST(first_touch_is_local_and_spills_to_the_neighbours_first)
{
	start(RING, "first-touch");
	EXPECT_STREQ("1111111111", touch(1, 0, 10));
	EXPECT_STREQ("", warnings());
	EXPECT_STREQ("2222222222"
		     "0000000000"
		     "333",
		     touch(1, 10, 23));
	EXPECT_CONTAINS("node 1 filled up: about 23.0 MiB", warnings());
	placement_release(placement, 1, MIB);
	EXPECT_STREQ("13", touch(1, 40, 2));
}

TEST(interleave_depends_on_the_page_alone_and_skips_nodes_without_memory)
{
	start(RING "per_node: {1: {memory: {size: 0 B}}}\n", "interleave");
	EXPECT_STREQ("3023", touch(0, 3002, 4));
	EXPECT_STREQ("023023", touch(2, 0, 6));
}

TEST(a_node_without_memory_uses_the_nearest_and_one_without_cpus_takes_spills)
{
	start(RING "per_node: {0: {memory: {size: 0 B}}, 1: {cores: 0}}\n", "first-touch");
	EXPECT_STREQ("111", touch(0, 0, 3));
	EXPECT_STREQ("", warnings());
}

TEST(preferred_spills_from_its_node_not_from_the_thread)
{
	start(RING, "preferred:2");
	EXPECT_STREQ("222222222233", touch(0, 0, 12));
}

TEST(a_full_bound_node_and_a_full_machine_warn)
{
	start(RING, "bind:2");
	EXPECT_STREQ("222222222200", touch(0, 0, 12));
	EXPECT_CONTAINS("node 2 is too small for the memory bound to it", warnings());
	touch(0, 12, 28);
	EXPECT(!strstr(warnings(), "whole target"));
	EXPECT_STREQ("2", touch(0, 40, 1));
	EXPECT_CONTAINS("more memory than the whole target has", warnings());
}

TEST(a_policy_that_does_not_suit_the_target_is_refused)
{
	static const char *const cases[][2] = {
		{ "bind:1", "no node 1" },
		{ "bind:8", "node 8 has no memory" },
		{ "bind", "as in bind:0" },
		{ "preferred:-1", "as in preferred:0" },
		{ "weighted:0=0", "from 1 to 255" },
		{ "weighted:0", "each node's weight" },
		{ "bind:4294967296", "no node 4294967296" },
		{ "interleaved", "use first-touch, interleave" },
		{ "", "use first-touch, interleave" },
	};
	const struct target *target =
		parse("nodes: 3\nnode_ids: [0, 4, 8]\nper_node: {8: {memory: {size: 0 B}}}\n");

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		EXPECT_EQ(-1, placement_check(cases[i][0], target, &err));
		EXPECT_CONTAINS(cases[i][1], err.text);
	}
	EXPECT_EQ(0, placement_check("Bind:4", target, &err));
}

TEST(a_range_policy_beats_the_threads_which_beats_the_runs)
{
	start(RING, "bind:3");
	OBSERVE(0, SN_SET_POLICY, 0, SN_POLICY_PREFERRED, 0, 1 << 1);
	OBSERVE(0, SN_SPAWN, 0, 4);
	EXPECT_EQ(0, OBSERVE(2, SN_BIND, 0, 2, 6, SN_POLICY_INTERLEAVE, 0, 0x5));
	OBSERVE(2, SN_BIND, 0, 4, 2, SN_POLICY_DEFAULT);
	EXPECT_STREQ("1102110211", touch(4, 0, 10));
	EXPECT_STREQ("3302", touch(1, 0, 4));
	EXPECT_EQ(3, placement_place(placement, (struct placing){ 1, 2, 2, 1, 0 }, 1));
	OBSERVE(0, SN_SET_POLICY, 0, SN_POLICY_DEFAULT);
	EXPECT_STREQ("3", touch(0, 20, 1));
}

TEST(binding_to_several_nodes_takes_the_nearest_with_room)
{
	start(RING, "first-touch");
	OBSERVE(0, SN_SET_POLICY, 0, SN_POLICY_BIND, 0, 0xc);
	EXPECT_STREQ("333333333322", touch(0, 0, 12));
}

TEST(pages_migrate_as_in_linux)
{
	uint64_t masks[1 + 2 * SN_NODE_WORDS] = { [1] = 0x3, [1 + SN_NODE_WORDS] = 0xc };

	start(RING, "interleave");
	EXPECT_STREQ("01230123", touch(0, 0, 8));
	ASSERT_EQ(1, observe(0, SN_MIGRATE, 0, masks, ARRAY_SIZE(masks)));
	EXPECT_STREQ("23232323", migrate("01230123"));
	ASSERT_EQ(1, OBSERVE(0, SN_MOVE_PAGES, 0, 0, 1, 2, 0));
	EXPECT_STREQ("20032323", migrate("23232323"));
	ASSERT_EQ(1, OBSERVE(0, SN_BIND, SN_BIND_MOVES, 0, 6, SN_POLICY_BIND, 0, 0x6));
	EXPECT_STREQ("21112123", migrate("20032323"));
	EXPECT_STREQ("3333333330",
		     (OBSERVE(3, SN_SET_POLICY, 0, SN_POLICY_LOCAL), touch(3, 8, 10)));
}

TEST(nodes_that_a_replays_target_lacks_are_left_out_with_a_warning)
{
	start(RING, "first-touch");
	OBSERVE(1, SN_SET_POLICY, 0, SN_POLICY_BIND, 0, 1 << 7);
	EXPECT_STREQ("11", touch(1, 0, 2));
	EXPECT_CONTAINS("nodes that this target lacks", warnings());
}

TEST(ranges_hold_what_an_array_would_in_the_fewest_items)
{
	enum {
		PAGES = 40
	};
	struct sn_range items[PAGES + SN_RANGES_SPARE];
	struct sn_ranges ranges = { items, 0 };
	struct random random = { 1 };
	uint64_t plain[PAGES] = { 0 }, wrong = 0;

	for (int i = 0; i < 20000; i++) {
		uint64_t first = random_below(&random, PAGES), value = random_below(&random, 4);
		uint64_t end = first + random_below(&random, min(PAGES - first, 9) + 1), runs = 0;

		sn_ranges_set(&ranges, first, end, value);
		for (uint64_t page = 0; page < PAGES; page++) {
			if (page >= first && page < end)
				plain[page] = value;
			wrong += plain[page] != sn_ranges_get(&ranges, page);
			runs += plain[page] && (!page || plain[page] != plain[page - 1]);
		}
		wrong += runs != ranges.count;
	}
	EXPECT_EQ(0, wrong);
}
