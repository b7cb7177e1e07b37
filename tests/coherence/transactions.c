/* What single accesses amount to, worked by hand. Every line's home is node 0. */
#include <malloc.h>

#include "base/random.h"
#include "coherence/coherence.h"
#include "tests/coherence/machines.h"
#include "tests/harness/harness.h"

static struct coherence *machine;
static const char *written_back = "";

static void note_writeback(void *context, uint64_t line, struct transaction writeback)
{
	(void)context;
	EXPECT_EQ(TRANSACTION_WRITEBACK, writeback.kind);
	written_back = test_format("%s[line %d, %d to %d]", written_back, (int)line, writeback.peer,
				   writeback.home);
}

static void start(const struct target *target, enum coherence_capacity capacity)
{
	struct error err;

	coherence_free(machine);
	machine = coherence_new(target, capacity, note_writeback, NULL, &err);
	ASSERT(machine);
}

static struct coherence_outcome touch(uint32_t node, uint64_t line, bool write)
{
	struct coherence_request request = { .line = line, .node = node, .write = write };
	struct coherence_outcome outcome;

	if (coherence_access(machine, &request, &outcome))
		FAIL("the access failed");
	return outcome;
}

static const char *describe(struct coherence_outcome outcome)
{
	static const char *const kinds[] = { "memory", "forward", "upgrade", "remote cache" };

	if (outcome.hit)
		return "hit";
	return test_format("%s, peer %d, %d invalidated%s", kinds[outcome.transaction.kind],
			   outcome.transaction.peer, outcome.transaction.invalidations,
			   outcome.by_sharing ? ", by sharing" : "");
}

#define READ(node, line) describe(touch(node, line, false))
#define WRITE(node, line) describe(touch(node, line, true))

TEST(a_private_line_is_written_without_an_upgrade)
{
	start(cache_target(4, 16, 4, 0), COHERENCE_SIZED);
	EXPECT_STREQ("memory, peer 1, 0 invalidated", READ(1, 0));
	EXPECT_STREQ("hit", WRITE(1, 0));
	EXPECT_STREQ("hit", READ(1, 0));
	EXPECT_STREQ("", written_back);
}

TEST(a_third_node_forwards_its_line_and_writes_it_back)
{
	start(cache_target(4, 16, 4, 0), COHERENCE_SIZED);
	touch(1, 7, true);
	EXPECT_STREQ("forward, peer 1, 0 invalidated", READ(2, 7));
	EXPECT_STREQ("[line 7, 1 to 0]", written_back);
	EXPECT_STREQ("hit", READ(1, 7));
	EXPECT_STREQ("memory, peer 3, 0 invalidated", READ(3, 7));
	EXPECT_STREQ("upgrade, peer 1, 2 invalidated, by sharing", WRITE(2, 7));
	EXPECT_STREQ("forward, peer 2, 0 invalidated, by sharing", WRITE(3, 7));
	EXPECT_STREQ("forward, peer 3, 0 invalidated", WRITE(0, 7));
	EXPECT_STREQ("[line 7, 1 to 0]", written_back);
}

TEST(a_write_invalidates_1023_sharers)
{
	start(cache_target(1024, 16, 4, 0), COHERENCE_SIZED);
	for (uint32_t node = 1; node < 1024; node++)
		touch(node, 5, false);
	EXPECT_STREQ("memory, peer 1, 1023 invalidated", WRITE(0, 5));
	EXPECT_STREQ("forward, peer 0, 0 invalidated, by sharing", READ(1023, 5));
	EXPECT_STREQ("memory, peer 64, 0 invalidated, by sharing", READ(64, 5));
}

TEST(a_line_that_was_evicted_does_not_miss_by_sharing)
{
	start(cache_target(2, 1, 1, 0), COHERENCE_SIZED);
	touch(0, 1, false);
	touch(1, 1, false);
	touch(1, 2, false);
	touch(0, 1, true);
	EXPECT_STREQ("forward, peer 0, 0 invalidated", READ(1, 1));
}

