#include <simnuma/event_code.h>

#include "daemon/recording/recording.h"
#include "tests/attribution/common.h"

#define RUN "simnuma run -t four-socket --set node.cache=1MiB --probes none --json r.json "

/* Only the walks are remote, and they read nothing but the first word of each block of one list. */
TEST(small_blocks_are_named_by_their_site_and_told_from_their_neighbours)
{
	json_t *result, *lines;

	prepare(RUN "-- small_blocks lists > lines.json");
	result = read_json("r.json");
	lines = read_json("lines.json");
	EXPECT_EQ(number_at(lines, "walked"), number_at(result, "objects.0.allocated.line"));
	EXPECT_EQ(40, number_at(result, "objects.0.bytes"));
	EXPECT_BETWEEN(0.95, 1,
		       number_at(result, "objects.0.remote") /
			       number_at(result, "accesses.remote"));
	EXPECT_EQ(0, number_at(first_with(result, "causes", "kind", "serial-initialisation"),
			       "object"));
}

/* Of two million; the budgets would let through a quarter of them. */
TEST(blocks_that_are_used_again_and_again_are_seldom_recorded)
{
	const struct sn_event *event;
	struct recording *recording;
	struct error err;
	double told = 0;

	prepare(RUN "-- small_blocks churn");
	recording = recording_open("simnuma.rec", &err);
	ASSERT(recording);
	while (recording_next(recording, &event, &err) > 0)
		told += event->type == SN_ALLOCATED;
	recording_close(recording);
	EXPECT_BETWEEN(13, 2000, told);
}

TEST(arrays_on_a_stack_are_named_as_that)
{
	write_file("deep.c",
		   "int main(void) {\n"
		   "  volatile char array[4 << 20];\n"
		   "  for (long i = 0; i < 8L << 22; i += 64) array[i % (4 << 20)] = 1; }\n");
	prepare("cc -O1 -o deep deep.c && " RUN "--policy bind:1 -- ./deep");
	EXPECT_STREQ("stack", text_at(read_json("r.json"), "objects.0.kind"));
}
