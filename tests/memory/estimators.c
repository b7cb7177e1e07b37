#include <simnuma/event_memory.h>

#include "daemon/replay/misses/pages/chance.h"
#include "daemon/replay/misses/pages/confidence.h"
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

/* In a half-full cache, a set of 16 ways is sent 8 lines on average, and 16 or more in 0.82%. */
TEST(a_line_leaves_a_half_full_cache_as_often_as_its_set_overflows)
{
	const int draws = 1000000;
	struct random random = { 1 };
	double evicted = 0, sum = 0;

	for (int i = 0; i < draws; i++) {
		double turnovers = turnovers_to_evict(&random, 16);

		evicted += turnovers < 0.5;
		sum += turnovers;
	}
	EXPECT_NEAR(0.00823, evicted / draws, 0.0004);
	EXPECT_NEAR(1, sum / draws, 0.002);
}

/* Of 1,000 sampled pages, every hundredth misses. Each of its watches adds the same. */
static struct result interval_of(uint32_t watches, double locks)
{
	struct confidence confidence = { .locks = locks, .several_nodes = true, .page_weight = 1 };
	struct result result = { .accesses = { .remote = 1e7, .samples = 1 } };

	for (uint64_t i = 0; i < 1000 * watches; i++) {
		const struct page_part part = { .remote = i % 100 == 50 ? 1e6 / watches : 0 };

		ASSERT_EQ(0, confidence_add(&confidence, i % 1000 * SN_PAGE_BYTES, false, &part));
	}
	ASSERT_EQ(0, confidence_report(&confidence, &result));
	confidence_clear(&confidence);
	return result;
}

/* The score interval of a Poisson count of 10 ends at 18.41. The method adds 8%, in squares. */
TEST(ten_pages_that_miss_give_the_interval_of_a_count_of_ten_however_often_they_are_watched)
{
	EXPECT_NEAR(hypot(8.41e6, 0.8e6), interval_of(1, 0).accesses.remote_ci95, 1e4);
	EXPECT_NEAR(hypot(8.41e6, 0.8e6), interval_of(20, 0).accesses.remote_ci95, 1e4);
}

TEST(locks_that_could_move_as_many_lines_as_were_counted_are_warned_of)
{
	struct result few = interval_of(1, 1e4), many = interval_of(1, 1e7);

	ASSERT_EQ(few.warnings.count + 1, many.warnings.count);
	EXPECT_CONTAINS("10000000 locks", many.warnings.items[few.warnings.count]);
}
