#include "explore/sweep/grid.h"

#include "tests/harness/harness.h"

/* The values joined by '|', or the error. */
static const char *values_of(const char *text)
{
	struct sweep_grid grid = { 0 };
	const char *joined = "";
	struct error err;

	if (grid_add_axis(&grid, text, &err))
		return test_format("%s", err.text);
	for (size_t point = 0; point < grid_point_count(&grid); point++)
		joined = test_format("%s%s%s", joined, point ? "|" : "",
				     grid_value(&grid, point, 0));
	grid_free(&grid);
	return joined;
}

TEST(lists_split_at_commas_outside_brackets)
{
	EXPECT_STREQ("first-touch|bind:1", values_of("policy=first-touch, bind:1"));
	EXPECT_STREQ("[4, 4]|[2,8]|min(1,2)", values_of("k=[4, 4],[2,8],min(1,2)"));
}

TEST(ranges_include_their_end_and_keep_their_unit)
{
	EXPECT_STREQ("0.1|0.2|0.3", values_of("k=0.1:0.3:0.1"));
	EXPECT_STREQ("1|8|5|2", values_of("k=1,8:1:-3"));
	EXPECT_STREQ("20Gb/s|40Gb/s", values_of("k=20:50:20 Gb/s"));
	EXPECT_STREQ("16|32|64", values_of("k=16:64:x2"));
	EXPECT_STREQ("512 KiB|1 MiB|2 MiB", values_of("k=512KiB:2MiB:x2"));
	EXPECT_STREQ("500 ns|750 ns|1 us", values_of("k=500ns:1us:250ns"));
}

TEST(bad_values_are_refused_with_their_cause)
{
	EXPECT_CONTAINS("KEY=V1", values_of("nodes"));
	EXPECT_CONTAINS("missing", values_of("k=1,,2"));
	EXPECT_CONTAINS("FROM:TO:STEP", values_of("k=1:5"));
	EXPECT_CONTAINS("does not lead", values_of("k=1:5:0"));
	EXPECT_CONTAINS("does not lead", values_of("k=5:1:1"));
	EXPECT_CONTAINS("does not lead", values_of("k=0:8:x2"));
	EXPECT_CONTAINS("'many' is not a number", values_of("k=1:many:1"));
	EXPECT_CONTAINS("do not go together", values_of("k=1ns:5MiB:1ns"));
	EXPECT_CONTAINS("at most 10000", values_of("k=0:1e18:1"));
}

TEST(the_last_key_varies_fastest)
{
	struct sweep_grid grid = { 0 };
	struct error err;

	ASSERT_EQ(0, grid_add_axis(&grid, "a=1,2", &err));
	ASSERT_EQ(0, grid_add_axis(&grid, "b=x,y,z", &err));
	EXPECT_EQ(6, grid_point_count(&grid));
	EXPECT_STREQ("2", grid_value(&grid, 4, 0));
	EXPECT_STREQ("y", grid_value(&grid, 4, 1));
	EXPECT_EQ(-1, grid_add_axis(&grid, "a=3", &err));
	EXPECT_CONTAINS("twice", err.text);
	EXPECT_EQ(-1, grid_add_axis(&grid, "c=1:2000:1", &err));
	EXPECT_CONTAINS("at most 10000", err.text);
	grid_free(&grid);
}
