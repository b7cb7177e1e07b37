#include "report/verdict.h"

#include <string.h>

#include "daemon/replay/attribution/causes.h"
#include "report/report.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

#define THREADS 4

static struct result result;

/* Each thread has the parts of the critical path, and nothing is in doubt. */
static void begin(struct time_parts path)
{
	struct error err;

	result_clear(&result);
	result = (struct result){ .target = target_parse("nodes: 2", "t.yaml", NULL, 0, &err),
				  .capture = { "lines", "bpf", .line_rate = 1 },
				  .target_s = time_parts_sum(&path),
				  .critical_path = path,
				  .accesses = { .local = 1e6, .remote = 1e6, .samples = 10000 } };
	ASSERT(result.target && !array_grow(&result.threads, THREADS));
	array_for_each(thread, &result.threads)
		*thread = (struct result_thread){ .name = "worker", .parts = path };
}

static void add_wait(enum wait_kind kind, double seconds)
{
	struct result_wait *wait = array_push(&result.waits);

	ASSERT(wait);
	*wait = (struct result_wait){ .kind = kind,
				      .seconds = seconds,
				      .awaited = 2,
				      .source = { strdup("step"), strdup("/a.c"), .line = 7 } };
}

static void add_advice(const char *change, double target_s, bool helps)
{
	struct result_advice *advice = array_push(&result.details.advice);

	ASSERT(advice);
	*advice = (struct result_advice){ ADVICE_PLACE, strdup(change), strdup("numactl"),
					  .target_s = target_s, .helps = helps };
	result.details.advised = true;
}

/* The summary on one line, with single spaces. */
static const char *summary(void)
{
	FILE *out = fopen("summary.txt", "w");

	ASSERT(out);
	report_summary(out, &result);
	fclose(out);
	return shell("tr -s ' \\n' ' ' < summary.txt").out;
}

static struct verdict verdict(void)
{
	struct verdict found;

	verdict_of(&result, &found);
	return found;
}

TEST(the_summary_opens_with_the_limit_its_certainty_and_one_thing_to_do)
{
	const char *opening =
		"limited by a lock: waiting for locks takes 70% of the time "
		"certainty high: it holds even if instruction time is off by a factor of two "
		"to do split the lock, or hold it for less time; threads wait longest in step (a.c:7) ";
	json_t *json;

	begin((struct time_parts){ .inst_s = 0.3, .sync_s = 0.7 });
	add_wait(WAIT_LOCK, 0.7);
	EXPECT_STREQ(opening, test_format("%.*s", (int)strlen(opening), summary()));
	json = result_json(&result);
	EXPECT_STREQ("lock", json_string_value(json_at(json, "verdict.limit")));
	EXPECT_STREQ("high", json_string_value(json_at(json, "verdict.certainty")));
	EXPECT_NEAR(0.7, number_at(json, "verdict.share"), 1e-9);
	json_decref(json);
}

TEST(the_largest_loss_is_the_limit_if_it_takes_a_quarter_of_the_time)
{
	static const struct {
		struct time_parts path;
		enum wait_kind kind;
		double wait_s;
		const char *told;
	} cases[] = {
		{ { .inst_s = 0.5, .local_s = 0.1, .rmem_s = 0.5 },
		  WAIT_BARRIER,
		  0.9,
		  "memory: waiting for it takes 60%" },
		{ { .inst_s = 1, .local_s = 0.8 },
		  WAIT_JOIN,
		  1,
		  "memory: waiting for it takes 80%" },
		{ { .inst_s = 0.7, .rmem_s = 0.3 },
		  WAIT_SERIAL,
		  0.6,
		  "a serial phase: one thread runs alone for 60% of the time; also memory, with 30%" },
		{ { .inst_s = 0.4, .io_s = 0.6 },
		  WAIT_JOIN,
		  0,
		  "I/O: waiting for storage or input takes 60%" },
		{ { .inst_s = 0.1, .sync_s = 0.9, .asleep_s = 0.9 },
		  WAIT_OUTSIDE,
		  0.9,
		  "I/O: waiting for storage or input takes 90%" },
		{ { .inst_s = 0.1, .sync_s = 0.9, .asleep_s = 0.9 },
		  WAIT_SLEEP,
		  0.9,
		  "a timer: sleeps and time-outs take 90%" },
		{ { .inst_s = 0.5, .ready_s = 0.5 },
		  WAIT_JOIN,
		  0,
		  "too few cores: waiting for a core takes 50%" },
		{ { .inst_s = 0.8, .rmem_s = 0.2 },
		  WAIT_JOIN,
		  0,
		  "nothing: it computes for 80% of the time, with 4.0 of 8 CPUs busy; next is memory, with 20%" },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		begin(cases[i].path);
		add_wait(cases[i].kind, cases[i].wait_s);
		EXPECT_CONTAINS(test_format("limited by %s", cases[i].told), summary());
	}
}

