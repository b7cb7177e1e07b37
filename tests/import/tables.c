/* MLC's tables of a made-up machine, alone, together and under other options. */
#include <string.h>

#include "base/util.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/import/importing.h"

#define LATENCIES "Measuring idle latencies (in ns)...\nNuma node 0 1\n0 120 190\n1 190 120\n"
#define MATRIX "Measuring Memory Bandwidths between nodes within system\nNuma node 0 1\n"
#define BANDWIDTHS MATRIX "0 30000 12000\n1 12000 30000\n"
#define PEAKS                                                         \
	"Measuring Peak Injection Memory Bandwidths for the system\n" \
	"ALL Reads : 60000\n1:1 Reads-Writes : 48000\n"
#define LOADED \
	"Measuring Loaded Latencies for the system\n0 260 60000\n300 138 30000\n20000 120 900\n"
#define TRANSFERS \
	"Measuring cache-to-cache transfer latency (in ns)...\nLocal Socket L2->L2 HITM latency 47\n"

enum {
	HAS_LATENCIES = 1,
	HAS_BANDWIDTHS = 2,
	HAS_PEAKS = 4,
	HAS_LOADED = 8,
	HAS_TRANSFERS = 16,
	SUBSETS = 32
};

static struct target *import_text(const char *text, const char *options)
{
	write_file("mlc.txt", text);
	return import(test_format("mlc.txt %s", options));
}

static void expect_tables(const struct target *target, unsigned int has)
{
	const struct target_node *node = target->nodes;

	ASSERT_EQ(has & (HAS_LATENCIES | HAS_BANDWIDTHS) ? 2 : 1, target->node_count);
	if (has & (HAS_LATENCIES | HAS_LOADED))
		EXPECT_NEAR(120, idle_latency_ns(target, 0, 0), 0.03 * 120);
	if (has & HAS_LATENCIES)
		EXPECT_NEAR(190, idle_latency_ns(target, 0, 1), 0.03 * 190);
	if (has & (HAS_BANDWIDTHS | HAS_PEAKS | HAS_LOADED))
		EXPECT_NEAR(60, target->node_count * probed_gbs(target, 0, 0, 0), 0.05 * 60);
	if (has & HAS_BANDWIDTHS)
		EXPECT_NEAR(12, probed_gbs(target, 0, 1, 0), 0.05 * 12);
	if (has & HAS_PEAKS)
		EXPECT_NEAR(48, target->node_count * probed_gbs(target, 0, 0, 0.5), 0.05 * 48);
	if (has & HAS_TRANSFERS)
		EXPECT_EQ(47000, node->cache_latency_ps);
	EXPECT_BETWEEN(10, 64, node->misses_in_flight);
}

TEST(every_subset_of_the_tables_fits)
{
	static const char *const tables[] = { LATENCIES, BANDWIDTHS, PEAKS, LOADED, TRANSFERS };

	for (unsigned int has = 1; has < SUBSETS; has++) {
		const char *text = "";
		struct target *target;

		for (size_t i = 0; i < ARRAY_SIZE(tables); i++)
			text = test_format("%s%s", text, has >> i & 1 ? tables[i] : "");
		target = import_text(text, "");
		expect_tables(target, has);
		EXPECT(!strstr(import_notes(), "Left out"));
		target_free(target);
	}
}

/* The ratios of reads to writes are those of MLC's manual. */
TEST(a_matrix_is_taken_with_the_writes_of_its_option)
{
	static const struct {
		int option;
		double writes;
	} mixes[] = { { 2, 1.0 / 3 }, { 3, 0.25 }, { 5, 0.5 }, { 6, 1 }, { 12, 0.2 } };

	for (size_t i = 0; i < ARRAY_SIZE(mixes); i++) {
		struct target *target = import_text(
			test_format("Command line parameters: --bandwidth_matrix -W%d\n" BANDWIDTHS,
				    mixes[i].option),
			"");

		EXPECT_NEAR(30, probed_gbs(target, 1, 1, mixes[i].writes), 0.05 * 30);
		EXPECT_NEAR(12, probed_gbs(target, 1, 0, mixes[i].writes), 0.05 * 12);
		EXPECT_CONTAINS("include writes", import_notes());
		target_free(target);
	}
}

TEST(matrices_with_and_without_writes_both_hold)
{
	struct target *target = import_text(BANDWIDTHS "$ mlc --bandwidth_matrix -W5\n" MATRIX
						       "0 24000 16000\n1 16000 24000\n",
					    "");

	EXPECT_NEAR(30, probed_gbs(target, 0, 0, 0), 0.05 * 30);
	EXPECT_NEAR(12, probed_gbs(target, 0, 1, 0), 0.05 * 12);
	EXPECT_NEAR(24, probed_gbs(target, 0, 0, 0.5), 0.05 * 24);
	EXPECT_NEAR(16, probed_gbs(target, 0, 1, 0.5), 0.05 * 16);
	target_free(target);
}

TEST(each_direction_has_its_own_bandwidth)
{
	struct target *target = import_text(LATENCIES MATRIX "0 30000 6000\n1 15000 30000\n", "");

	EXPECT_NEAR(6, probed_gbs(target, 0, 1, 0), 0.05 * 6);
	EXPECT_NEAR(15, probed_gbs(target, 1, 0, 0), 0.05 * 15);
	EXPECT_NEAR(190, idle_latency_ns(target, 0, 1), 0.03 * 190);
	EXPECT_CONTAINS("node 0 reading node 1 at 6.0 GB/s", import_notes());
	target_free(target);
}

TEST(what_is_not_used_or_cannot_be_real_is_named)
{
	static const struct {
		const char *text, *options, *note;
	} cases[] = {
		{ LATENCIES "Measuring the moon\n1 2\n", "", "no key: Measuring the moon" },
		{ LATENCIES "$ mlc --latency_matrix -r\n" LATENCIES, "", "a further matrix" },
		{ LATENCIES "$ mlc --bandwidth_matrix -W99\n" BANDWIDTHS, "", "under -W99" },
		{ LATENCIES "Measuring Loaded Latencies\n", "", "no table follows" },
		{ LATENCIES, "", "`--set node.cores=N`, would settle" },
		{ LATENCIES BANDWIDTHS, "--set node.cores=1", "more than a real core has" },
		{ LOADED, "--set node.cores=64", "fewer than a real core has" },
		{ LOADED, "--set node.cores=3", "`--set node.misses_in_flight=82`" },
		{ MATRIX "0 200000 90000\n1 90000 200000\n", "--set interconnect.type=qpi",
		  "more than qpi carries" },
		{ MATRIX "0 30000 200\n1 200 30000\n", "", "less than a real one carries" },
		{ "Measuring idle latencies\nNuma node 0 1\n0 100 108\n1 108 100\n",
		  "--set sockets=2", "give `--set sockets=N`" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		target_free(import_text(cases[i].text, cases[i].options));
		EXPECT_CONTAINS(cases[i].note, import_notes());
	}
}
