/* From records to events, without a kernel. Tasks 1 and 2 are threads 0 and 1 of one process. */
#include "daemon/record/probes/translate.h"

#include <simnuma/event_kernel.h>
#include <simnuma/event_sync.h>
#include <sys/syscall.h>

#include "daemon/record/probes/source.h"
#include "daemon/replay/os/touchers.h"
#include "tests/harness/harness.h"

static struct translator translator;
static struct error err;
static uint64_t now_ns;
static const char *seen = "";

static int note(void *context, const struct sn_event *event, struct error *unused)
{
	static const char *const names[UINT8_MAX + 1] = {
		[SN_TOUCHED] = "touched", [SN_RELEASES] = "releases",
		[SN_QUEUED] = "queued",	  [SN_SWITCHES] = "switches",
		[SN_IO] = "io",		  [SN_TAKE] = "take",
	};

	(void)context, (void)unused;
	if (names[event->type])
		seen = test_format("%s%u %s/%u %llu %llu;", seen, event->thread, names[event->type],
				   event->flags, sn_arg(event, 0), sn_arg(event, 1));
	return 0;
}

static const struct event_sink sink = { note, NULL };

#define RECORD(kind, ...)                                                                        \
	ASSERT_EQ(0,                                                                             \
		  translate_record(&translator,                                                  \
				   &(struct sn_record){ .type = SN_RECORD_##kind, __VA_ARGS__ }, \
				   now_ns += 1000, &sink, &err))

static void event(uint32_t thread, uint8_t type, uint8_t flags, uint64_t first, uint64_t second)
{
	struct sn_event *made = malloc(sizeof(*made) + 2 * sizeof(uint64_t));

	ASSERT(made);
	*made = (struct sn_event){ now_ns += 1000, 0, thread, type, flags, 2 };
	made->arg[0] = first;
	made->arg[1] = second;
	EXPECT_EQ(0, translate_event(&translator, made, &sink, &err));
	free(made);
}

static void start_two_threads(void)
{
	RECORD(EXEC, .task = 1, .value = 70);
	event(0, SN_START, 0, 70, 70);
	RECORD(FORK, .task = 1, .other = 2, .value = 71, .flags = SN_RECORD_THREAD);
	event(1, SN_START, 0, 70, 71);
}

TEST(neighbouring_faults_make_one_event_and_the_agents_make_none)
{
	start_two_threads();
	for (uint64_t address = 0x5000; address < 0x8000; address += 0x800)
		RECORD(FAULT, .task = 1, .value = address);
	RECORD(FAULT, .task = 2, .value = 0x8010);
	event(1, SN_VISIT, 0, 0x8000, 0);
	EXPECT_STREQ("0 touched/0 5 3;", seen);
}

TEST(only_a_wake_that_the_task_caused_and_the_agent_cannot_explain_counts)
{
	start_two_threads();
	RECORD(WAKE, .value = SYS_futex, .task = 1, .other = 2, .call = SYS_futex,
	       .why = SN_WHY_SLEEP);
	RECORD(WAKE, .value = SYS_mprotect, .task = 1, .other = 2, .call = SYS_mmap,
	       .why = SN_WHY_KERNEL);
	RECORD(WAKE, .value = -1, .task = 1, .other = 2, .call = SYS_poll, .why = SN_WHY_SLEEP);
	RECORD(WAKE, .value = SYS_getpid, .task = 1, .other = 2, .call = SYS_poll,
	       .why = SN_WHY_SLEEP, .flags = SN_RECORD_IN_INTERRUPT);
	EXPECT_STREQ("", seen);
	RECORD(WAKE, .value = SYS_sendto, .task = 1, .other = 2, .call = SYS_read,
	       .why = SN_WHY_SLEEP, .flags = SN_RECORD_IN_INTERRUPT);
	RECORD(WAKE, .value = SYS_openat, .task = 2, .other = 1, .call = SYS_openat,
	       .why = SN_WHY_SLEEP);
	EXPECT_STREQ("0 releases/1 1 0;1 releases/0 0 0;", seen);
}

TEST(agents_sleeps_are_not_the_programs)
{
	start_two_threads();
	RECORD(SWITCH, .task = 2, .why = sn_why(1, 0, SYS_futex, SN_AGENT_HEAP));
	RECORD(SWITCH, .task = 2, .why = sn_why(8, 0, SYS_execve, 0));
	RECORD(SWITCH, .task = 2, .why = sn_why(1, 0, SYS_futex, 0x7000), .other = 90000);
	RECORD(SWITCH, .task = 2, .why = sn_why(0, 0, -1, 0));
	event(1, SN_EXIT, 0, 0, 0);
	EXPECT_STREQ("1 queued/0 90000 0;1 switches/0 1 1;", seen);
}

TEST(accounting_adds_only_what_the_probes_have_not_seen)
{
	start_two_threads();
	RECORD(READ, .task = 1, .value = 4096);
	RECORD(READ, .task = 1, .value = 8192);
	event(0, SN_IO, 0, 12288, 1);
	RECORD(WRITE, .task = 1, .value = 1000);
	event(0, SN_IO, SN_WRITE, 5000, 1);
	EXPECT_STREQ("0 io/0 12288 1;0 io/1 1000 1;0 io/1 4000 1;", seen);
}

TEST(thread_that_waits_for_anothers_read_comes_after_it)
{
	start_two_threads();
	RECORD(READ, .task = 1, .value = 4096);
	RECORD(SWITCH, .task = 2, .why = SN_WHY_STORAGE, .value = 5000);
	EXPECT_STREQ("0 io/0 4096 1;0 releases/0 1 0;", seen);
}

TEST(submitted_io_is_the_reapers_or_else_the_submitters)
{
	start_two_threads();
	RECORD(READ, .task = 1, .value = 4096, .call = SYS_io_submit);
	event(0, SN_IO, 0, 4096, 1);
	RECORD(SWITCH, .task = 2, .why = SN_WHY_SLEEP, .call = SYS_io_getevents);
	event(1, SN_TAKE, SN_GLOBAL, 0, 0);
	RECORD(WRITE, .task = 1, .value = 512, .call = SYS_io_submit);
	event(0, SN_EXIT, 0, 0, 0);
	EXPECT_STREQ("1 io/0 4096 1;0 io/1 512 1;", seen);
}

TEST(records_of_any_number_of_cpus_are_merged_by_time)
{
	struct records records = { 0 }, spare = { 0 };

	for (size_t cpus = 1; cpus < 20; cpus++) {
		size_t count = 1000 - 37 * cpus, next = 0;

		records.list.count = 0;
		ASSERT_EQ(0, array_grow(&records.list, count));
		for (size_t cpu = cpus; cpu--;)
			for (size_t ns = cpu; ns < count; ns += cpus)
				records.list.items[next++] = (struct sn_record){ ns, .value = ~ns };
		ASSERT_EQ(0, records_sort(&records, &spare));
		ASSERT_EQ(count, records.list.count);
		for (size_t ns = 0; ns < count; ns++)
			EXPECT_EQ(~ns, records.list.items[ns].value);
	}
	array_free(&records.list);
	array_free(&spare.list);
}

TEST(first_toucher_stays_until_its_page_moves_or_goes)
{
	struct touchers touchers = { 0 };

	for (uint64_t page = 100; page < 400; page++)
		ASSERT_EQ(0, touchers_note(&touchers, page, (struct toucher){ .thread = 0 }));
	for (uint64_t page = 390; page < 410; page++)
		ASSERT_EQ(0, touchers_note(&touchers, page, (struct toucher){ .thread = 7 }));
	EXPECT_EQ(0, touchers_find(&touchers, 399).thread);
	EXPECT_EQ(7, touchers_find(&touchers, 400).thread);
	ASSERT_EQ(0, touchers_cut(&touchers, 399, 2, true, 5000));
	EXPECT_EQ(SN_NO_THREAD, touchers_find(&touchers, 400).thread);
	EXPECT_EQ(0, touchers_find(&touchers, 5000).thread);
	EXPECT_EQ(7, touchers_find(&touchers, 5001).thread);
	ASSERT_EQ(0, touchers_cut(&touchers, 101, 1ULL << 40, false, 0));
	EXPECT_EQ(0, touchers_find(&touchers, 100).thread);
	EXPECT_EQ(1, touchers.chunks.count);
	touchers_clear(&touchers);
}