TEST(the_remote_cache_takes_only_remote_victims)
{
	start(cache_target(2, 1, 1, 1), COHERENCE_SIZED);
	touch(1, 10, true);
	touch(1, 11, false);
	EXPECT_STREQ("remote cache, peer 1, 0 invalidated", READ(1, 10));
	touch(1, 12, false);
	EXPECT_STREQ("", written_back);
	touch(1, 13, false);
	EXPECT_STREQ("[line 10, 1 to 0]", written_back);
	EXPECT_STREQ("forward, peer 1, 0 invalidated", READ(0, 12));
	EXPECT_STREQ("upgrade, peer 0, 1 invalidated, by sharing", WRITE(1, 12));

	touch(0, 20, false);
	touch(0, 21, false);
	EXPECT_STREQ("memory, peer 0, 0 invalidated", READ(0, 20));
}

TEST(lines_leave_each_unbounded_level_when_they_are_evicted)
{
	start(cache_target(2, 1, 1, 1), COHERENCE_UNBOUNDED);
	for (uint64_t line = 1; line <= 4; line++)
		touch(1, line, true);
	EXPECT_STREQ("hit", READ(1, 1));
	ASSERT_EQ(0, coherence_evict(machine, 1, COHERENCE_LAST_LEVEL, 2));
	ASSERT_EQ(0, coherence_evict(machine, 1, COHERENCE_LAST_LEVEL, 3));
	ASSERT_EQ(0, coherence_evict(machine, 1, COHERENCE_REMOTE_CACHE, 2));
	ASSERT_EQ(0, coherence_evict(machine, 1, COHERENCE_REMOTE_CACHE, 4));
	EXPECT_STREQ("[line 2, 1 to 0]", written_back);
	EXPECT_STREQ("hit", READ(1, 1));
	EXPECT_STREQ("memory, peer 1, 0 invalidated", READ(1, 2));
	EXPECT_STREQ("remote cache, peer 1, 0 invalidated", READ(1, 3));
	EXPECT_STREQ("hit", READ(1, 4));
}

TEST(a_forgotten_line_is_not_written_back)
{
	start(cache_target(2, 4, 4, 0), COHERENCE_SIZED);
	touch(1, 3, true);
	coherence_forget(machine, 3);
	EXPECT_STREQ("memory, peer 1, 0 invalidated", READ(1, 3));
	EXPECT_STREQ("", written_back);
}

/* One of the lines whose high bits point at the middle of that set. */
static uint64_t line_in_set(uint64_t set, uint64_t sets, uint64_t number)
{
	const uint64_t set_width = (1ULL << COHERENCE_LINE_BITS) / sets;

	return ((set * set_width + set_width / 2) / 64 + number) * 64;
}

/* By LRU's definition: a hit, if fewer lines of its set than there are ways were used since. */
TEST(hits_are_those_of_lru_for_any_number_of_sets)
{
	enum {
		WAYS = 3,
		SPAN = 90
	};
	struct random random = { 1 };

	for (uint64_t sets = 1; sets <= 12; sets++) {
		uint64_t used[SPAN] = { 0 };
		unsigned int wrong = 0;

		start(cache_target(1, sets * WAYS, WAYS, 0), COHERENCE_SIZED);
		for (uint64_t now = 1; now <= 5000; now++) {
			uint64_t line = random_below(&random, sets * 7), since = 0;

			for (uint64_t other = line % sets; other < SPAN; other += sets)
				since += used[other] > used[line];
			wrong += touch(0, line_in_set(line % sets, sets, line), false).hit !=
				 (used[line] && since < WAYS);
			used[line] = now;
		}
		EXPECT_EQ(0, wrong);
	}
}

TEST(the_directory_does_not_grow_with_the_lines_that_passed)
{
	struct mallinfo2 before, after;

	start(cache_target(1024, 64, 4, 0), COHERENCE_SIZED);
	before = mallinfo2();
	for (uint64_t line = 0; line < 200000; line++) {
		touch(1, line, false);
		touch(1000, line, false);
	}
	after = mallinfo2();
	EXPECT(after.uordblks + after.hblkhd < before.uordblks + before.hblkhd + 100000);
}
