/* Who gets the room of a node that fills up. Node 0 has the threads and 4 MiB. */
#include <simnuma/event_kernel.h>
#include <string.h>

#include "tests/memory/made_up.h"

#define MS 1000000ULL
#define MIB (1ULL << 20)
#define DATA 0x10000000ULL

static const struct result *replayed_with(const char *os)
{
	struct error err;
	const struct target *target = target_parse(
		test_format("nodes: 2\nnode: {cores: 1, cache: 64 KiB, memory: {size: 4 MiB}}\n"
			    "per_node: {1: {cores: 0, memory: {size: 1 GiB}}}\nos: {%s}\n",
			    os),
		"test", NULL, 0, &err);

	ASSERT(target);
	return replayed(target, "first-touch", "scatter");
}

static double remote_share(const struct result *result)
{
	return result->accesses.remote / (result->accesses.remote + result->accesses.local);
}

static const char *warning_of_huge_pages(const struct result *result)
{
	array_for_each(warning, &result->warnings)
		if (strstr(*warning, "huge pages"))
			return *warning;
	return "";
}

static void begin(uint64_t bytes)
{
	const uint64_t traits = SN_AREA_ANONYMOUS | SN_AREA_WRITABLE;

	record_begin("lines", 1);
	RECORD(0, SN_AREA, 0, DATA, bytes, traits, traits);
}

static void sweep(uint64_t offset, uint64_t bytes, int times, uint64_t ns, uint64_t flags)
{
	while (times--)
		record_sweep(0, ns, DATA + offset, bytes / SN_LINE_BYTES, flags);
}

static void populate(uint64_t bytes)
{
	RECORD(0, SN_TOUCHED, SN_BY_CALL, DATA >> SN_PAGE_SHIFT, bytes >> SN_PAGE_SHIFT);
}

TEST(populated_pages_take_room_though_they_are_never_used)
{
	begin(8 * MIB);
	populate(8 * MIB);
	sweep(3 * MIB, 4 * MIB, 1, MS, 0);
	EXPECT_NEAR(0.75, remote_share(replayed_with("")), 0.01);
}

/* A sampled page stands for four. */
TEST(populated_pages_are_not_charged_again_by_a_thin_sample)
{
	begin(5 * MIB);
	record_level(8);
	populate(3 * MIB);
	sweep(0, 5 * MIB, 1, MS, SN_RUN_WRITE);
	EXPECT_NEAR(0.2, remote_share(replayed_with("")), 0.02);
}

/* The first second of ten passes before the scan. */
TEST(populated_pages_that_are_never_used_are_demoted_for_hot_ones)
{
	const struct result *result;

	begin(5 * MIB);
	populate(5 * MIB);
	sweep(4 * MIB, MIB, 40, 250 * MS, 0);
	result = replayed_with("numa_balancing: tiering, demotion: true");
	EXPECT_NEAR(0.1, remote_share(result), 0.03);
	EXPECT_NEAR(256, result->migration.promoted, 0.5);
}

/* The first 512 KiB of each 2 MiB are used. Small pages hold 8 such parts, and huge ones 2. */
static void use_sparsely(uint64_t parts)
{
	begin(parts * 2 * MIB);
	for (uint64_t part = 0; part < parts; part++)
		sweep(part * 2 * MIB, MIB / 2, 1, MS, SN_RUN_WRITE);
}

TEST(huge_pages_that_would_fill_a_node_are_warned_of)
{
	use_sparsely(4);
	EXPECT_CONTAINS("about 50% of the accesses would be remote and not 0%",
			warning_of_huge_pages(replayed_with("")));
	EXPECT_NEAR(0.5, remote_share(replayed_with("huge_pages: always")), 0.01);
}

TEST(huge_pages_are_warned_of_where_small_ones_spill_too)
{
	use_sparsely(10);
	EXPECT_CONTAINS("about 80% of the accesses would be remote and not 20%",
			warning_of_huge_pages(replayed_with("")));
	EXPECT_NEAR(0.8, remote_share(replayed_with("huge_pages: always")), 0.01);
}

TEST(huge_pages_that_spill_as_small_ones_do_are_not_warned_of)
{
	const struct result *result;

	begin(8 * MIB);
	sweep(0, 8 * MIB, 1, MS, SN_RUN_WRITE);
	result = replayed_with("");
	EXPECT_NEAR(0.5, remote_share(result), 0.01);
	EXPECT_STREQ("", warning_of_huge_pages(result));
}
