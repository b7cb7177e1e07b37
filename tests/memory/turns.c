/* Made-up events of threads that sweep arrays in turns, against what LRU gives on the target. */
#include <string.h>

#include "tests/memory/made_up.h"

#define CACHE_PAGES 256
#define PAGE_NS 1000
#define TURN_SWEEPS 16
#define TURNS 24
#define MOST_THREADS 8

/* How a recording tells of accesses. */
enum form {
	VISITS,
	RUNS,
	SAMPLED_RUNS,
	LINES_OF_VERSION_1,
	FORMS
};

static struct {
	enum form form;
	const char *policy;
	const struct result *result;
	bool rests;
	uint32_t pages, stride, touched[MOST_THREADS];
} run;

static uint64_t address_of(uint32_t thread, uint32_t page)
{
	return ((thread + 1ULL) << 32) + (uint64_t)page * run.stride * SN_PAGE_BYTES;
}

static void tell_of_pages(uint32_t thread, uint32_t owner, uint8_t type)
{
	for (uint32_t page = 0; page < run.pages; page++)
		RECORD(thread, type, 0, address_of(owner, page));
}

static void start(enum form form, uint32_t threads, uint32_t pages, const char *policy)
{
	static const char *const captures[FORMS] = { "faults", "exact", "lines", "exact" };

	memset(&run, 0, sizeof(run));
	run.form = form;
	run.policy = policy;
	run.pages = pages;
	run.stride = 1;
	record_begin(captures[form], threads);
	record_level(form == SAMPLED_RUNS ? 3 : 0);
	if (form == VISITS)
		RECORD(0, SN_WINDOW, 0, 0, SN_WINDOW_ONE);
}

/*
 * All threads share the 1 MiB cache and the four cores of node 0. With so many ways, lines that
 * fit the cache fit their sets too. A time slice is as long as a turn on the host.
 */
static const struct result_accesses *finish(void)
{
	const char *sets[] = { "node.cache=1MiB" };
	struct error err;
	struct target *target = target_load("four-socket", sets, 1, &err);

	if (!target)
		FAIL("%s", err.text);
	target->nodes[0].cache_ways = 256;
	target->time_slice_ps = 1000ULL * TURN_SWEEPS * run.pages * PAGE_NS;
	run.result = replayed(target, run.policy, "node:0");
	return &run.result->accesses;
}

static void read_page(uint32_t thread, uint64_t address, bool first)
{
	uint64_t lines[SN_PAGE_LINES];

	if (run.form == RUNS || run.form == SAMPLED_RUNS) {
		record_sweep(thread, PAGE_NS, address, SN_PAGE_LINES, 0);
		return;
	}
	record_work(thread, PAGE_NS);
	for (unsigned int line = 0; line < SN_PAGE_LINES; line++)
		lines[line] = address + line * SN_LINE_BYTES;
	if (run.form == LINES_OF_VERSION_1)
		record_event(thread, SN_LINES, 0, lines, SN_PAGE_LINES);
	else
		RECORD(thread, SN_VISIT, first ? SN_FIRST_TOUCH : 0, address, 0, UINT64_MAX, 0);
}

/* With rests, only the first quarter of a turn is seen. */
static void take_turn(uint32_t thread, uint32_t owner)
{
	bool first = !run.touched[owner]++;
	uint32_t seen = run.rests ? TURN_SWEEPS / 4 : TURN_SWEEPS;

	if (first && run.form == VISITS)
		tell_of_pages(thread, owner, SN_WATCH);
	for (uint32_t i = 0; i < seen * run.pages; i++) {
		read_page(thread, address_of(owner, i % run.pages), first && i < run.pages);
		if (run.rests && i / run.pages == seen - 1)
			RECORD(thread, SN_REST, 0, address_of(owner, i % run.pages));
	}
	if (!run.rests)
		return;
	record_work(thread, (uint64_t)(TURN_SWEEPS - seen) * run.pages * PAGE_NS);
	tell_of_pages(thread, owner, SN_REST_ENDS);
}

/* Returns the share of all accesses that missed for lack of room. */
static double take_turns(uint32_t threads, bool one_array)
{
	for (uint32_t turn = 0; turn < TURNS * threads; turn++)
		take_turn(turn % threads, one_array ? 0 : turn % threads);
	return finish()->capacity / (TURNS * TURN_SWEEPS * threads * run.pages * SN_PAGE_LINES);
}

TEST(threads_that_together_outgrow_a_cache_miss_although_each_fits_in_its_turn)
{
	for (enum form form = 0; form < FORMS; form++) {
		start(form, 4, CACHE_PAGES / 2, "first-touch");
		EXPECT_BETWEEN(1 - 1.5 / TURNS, 1, take_turns(4, false));
	}
}

TEST(threads_that_fit_a_cache_together_only_hit)
{
	for (enum form form = 0; form < FORMS; form++) {
		start(form, 4, CACHE_PAGES / 5, "first-touch");
		EXPECT_BETWEEN(0, 0.01, take_turns(4, false));
	}
}

TEST(an_array_that_all_threads_read_takes_its_room_once)
{
	for (enum form form = 0; form < FORMS; form++) {
		start(form, 4, 3 * CACHE_PAGES / 4, "first-touch");
		EXPECT_BETWEEN(0, 0.01, take_turns(4, true));
	}
}

/* Four at a time fit. Each reloads its array at most once a turn. */
TEST(no_more_threads_crowd_a_cache_than_the_node_has_cores)
{
	for (enum form form = 0; form < FORMS; form++) {
		start(form, 8, CACHE_PAGES / 6, "first-touch");
		EXPECT_BETWEEN(0.5 / TURN_SWEEPS, 1.0 / TURN_SWEEPS, take_turns(8, false));
	}
}

TEST(a_page_that_missed_before_its_rest_misses_during_it)
{
	start(VISITS, 1, 2 * CACHE_PAGES, "first-touch");
	run.rests = true;
	EXPECT_NEAR(1, take_turns(1, false), 0.15);
	/* The first is that a made-up recording has no host. */
	ASSERT(run.result->warnings.count > 1);
	EXPECT_CONTAINS("too fast to follow", run.result->warnings.items[1]);

	start(VISITS, 1, CACHE_PAGES / 2, "first-touch");
	run.rests = true;
	EXPECT_EQ(0, take_turns(1, false));
}

/* As in a quicksort: each array is used for long, rests briefly, and is never used again. */
TEST(pages_that_are_not_used_after_their_rest_leave_the_cache)
{
	start(VISITS, 1, 3 * CACHE_PAGES / 4, "first-touch");
	for (uint32_t array = 0; array < 6; array++) {
		tell_of_pages(0, array, SN_WATCH);
		for (uint32_t i = 0; i < 64 * run.pages; i++)
			read_page(0, address_of(array, i % run.pages), i < run.pages);
		tell_of_pages(0, array, SN_REST);
		tell_of_pages(0, array, SN_REST_ENDS);
	}
	EXPECT_EQ(0, finish()->capacity);
}

static double remote_share(void)
{
	const struct result_accesses *accesses = &run.result->accesses;

	return accesses->remote / (accesses->remote + accesses->local);
}

TEST(a_stride_that_defeats_interleaving_is_not_evened_out)
{
	start(VISITS, 1, 2 * CACHE_PAGES, "interleave");
	take_turns(1, false);
	EXPECT_NEAR(0.75, remote_share(), 0.01);

	start(VISITS, 1, 2 * CACHE_PAGES, "interleave");
	run.stride = 4;
	take_turns(1, false);
	EXPECT_NEAR(0, remote_share(), 0.02);
}
