/* What probes change in a result, and what they must leave as it is. */
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tests/kernel/kinds.h"

#define MIB (1 << 20)
#define LINES_PER_MIB 16384

/* Before main() and after it, where the program cannot count: for a page, or a kernel's lock. */
#define UNCOUNTED_SLEEPS 5

/*
 * Against the kernel's counts, which the program has printed. While it only writes memory its
 * sleeps are the agent's, whose number depends on the host's load. Only probes can leave them out.
 */
static void expect_counted_sleeps(const char *probes, json_t *result, int naps)
{
	json_t *counted = read_json("printed");
	double left_out = strcmp(probes, "none") != 0 ? number_at(counted, "foreign") : 0;
	double least = number_at(counted, "calls") + number_at(counted, "foreign") - left_out;

	printf("%s: %g sleeps; %s", probes, number_at(result, "host.sleeps"), read_file("printed"));
	EXPECT(least >= naps);
	/* The agent may have slept in a call of the first thread that did not: its read, its join.
	 */
	EXPECT_BETWEEN(least - 2, number_at(counted, "all") - left_out + UNCOUNTED_SLEEPS,
		       number_at(result, "host.sleeps"));
}

/* 40 naps, and 4 MiB that node 0 touches and node 1 then writes, faster than the daemon follows. */
static void expect_known_touches(const char *probes)
{
	json_t *result = run_case(probes, "--capture exact", "known - 40 4");

	EXPECT_NEAR(4 * LINES_PER_MIB, number_at(result, "accesses.matrix.1.0"), 1000);
	EXPECT_BETWEEN(0, 1000, number_at(result, "accesses.matrix.1.1"));
	expect_counted_sleeps(probes, result, 40);
}

TEST(all_kinds_and_none_agree_on_known_first_touches)
{
	expect_known_touches("none");
	for_each_kind(kind)
		expect_known_touches((*kind)->name);
}

/* Not where lines are logged: there the agent waits inside the reads, where the program cannot
 * tell. */
static json_t *expect_known_waits(const char *probes)
{
	json_t *result = run_case(probes, "--capture faults", "known data 100 1");

	expect_counted_sleeps(probes, result, 100);
	EXPECT_NEAR(16 * MIB, number_at(result, "host.read_bytes"), 65536);
	EXPECT_EQ(0, number_at(result, "host.written_bytes"));
	EXPECT_EQ(0, number_at(result, "threads.1.io_s"));
	return result;
}

TEST(all_kinds_and_none_agree_on_known_sleeps_and_reads)
{
	make_data(16);
	expect_known_waits("none");
	for_each_kind(kind)
		EXPECT(number_at(expect_known_waits((*kind)->name), "host.queued_s") > 0);
}

static void expect_remote_writes(const char *probes, const char *options, const char *how)
{
	json_t *result = run_case(probes, options, test_format("touch 4 %s", how));

	EXPECT_NEAR(4 * LINES_PER_MIB, number_at(result, "accesses.matrix.1.0"), LINES_PER_MIB);
	EXPECT_BETWEEN(0, 1000, number_at(result, "accesses.matrix.1.1"));
}

TEST(page_that_the_kernel_touches_lives_on_its_callers_node)
{
	for_each_kind(kind) {
		struct error err;
		struct source *source = (*kind)->open(&err);

		ASSERT(source);
		expect_remote_writes((*kind)->name, "", "uname");
		if (source->sees_pinning)
			expect_remote_writes((*kind)->name, "--capture exact", "mlock");
		(*kind)->close(source);
	}
}

/* Side by side the two threads would take as long as one. */
static void expect_one_after_the_other(const char *probes, const char *arguments)
{
	json_t *result = run_case(probes, "", arguments);
	double first_s = number_at(result, "threads.1.inst_s");

	EXPECT(first_s > 0.1);
	EXPECT_NEAR(first_s, number_at(result, "threads.0.sync_s"), 0.2 * first_s);
}

TEST(wait_that_the_agent_does_not_know_follows_its_waker)
{
	for_each_kind(kind) {
		expect_one_after_the_other((*kind)->name, "fifo 200");
		expect_one_after_the_other((*kind)->name, "full-queue 200");
	}
}

TEST(asynchronous_read_costs_the_thread_that_waits_for_it)
{
	make_data(16);
	for_each_kind(kind) {
		json_t *result = run_case((*kind)->name, "", "asynchronous data 16");

		EXPECT_NEAR(16 * MIB, number_at(result, "host.read_bytes"), 65536);
		EXPECT_BETWEEN(0, 0.001, number_at(result, "threads.0.io_s"));
		EXPECT_BETWEEN(16 * MIB / 2e9, 0.02, number_at(result, "threads.1.io_s"));
	}
}

/* A kernel that caches a file in large folios dirties more than the program writes. */
static double natively_flushed_bytes(void)
{
	struct rusage before, after;

	getrusage(RUSAGE_CHILDREN, &before);
	ASSERT_EQ(0, shell("kernel_cases flush copy 8 && rm copy").status);
	getrusage(RUSAGE_CHILDREN, &after);
	return (double)(after.ru_oublock - before.ru_oublock) * 512;
}

TEST(flushed_bytes_count_once)
{
	double bytes;

	make_data(1);
	bytes = natively_flushed_bytes();
	EXPECT_BETWEEN(8 * MIB, 12 * MIB, bytes);
	for_each_kind(kind)
		EXPECT_NEAR(bytes,
			    number_at(run_case((*kind)->name, "", "flush copy 8"),
				      "host.written_bytes"),
			    131072);
}

TEST(probes_work_inside_a_pid_namespace)
{
	for_each_kind(kind) {
		if (shell("unshare -pf --mount-proc true").status)
			SKIP("this user cannot make a PID namespace");
		ASSERT_EQ(0, shell("unshare -pf --mount-proc simnuma run --probes %s --json r.json "
				   "-- kernel_cases known - 20 1 >printed",
				   (*kind)->name)
				     .status);
		expect_counted_sleeps((*kind)->name, read_json("r.json"), 20);
	}
}

TEST(busy_unrelated_process_adds_no_record)
{
	shell("while :; do kernel_cases rally 20; kernel_cases flush noise 1; echo >>rounds; done "
	      ">/dev/null 2>&1 &");
	for_each_kind(kind) {
		struct error err;
		struct source *source = (*kind)->open(&err);
		struct records records;

		ASSERT(source);
		/* The first round may have begun before the probes did. */
		for (int round = 0; round < 2; round++)
			for (unlink("rounds"); access("rounds", F_OK);)
				usleep(20000);
		EXPECT_EQ(0, read_records(source).list.count);

		shell("exec kernel_cases rally 10");
		records = read_records(source);
		EXPECT_EQ(2, count_records(&records, SN_RECORD_EXEC));
		EXPECT_EQ(1, count_records(&records, SN_RECORD_FORK));
		EXPECT_EQ(2, count_records(&records, SN_RECORD_EXIT));
		EXPECT(count_records(&records, SN_RECORD_FAULT) > 0);
		(*kind)->close(source);
	}
}
