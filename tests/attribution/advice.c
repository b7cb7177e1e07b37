#include "base/random.h"
#include "explore/advice/homes.h"
#include "tests/attribution/common.h"

#define RUN \
	"simnuma run -t four-socket --set node.cache=1MiB --overhead 100 --advise --json r.json "
#define TRIAD "\"$BUILD/examples/triad\""

TEST(serial_initialisation_is_named_and_each_remedy_is_a_replay)
{
	const char *summary = prepare(RUN "-- " TRIAD " serial 4 16 100").err;
	json_t *result = read_json("r.json"), *interleaved;
	json_t *by_users = first_with(result, "advice", "kind", "place-by-users");

	EXPECT_STREQ("serial-initialisation", text_at(result, "causes.0.kind"));
	EXPECT_CONTAINS("in fill (triad.c:", text_at(result, "causes.0.text"));
	EXPECT_CONTAINS("and 2 more", text_at(by_users, "change"));
	EXPECT(json_is_true(json_at(by_users, "helps")));
	EXPECT_BETWEEN(0, 0.2,
		       number_at(by_users, "remote") / number_at(result, "accesses.remote"));
	EXPECT_CONTAINS("times as fast", summary);

	prepare("simnuma replay simnuma.rec --policy interleave --json interleaved.json");
	interleaved = first_with(result, "advice", "policy", "interleave");
	EXPECT_CONTAINS("numactl --interleave=all ", text_at(interleaved, "how"));
	EXPECT_NEAR(number_at(read_json("interleaved.json"), "time.target_s"),
		    number_at(interleaved, "target_s"), 0);
	EXPECT(json_is_null(json_at(read_json("interleaved.json"), "advice")));
	EXPECT(!strstr(read_file("interleaved.json"), "serial-initialisation"));

	prepare("simnuma replay simnuma.rec --set interconnect.link.bandwidth=5Gb/s --json slow.json");
	EXPECT_CONTAINS("from node 0 to", text_at(first_with(read_json("slow.json"), "causes",
							     "kind", "saturated-link"),
						  "text"));
	prepare("simnuma replay simnuma.rec --place node:0 --json near.json");
	EXPECT(!strstr(read_file("near.json"), "saturated-link"));
}

/* Over one pass, filling the arrays is half of the accesses. It becomes local with the rest. */
TEST(pages_that_their_users_touch_first_are_not_filled_from_afar)
{
	json_t *result, *advice;
	double fewest = INFINITY;
	size_t index;

	prepare(RUN "--capture exact -- " TRIAD " serial 4 4 1");
	result = read_json("r.json");
	json_array_foreach(json_at(result, "advice"), index,
			   advice) if (!strcmp(text_at(advice, "kind"), "place-by-users")) fewest =
		fmin(fewest, number_at(advice, "remote"));
	EXPECT_BETWEEN(0, 0.2, fewest / number_at(result, "accesses.remote"));
}

TEST(parallel_initialisation_is_not_blamed)
{
	prepare(RUN "-- " TRIAD " parallel 4 16 20");
	EXPECT(number_at(read_json("r.json"), "accesses.local") > 0);
	EXPECT(!strstr(read_file("r.json"), "serial-initialisation"));
}

TEST(a_program_with_only_local_memory_is_told_that_nothing_would_help)
{
	EXPECT_CONTAINS("nothing would help",
			prepare(RUN "--set os.huge_pages=always -- objects").err);
	EXPECT(json_is_false(json_at(read_json("r.json"), "advice.0.helps")));
}

TEST(a_slow_tier_gets_weights_and_the_kernels_settings_tried)
{
	const char *result;

	prepare("simnuma run -t xeon-w2423-cxl --set node.cache=2MiB --set os.scan_delay=1ms "
		"--policy bind:1 --advise --json r.json -- objects");
	result = read_file("r.json");
	EXPECT_CONTAINS("\"os.huge_pages=always\"", result);
	EXPECT_CONTAINS("sysctl kernel.numa_balancing=2", result);
	EXPECT_CONTAINS("numactl --weighted-interleave=all objects", result);
}

TEST(false_sharing_is_named_with_its_variable_and_told_from_true_sharing)
{
	json_t *result;

	prepare(RUN "-- tallies");
	result = read_json("r.json");
	EXPECT_STREQ("false-sharing", text_at(result, "causes.0.kind"));
	EXPECT_STREQ("tallies", text_at(result, "objects.0.name"));
	EXPECT_STREQ("count", text_at(result, "sites.0.function"));
	EXPECT(number_at(first_with(result, "advice", "kind", "unshare"), "speedup") > 1.5);
	prepare(RUN "-- tallies together");
	EXPECT_STREQ("sharing", text_at(read_json("r.json"), "causes.0.kind"));
}

/* 256 pages of one object, each seen once: in four blocks, or from nodes at random. */
static int place_by_users(bool at_random, uint16_t *homes)
{
	struct survey survey = { 0 };
	const bool chosen = true;
	int steady;

	ASSERT(!array_grow(&survey.pages, 256) && !array_grow(&survey.object_of_holder, 1));
	for (uint32_t i = 0; i < 256; i++)
		survey.pages.items[i] =
			(struct page_use){ .page = i,
					   .node = at_random ? hash64(i) % 4 : i / 64,
					   .visits = 1,
					   .lead = 1,
					   .total = 1 };
	array_for_each(use, &survey.pages)
		use->thread = use->node;
	steady = homes_by_users(&survey, &chosen, homes);
	survey_clear(&survey);
	return steady;
}

TEST(pages_go_to_their_users_only_if_they_have_steady_ones)
{
	uint16_t homes[256];

	EXPECT_EQ(0, place_by_users(true, homes));
	ASSERT_EQ(1, place_by_users(false, homes));
	for (int block = 0; block < 4; block++)
		EXPECT_EQ(block, homes[64 * block + 32]);
}
