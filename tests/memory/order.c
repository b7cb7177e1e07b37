/*
 * Accesses meet in the order of target time, whatever their order on the host. On round_machine()
 * thread N runs on node N, and all pages lie on node 0.
 */
#include "tests/memory/made_up.h"
#include "tests/netsim/machines.h"

#define US 1000ULL
#define MS 1000000ULL
#define DATA 0x10000000ULL
#define OTHER_DATA 0x20000000ULL
#define BARRIER 0x30000000ULL
#define LINES 100

static const struct result *played(void)
{
	return replayed(round_machine("full", 4), "bind:0", "scatter");
}

/* Once in each ms of its own time, that long after the ms begins. */
static void write_in_rounds(uint32_t thread, uint32_t rounds, uint64_t offset_ns)
{
	for (uint32_t round = 0; round < rounds; round++) {
		record_work(thread, offset_ns);
		record_sweep(thread, 10 * US, DATA, LINES, SN_RUN_WRITE);
		record_work(thread, MS - 10 * US - offset_ns);
	}
}

TEST(threads_that_ran_one_after_the_other_on_the_host_take_turns_on_the_target)
{
	const struct result_accesses *accesses;

	record_begin("exact", 3);
	write_in_rounds(1, 10, 0);
	write_in_rounds(2, 10, 500 * US);
	accesses = &played()->accesses;
	EXPECT_EQ(LINES, accesses->cold);
	EXPECT_EQ(19 * LINES, accesses->coherence);
	EXPECT_EQ(20 * LINES, accesses->remote);
}

TEST(threads_that_took_turns_on_the_host_do_not_meet_if_their_own_times_lie_apart)
{
	record_begin("exact", 3);
	record_work(2, 20 * MS);
	for (int round = 0; round < 10; round++) {
		write_in_rounds(1, 1, 0);
		write_in_rounds(2, 1, 0);
	}
	EXPECT_EQ(LINES, played()->accesses.coherence);
}

TEST(threads_that_share_a_node_share_its_lines)
{
	record_begin("exact", 3);
	write_in_rounds(1, 10, 0);
	write_in_rounds(2, 10, 500 * US);
	EXPECT_EQ(LINES, replayed(round_machine("full", 4), "bind:0", "node:1")->accesses.remote);
}

/* Thread 2 reads at 0.1 and 0.2 ms of its own time, and thread 1 writes at 5 ms of its own. */
static double misses_of_reader(bool waits_between)
{
	record_begin("exact", 3);
	record_work(2, 100 * US);
	record_sweep(2, 10 * US, DATA, LINES, 0);
	record_work(1, 5 * MS);
	record_sweep(1, 10 * US, DATA, LINES, SN_RUN_WRITE);
	for (uint32_t thread = 1; waits_between && thread <= 2; thread++)
		RECORD(thread, SN_BARRIER, 0, BARRIER, 2);
	record_work(2, 90 * US);
	record_sweep(2, 10 * US, DATA, LINES, 0);
	return played()->accesses.matrix[2 * 4 + 0];
}

TEST(a_barrier_puts_a_read_behind_the_write)
{
	EXPECT_EQ(LINES, misses_of_reader(false));
	EXPECT_EQ(2 * LINES, misses_of_reader(true));
}

/*
 * Thread 0 writes at 2 ms. Thread 1 reads before and after a chase of 10,000 lines in 1 ms of its
 * own time, which takes 1.045 ms more if they are remote, and 0.5 ms of other work.
 */
TEST(a_stall_puts_a_read_behind_the_write)
{
	record_begin("exact", 2);
	record_sweep(1, 10 * US, DATA, LINES, 0);
	record_sweep(1, MS, OTHER_DATA, 10000, 0);
	record_work(1, 500 * US);
	record_sweep(1, 10 * US, DATA, LINES, 0);
	record_work(0, 2 * MS);
	record_sweep(0, 10 * US, DATA, LINES, SN_RUN_WRITE);
	EXPECT_EQ(10000 + 2 * LINES, played()->accesses.matrix[1 * 4 + 0]);
	EXPECT_EQ(10000 + LINES, replayed(round_machine("full", 4), "bind:1", "scatter")
					 ->accesses.matrix[1 * 4 + 1]);
}

/* Thread 1 uses the old pages late in target time, when thread 2 has long used the new ones. */
TEST(pages_that_were_mapped_anew_are_other_lines_at_any_time)
{
	const struct result_accesses *accesses;

	record_begin("exact", 3);
	record_work(1, 5 * MS);
	record_sweep(1, 10 * US, DATA, LINES, SN_RUN_WRITE);
	RECORD(1, SN_UNMAP, 0, DATA, 2 * SN_PAGE_BYTES);
	record_sweep(2, 10 * US, DATA, LINES, SN_RUN_WRITE);
	accesses = &replayed(round_machine("full", 4), "first-touch", "scatter")->accesses;
	EXPECT_EQ(2 * LINES, accesses->cold);
	EXPECT_EQ(2 * LINES, accesses->local);
	EXPECT_EQ(0, accesses->remote);
}

TEST(a_line_of_the_sample_counts_for_those_that_it_left_out)
{
	for (uint32_t level = 0; level <= 6; level += 2) {
		const struct result *result;

		record_begin("lines", 2);
		record_level(level);
		record_sweep(1, MS, DATA, SN_TABLE_LINES, SN_RUN_WRITE);
		result = played();
		EXPECT_EQ(SN_TABLE_LINES, result->accesses.remote);
		EXPECT_EQ(SN_TABLE_LINES >> level, result->accesses.samples);
		EXPECT_NEAR(1.0 / (1 << level), result->capture.line_rate, 0);
	}
}

/* 4 MiB are swept twice at each of four rates. */
TEST(the_cache_keeps_its_size_and_its_lines_as_the_sample_thins)
{
	struct target *target = round_machine("full", 4);

	record_begin("lines", 1);
	for (uint32_t sweep = 0; sweep < 8; sweep++) {
		record_level(sweep / 2);
		record_sweep(0, MS, DATA, SN_TABLE_LINES, 0);
	}
	target->nodes[0].cache_bytes = 32 << 20;
	EXPECT_EQ(SN_TABLE_LINES, replayed(target, "bind:0", "scatter")->accesses.local);
	target->nodes[0].cache_bytes = 1 << 20;
	EXPECT_EQ(8 * SN_TABLE_LINES, replayed(target, "bind:0", "scatter")->accesses.local);
}
