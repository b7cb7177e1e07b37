/*
 * Made-up threads that keep coming back to one line, which the directory moves between them. On
 * round_machine() thread N runs on node N, and the line's home is node 0.
 */
#include "tests/memory/made_up.h"
#include "tests/netsim/machines.h"

#define MS 1000000ULL
#define LINE 0x10000000ULL
#define TURNS 10000
/* Two requests of 48.5 ns, the directory, the owner's cache and a line of 56 ns. */
#define TRANSFER_NS 193

/* For 10 ms, with a turn in each microsecond. */
static void use_line(uint32_t thread, uint64_t address, uint64_t flags, uint64_t bytes)
{
	for (int ms = 0; ms < 10; ms++)
		record_turns(thread, MS, address, TURNS / 10, flags, bytes);
}

static const struct result *played(void)
{
	return replayed(round_machine("full", 4), "bind:0", "scatter");
}

static const struct result *duel(uint64_t first_bytes, uint64_t second_bytes)
{
	record_begin("lines", 3);
	use_line(1, LINE, SN_RUN_WRITE, first_bytes);
	use_line(2, LINE, SN_RUN_WRITE, second_bytes);
	return played();
}

TEST(two_writers_in_step_move_the_line_for_every_write)
{
	const struct result *result = duel(0xff, 0xff);

	EXPECT_NEAR(2 * TURNS, result->accesses.coherence, 0.05 * 2 * TURNS);
	EXPECT_NEAR(TURNS * TRANSFER_NS, result->target_s * 1e9 - 10 * MS,
		    0.1 * TURNS * TRANSFER_NS);
	EXPECT_NEAR(TRANSFER_NS, result->remote_measured_ns, 1);
}

TEST(a_line_that_is_not_hot_moves_as_often)
{
	const struct result *result = duel(0, 0);

	EXPECT_NEAR(2 * TURNS, result->accesses.coherence, 0.05 * 2 * TURNS);
	EXPECT_EQ(0, result->shared_lines.count);
}

TEST(sharing_is_false_if_the_writers_use_different_bytes)
{
	const struct result *result = duel(0xff, 0xff00);

	ASSERT_EQ(1, result->shared_lines.count);
	EXPECT(result->shared_lines.items[0].false_sharing);
	EXPECT_EQ(LINE, result->shared_lines.items[0].address);
	EXPECT_EQ(2, result->shared_lines.items[0].thread_count);
	EXPECT_NEAR(2 * TURNS, result->shared_lines.items[0].transfers, 0.05 * 2 * TURNS);

	result = duel(0xff, 0x1f0);
	ASSERT_EQ(1, result->shared_lines.count);
	EXPECT(!result->shared_lines.items[0].false_sharing);
}

TEST(writers_of_neighbouring_lines_miss_once)
{
	record_begin("lines", 3);
	use_line(1, LINE, SN_RUN_WRITE, 0xff);
	use_line(2, LINE + SN_LINE_BYTES, SN_RUN_WRITE, 0xff);
	EXPECT_EQ(2, played()->accesses.remote);
}

TEST(readers_of_one_line_miss_once)
{
	record_begin("lines", 4);
	for (uint32_t thread = 1; thread < 4; thread++)
		use_line(thread, LINE, 0, 0xff);
	EXPECT_EQ(3, played()->accesses.remote);
}

TEST(a_busy_reader_misses_once_for_each_rare_write)
{
	const struct result *result;

	record_begin("lines", 3);
	use_line(1, LINE, 0, 0xff);
	record_work(2, MS / 2);
	for (int ms = 0; ms < 9; ms++)
		record_turns(2, MS, LINE, 1, SN_RUN_WRITE, 0xff);
	result = played();
	EXPECT_EQ(1 + 9, result->accesses.matrix[1 * 4 + 0]);
	EXPECT_EQ(9, result->accesses.matrix[2 * 4 + 0]);
}

TEST(a_hot_line_counts_once_in_any_sample)
{
	record_begin("lines", 3);
	record_level(5);
	use_line(1, LINE + SN_LINE_BYTES, SN_RUN_WRITE, 0xff);
	use_line(2, LINE + SN_LINE_BYTES, SN_RUN_WRITE, 0xff);
	EXPECT_NEAR(2 * TURNS, played()->accesses.coherence, 0.05 * 2 * TURNS);
}

/* Three threads ask every 10 ns of their own time, so the line is never idle. */
TEST(a_line_serves_one_atomic_instruction_at_a_time)
{
	const struct result *result;

	record_begin("lines", 4);
	for (uint32_t thread = 1; thread < 4; thread++)
		for (int part = 0; part < 10; part++)
			record_turns(thread, TURNS, LINE, TURNS / 10, SN_RUN_WRITE | SN_RUN_ATOMIC,
				     0xff);
	result = played();
	EXPECT_NEAR(3 * TURNS, result->accesses.coherence, 0.05 * 3 * TURNS);
	EXPECT_NEAR(3 * TURNS * TRANSFER_NS, result->target_s * 1e9,
		    0.05 * 3 * TURNS * TRANSFER_NS);
}
