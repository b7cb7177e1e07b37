#include "daemon/record/symbols/perf_map.h"

#include "base/util.h"
#include "tests/attribution/common.h"

static const uint64_t addresses[] = { 0x1000, 0x100f, 0x1010, 0x2000, 0x3000 };

static int keep(void *names, size_t index, const char *name)
{
	((const char **)names)[index] = test_format("%s", name);
	return 0;
}

/* The names of the addresses, with bars between them. */
static const char *names_in(const char *map, size_t bytes)
{
	const char *names[ARRAY_SIZE(addresses)] = { "", "", "", "", "" };
	FILE *file = fmemopen((char *)map, bytes, "r");

	ASSERT(file);
	EXPECT_EQ(0, perf_map_read(file, addresses, ARRAY_SIZE(addresses), keep, names));
	fclose(file);
	return test_format("%s|%s|%s|%s|%s", names[0], names[1], names[2], names[3], names[4]);
}

#define NAMES_IN(map) names_in(map, sizeof(map) - 1)

TEST(a_perf_map_is_read_as_the_runtimes_write_it)
{
	EXPECT_STREQ("void A.b(int, long)|void A.b(int, long)||JS:*f /a b.js:1:2|",
		     NAMES_IN("0x0000000000001000 0x0000000000000010 void A.b(int, long)\n"
			      "2000 A JS:*f /a b.js:1:2\n"));
	EXPECT_STREQ("a|||b|c", NAMES_IN("\xef\xbb\xbf"
					 "1000 1 a \r\n\r\n  2000\t1\tb\r3000 1 c"));
}

TEST(the_last_entry_for_an_address_names_it)
{
	EXPECT_STREQ("old|new|new|old|", NAMES_IN("1010 1 older\n1000 2000 old\n100f 2 new\n"));
}

TEST(bad_lines_of_a_perf_map_are_skipped)
{
	EXPECT_STREQ(
		"||||good",
		NAMES_IN("1000\n1000 10\n1000 10 \n1000 0 empty\n1000 -1 negative\n1000x 10 odd\n"
			 "1000 ffffffffffffffff wraps\n0 fffffffffffffffff long\n0x 2000 bare\n"
			 "1000 10 ze\0ro\n\xff\xfe\n3000 1 good\n1000 1"));
}

TEST(the_rest_of_a_long_line_is_not_taken_for_an_entry)
{
	for (int width = 500; width < 600; width++) {
		const char *map =
			test_format("9000 1 %0*d 1000 10 tail\n2000 1 %05000d\n", width, 0, 0);
		const char *names = names_in(map, strlen(map));

		EXPECT(!strncmp(names, "|||000", 6) && strlen(names) < 600);
	}
}

static const char *run_generated(const char *map)
{
	return prepare(test_format(
			       "simnuma run --policy bind:1 --set node.cache=1MiB --probes none --json r.json "
			       "-- generated_code %s > path; status=$?; rm -f \"$(cat path)\"; exit $status",
			       map))
		.err;
}

TEST(generated_code_has_the_name_from_its_map_after_that_is_gone)
{
	EXPECT_CONTAINS("long odd.<b>?[2J?(int, int)", run_generated("fresh"));
	prepare("simnuma replay simnuma.rec --json again.json");
	EXPECT_STREQ("long odd.<b>\033[2J\ufffd(int, int)",
		     text_at(read_json("again.json"), "sites.0.function"));
	EXPECT_CONTAINS(text_at(read_json("again.json"), "sites.0.module"), read_file("path"));
}

TEST(an_earlier_processes_map_or_a_pipe_names_nothing)
{
	EXPECT_CONTAINS("have it write a perf map", run_generated("stale"));
	EXPECT_STREQ("unknown", text_at(read_json("r.json"), "sites.0.function"));
	EXPECT_CONTAINS("have it write a perf map", run_generated("pipe"));
}
