/* A run ten times as long takes the same memory, and at most ten times the recording. */
#include <sys/resource.h>
#include <sys/stat.h>

#include "tests/memory/made_up.h"
#include "tests/memory/runs.h"

#define MS 1000000ULL
#define THREADS 4
#define DATA 0x10000000ULL
#define COUNTER 0x20000000ULL
#define BARRIER 0x30000000ULL
#define LINES 4096
/* For buffers of a fixed size that a short run does not fill. */
#define SLACK_MIB 8

/* Of the largest process that this test has run so far. */
static double peak_mib(void)
{
	struct rusage usage;

	ASSERT(!getrusage(RUSAGE_CHILDREN, &usage));
	return (double)usage.ru_maxrss / 1024;
}

static double recorded_bytes(void)
{
	struct stat file;

	ASSERT(!stat("simnuma.rec", &file));
	return (double)file.st_size;
}

/* Returns how many times as large the recording of the longer run is. */
static double expect_no_growth(const char *options, const char *command, int rounds)
{
	double mib, bytes;

	run_on_four_sockets(test_format("--probes none %s -- %s %d", options, command, rounds));
	mib = peak_mib();
	bytes = recorded_bytes();
	run_on_four_sockets(
		test_format("--probes none %s -- %s %d", options, command, 10 * rounds));
	EXPECT_BETWEEN(mib, mib + SLACK_MIB, peak_mib());
	return recorded_bytes() / bytes;
}

/* Its recording grows with the ticks of the host, so `make bench B=parallel` shows that. */
TEST(a_longer_run_in_a_sample_of_lines_takes_no_more_memory)
{
	expect_no_growth(LINES_MODE, "broadcast 4 256", 100);
}

TEST(a_longer_run_in_exact_capture_takes_no_more_memory)
{
	EXPECT_BETWEEN(0, 10, expect_no_growth(EXACT_MODE, "kernels updates 16", 2));
}

/* In each round the threads pass their lines on, fight over a counter, and meet at a barrier. */
static json_t *replay_rounds(uint32_t rounds)
{
	record_begin("lines", THREADS);
	for (uint32_t round = 0; round < rounds; round++) {
		for (uint32_t thread = 0; thread < THREADS; thread++) {
			record_sweep(thread, MS,
				     DATA + (thread + round) % THREADS * LINES * SN_LINE_BYTES,
				     LINES, SN_RUN_WRITE);
			record_turns(thread, MS, COUNTER, 10, SN_RUN_WRITE | SN_RUN_ATOMIC, 0xff);
			RECORD(thread, SN_BARRIER, 0, BARRIER, THREADS);
		}
	}
	return result_of("replay -t four-socket", record_end());
}

TEST(a_longer_replay_takes_no_more_memory)
{
	double mib;

	replay_rounds(50);
	mib = peak_mib();
	EXPECT_NEAR(500.0 * THREADS * LINES, misses_of(replay_rounds(500)),
		    0.01 * 500 * THREADS * LINES);
	EXPECT_BETWEEN(mib, mib + SLACK_MIB, peak_mib());
}