TEST(one_thread_that_waits_for_memory_is_limited_by_that_and_not_by_being_alone)
{
	begin((struct time_parts){ .inst_s = 0.4, .rmem_s = 0.6 });
	result.threads.count = 1;
	add_wait(WAIT_SERIAL, 1);
	EXPECT_EQ(LIMIT_MEMORY, verdict().limit);
}

/* A stall of 0.3 s is a quarter of the time once the instructions take 0.9 s. */
TEST(certainty_falls_as_the_errors_come_to_reach_another_limit)
{
	begin((struct time_parts){ .inst_s = 0.4, .rmem_s = 0.3 });
	EXPECT_EQ(CERTAINTY_HIGH, verdict().certainty);
	begin((struct time_parts){ .inst_s = 0.7, .rmem_s = 0.3 });
	result.time_errors.model_s = 0.19;
	EXPECT_EQ(CERTAINTY_MEDIUM, verdict().certainty);
	result.time_errors.model_s = 0.21;
	EXPECT_CONTAINS("certainty low: within the 95% interval there might be no limit",
			summary());
	result.time_errors = (struct time_errors){ .sample_s = 0.07 };
	EXPECT_EQ(CERTAINTY_LOW, verdict().certainty);

	begin((struct time_parts){ .inst_s = 0.1, .rmem_s = 0.9 });
	result.accesses.samples = 5;
	EXPECT_CONTAINS("certainty low: too few accesses", summary());
	result.accesses.samples = 10000;
	result.untrusted = "events were lost";
	EXPECT_EQ(CERTAINTY_LOW, verdict().certainty);
}

TEST(a_run_of_fixed_length_is_limited_by_its_timer)
{
	begin((struct time_parts){ .inst_s = 0.1, .rmem_s = 0.9 });
	result.timer = (struct result_timer){ 5, 3.21 };
	EXPECT_CONTAINS(
		"limited by a timer: one of 5.00 s seems to set the run's length; the target has 3.2 times",
		summary());
	EXPECT_EQ(LIMIT_TIMER, verdict().limit);
}

TEST(a_simulated_change_is_the_thing_to_do_unless_it_leaves_most_of_the_limit)
{
	begin((struct time_parts){ .inst_s = 0.3, .rmem_s = 0.1, .sync_s = 0.6 });
	add_wait(WAIT_LOCK, 0.6);
	add_advice("move a little", 0.9, true);
	EXPECT_CONTAINS("to do split the lock", summary());
	EXPECT_CONTAINS("advice move a little (900 ms, 1.11 times as fast)", summary());
	result.details.advice.items[0].target_s = 0.5;
	EXPECT_CONTAINS("to do move a little (500 ms, 2.00 times as fast): numactl", summary());
	EXPECT(!strstr(summary(), "advice"));
}

TEST(a_cause_above_advice_that_fails_is_explained)
{
	struct result_resource *memory;

	begin((struct time_parts){ .inst_s = 0.3, .sync_s = 0.7 });
	add_wait(WAIT_LOCK, 0.7);
	add_advice("move", 1, false);
	EXPECT_CONTAINS("advice nothing would help", summary());
	ASSERT(!causes_find(&result));
	EXPECT_CONTAINS("would help: the cause above is waiting", summary());

	begin((struct time_parts){ .inst_s = 0.3, .rmem_s = 0.7 });
	memory = array_push(&result.resources);
	ASSERT(memory);
	*memory = (struct result_resource){ RESOURCE_MEMORY, 0, 0, 0.9, 1 };
	add_advice("move", 1, false);
	ASSERT(!causes_find(&result));
	EXPECT_CONTAINS("cause saturated memory", summary());
	EXPECT_CONTAINS("only fewer accesses would", summary());
	result.critical_path = (struct time_parts){ .inst_s = 1 };
	EXPECT_CONTAINS("not the ones that the run waits for", summary());
}

TEST(like_processes_and_their_like_warnings_share_a_row)
{
	begin((struct time_parts){ .inst_s = 1 });
	ASSERT(!array_grow(&result.processes, 3));
	result.processes.items[0] = (struct result_process){ 1, "mpiexec", -1, .cpu_s = 0.01 };
	result.processes.items[1] = (struct result_process){ 2, "halo", 0, false, 1, 300, 100 };
	result.processes.items[2] = (struct result_process){ 3, "halo", 1, false, 2, 300, 100 };
	for (uint32_t i = 1; i < THREADS; i++)
		result.threads.items[i].process = 1 + i / 2;
	ASSERT(!result_warn(&result, "halo: it is odd") &&
	       !result_warn(&result, "mpiexec: it is odd"));
	EXPECT_CONTAINS(
		"processes halo, 2 MPI ranks, 3 threads: 3.00 s CPU, 200 remote (25%) accesses",
		summary());
	EXPECT_CONTAINS("warning halo, mpiexec: it is odd ", summary());
	EXPECT_STREQ("1\n", shell("grep -c odd summary.txt").out);
}
