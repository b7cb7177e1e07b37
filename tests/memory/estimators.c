#include <simnuma/event_memory.h>

#include "daemon/replay/misses/pages/chance.h"
#include "daemon/replay/misses/pages/lifetime.h"
#include "tests/harness/harness.h"

#define PART (SN_WINDOW_ONE / 1024)

TEST(the_chance_of_an_unbroken_watch_is_what_the_windows_have_in_common)
{
	static struct chances chances;

	chances_move(&chances, 0, 8 * PART);
	chances_move(&chances, 2 * PART, 8 * PART);
	chances_move(&chances, 7 * PART, 4 * PART);
	EXPECT_NEAR(4.0 / 1024, chance_since(&chances, 3, 0), 0);
	EXPECT_NEAR(3.0 / 1024, chance_since(&chances, 2, 0), 0);
	EXPECT_NEAR(1.0 / 1024, chance_since(&chances, 1, 0), 0);
	/* One page in 512 is a candidate, and each of these windows held them all. */
	EXPECT_NEAR(2.0 / 1024, chance_since(&chances, 1, 9), 0);
	chances_move(&chances, 10 * PART, 4 * PART);
	EXPECT_NEAR(0, chance_since(&chances, 2, 0), 0);
	EXPECT_EQ(3, chances_reach(&chances, 0));
}

TEST(each_time_has_the_first_age_that_holds_it)
{
	for (unsigned int age = 0; age < AGES; age++) {
		EXPECT_EQ(age, age_of(age_ns(age)));
		EXPECT_EQ(age + 1, age_of(age_ns(age) + 1));
	}
}

/* A sweep at a line every 10 ns over this many lines, again and again for 100 ms. */
static struct reuse sweep_over(uint64_t lines, double resting_lines)
{
	struct reuse reuse = { .resting_lines = resting_lines };

	reuse_add(&reuse, 10 * lines, 1e7);
	reuse_advance(&reuse, 100000000);
	return reuse;
}

TEST(a_line_lives_as_long_as_a_sweep_takes_to_fill_the_cache)
{
	struct reuse large = sweep_over(1000000, 0), small = sweep_over(50000, 0);

	EXPECT_NEAR(1e6, reuse_lifetime_ns(&large, 1e5), 1);
	EXPECT(reuse_lifetime_ns(&small, 1e5) == FOREVER);
}

TEST(resting_lines_take_room_from_the_others)
{
	struct reuse reuse = sweep_over(1000000, 4e4);

	EXPECT_NEAR(6e5, reuse_lifetime_ns(&reuse, 1e5), 1);
}
