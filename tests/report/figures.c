#include "report/figures.h"

#include <math.h>

#include "tests/harness/harness.h"

static const char *seconds_within(double seconds, double half_width)
{
	return test_format(
		"%s +/- %s", figure_seconds_to(seconds, figure_digits(seconds, half_width)).text,
		figure_seconds_to(half_width, figure_digits(half_width, half_width)).text);
}

TEST(a_figure_ends_where_its_interval_begins)
{
	EXPECT_STREQ("690 ms +/- 90 ms", seconds_within(0.691, 0.0866));
	EXPECT_STREQ("248 ms +/- 17 ms", seconds_within(0.2482, 0.0166));
	EXPECT_STREQ("90 ms +/- 60 ms", seconds_within(0.0914, 0.0561));
	EXPECT_STREQ("2.7 s +/- 300 ms", seconds_within(2.66, 0.26));
	EXPECT_STREQ("1.0 s +/- 300 ms", seconds_within(1.02, 0.3));
	EXPECT_STREQ("1 s +/- 300 ms", seconds_within(0.97, 0.3));
	EXPECT_STREQ("3 ms +/- 50 ms", seconds_within(0.00312, 0.05));
	EXPECT_STREQ("1.23 s +/- 0 s", seconds_within(1.2345, 0));
	EXPECT_STREQ("unknown", figure_seconds_to(NAN, 2).text);
}

TEST(rounding_carries_into_the_next_unit)
{
	EXPECT_STREQ("1.00 k", figure_count(999.6).text);
	EXPECT_STREQ("1.0 M", figure_count_to(996e3, 2).text);
	EXPECT_STREQ("120 M", figure_count_to(123e6, 2).text);
	EXPECT_STREQ("7", figure_count(7.4).text);
	EXPECT_STREQ("1.00 ms", figure_seconds(999.7e-6).text);
}

TEST(a_share_is_shown_as_none_or_all_only_if_it_is)
{
	EXPECT_STREQ("0%", figure_share(0).text);
	EXPECT_STREQ("<1%", figure_share(0.004).text);
	EXPECT_STREQ("75%", figure_share(0.746).text);
	EXPECT_STREQ(">99%", figure_share(0.998).text);
	EXPECT_STREQ("100%", figure_share(1).text);
	EXPECT_STREQ("1.04", figure_speedup(1.04, 0.03).text);
	EXPECT_STREQ("2.9", figure_speedup(2.853, 0.3).text);
}
