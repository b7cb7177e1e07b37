/* Made-up events of threads that sweep arrays in turns, against what LRU gives on the target. */
#include <simnuma/event_memory.h>
#include <string.h>

#include "daemon/replay/attribution/attribution.h"
#include "daemon/replay/misses/memory.h"
#include "tests/harness/harness.h"

#define CACHE_PAGES 256
#define PAGE_NS 1000
#define TURN_SWEEPS 16
#define TURNS 24
#define MOST_THREADS 8

static struct {
	struct threads threads;
	struct result result;
	struct memory *memory;
	uint64_t cpu_ns[MOST_THREADS];
	bool exact, rests;
	uint32_t pages, stride, touched[MOST_THREADS];
} run;

static void emit(uint32_t thread, uint8_t type, uint8_t flags, const uint64_t *args, size_t words)
{
	static uint64_t room[3 + SN_PAGE_LINES];
	struct sn_event *event = (struct sn_event *)room;
	struct error err;

	*event = (struct sn_event){ 0, run.cpu_ns[thread], thread, type, flags, (uint16_t)words };
	memcpy(event->arg, args, words * sizeof(*args));
	ASSERT_EQ(0, threads_observe(&run.threads, event, &err));
	ASSERT_EQ(0, memory_observe(run.memory, event, &err));
}

#define EMIT(thread, type, flags, ...)                               \
	emit(thread, type, flags, (const uint64_t[]){ __VA_ARGS__ }, \
	     sizeof((const uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t))

static uint64_t address_of(uint32_t thread, uint32_t page)
{
	return ((thread + 1ULL) << 32) + (uint64_t)page * run.stride * SN_PAGE_BYTES;
}

static void tell_of_pages(uint32_t thread, uint32_t owner, uint8_t type)
{
	for (uint32_t page = 0; page < run.pages; page++)
		EMIT(thread, type, 0, address_of(owner, page));
}

/* All threads share the 1 MiB cache and the four cores of node 0. */
static void start(bool exact, uint32_t threads, uint32_t pages, const char *policy)
{
	const char *sets[] = { "node.cache=1MiB" };
	struct error err;

	memset(&run, 0, sizeof(run));
	run.exact = exact;
	run.pages = pages;
	run.stride = 1;
	run.threads.place.kind = PLACE_NODE;
	run.threads.target = target_load("four-socket", sets, 1, &err);
	ASSERT(run.threads.target);
	run.memory = memory_new(&run.threads, attribution_new(&run.threads, NULL, NULL), policy,
				exact, &run.result, &err);
	ASSERT(run.memory);
	EMIT(0, SN_START, 0, 100, 100, 1, SN_NO_THREAD);
	EMIT(0, SN_WINDOW, 0, 0, SN_WINDOW_ONE);
	for (uint32_t thread = 1; thread < threads; thread++) {
		EMIT(0, SN_SPAWN, 0, thread);
		EMIT(thread, SN_START, 0, 100, 100 + thread, 1, 0);
	}
}

static void read_page(uint32_t thread, uint64_t address, bool first)
{
	uint64_t lines[SN_PAGE_LINES];

	run.cpu_ns[thread] += PAGE_NS;
	for (unsigned int line = 0; line < SN_PAGE_LINES; line++)
		lines[line] = address + line * SN_LINE_BYTES;
	if (run.exact)
		emit(thread, SN_LINES, 0, lines, SN_PAGE_LINES);
	else
		EMIT(thread, SN_VISIT, first ? SN_FIRST_TOUCH : 0, address, 0, UINT64_MAX, 0);
}

/* With rests, only the first quarter of a turn is seen. */
static void take_turn(uint32_t thread, uint32_t owner)
{
	bool first = !run.touched[owner]++;
	uint32_t seen = run.rests ? TURN_SWEEPS / 4 : TURN_SWEEPS;

	if (first && !run.exact)
		tell_of_pages(thread, owner, SN_WATCH);
	for (uint32_t i = 0; i < seen * run.pages; i++) {
		read_page(thread, address_of(owner, i % run.pages), first && i < run.pages);
		if (run.rests && i / run.pages == seen - 1)
			EMIT(thread, SN_REST, 0, address_of(owner, i % run.pages));
	}
	if (!run.rests)
		return;
	run.cpu_ns[thread] += (uint64_t)(TURN_SWEEPS - seen) * run.pages * PAGE_NS;
	tell_of_pages(thread, owner, SN_REST_ENDS);
}

/* Returns the share of all accesses that missed for lack of room. */
static double take_turns(uint32_t threads, bool one_array)
{
	struct error err;

	for (uint32_t turn = 0; turn < TURNS * threads; turn++)
		take_turn(turn % threads, one_array ? 0 : turn % threads);
	EMIT(0, SN_END, 0, 0);
	ASSERT(memory_finish(run.memory, &err));
	return run.result.accesses.capacity /
	       (TURNS * TURN_SWEEPS * threads * run.pages * SN_PAGE_LINES);
}

#define for_both(exact) for (int(exact) = 0; (exact) < 2; (exact)++)

/* Only the first round, in which the others have not yet begun, can hit. */
TEST(threads_that_together_outgrow_a_cache_miss_although_each_fits_in_its_turn)
{
	for_both(exact) {
		start(exact, 4, CACHE_PAGES / 2, "first-touch");
		EXPECT_BETWEEN(1 - 1.5 / TURNS, 1, take_turns(4, false));
	}
}

TEST(threads_that_fit_a_cache_together_only_hit)
{
	for_both(exact) {
		start(exact, 4, CACHE_PAGES / 5, "first-touch");
		EXPECT_BETWEEN(0, 0.01, take_turns(4, false));
	}
}

TEST(an_array_that_all_threads_read_takes_its_room_once)
{
	for_both(exact) {
		start(exact, 4, 3 * CACHE_PAGES / 4, "first-touch");
		EXPECT_BETWEEN(0, 0.01, take_turns(4, true));
	}
}

/* Four at a time fit. Each reloads its array at most once a turn. */
TEST(no_more_threads_crowd_a_cache_than_the_node_has_cores)
{
	for_both(exact) {
		start(exact, 8, CACHE_PAGES / 6, "first-touch");
		EXPECT_BETWEEN(0.5 / TURN_SWEEPS, 1.0 / TURN_SWEEPS, take_turns(8, false));
	}
}

TEST(a_page_that_missed_before_its_rest_misses_during_it)
{
	start(false, 1, 2 * CACHE_PAGES, "first-touch");
	run.rests = true;
	EXPECT_NEAR(1, take_turns(1, false), 0.15);
	ASSERT(run.result.warnings.count);
	EXPECT_CONTAINS("too fast to follow", run.result.warnings.items[0]);

	start(false, 1, CACHE_PAGES / 2, "first-touch");
	run.rests = true;
	EXPECT_EQ(0, take_turns(1, false));
}

/* As in a quicksort: each array is used for long, rests briefly, and is never used again. */
TEST(pages_that_are_not_used_after_their_rest_leave_the_cache)
{
	start(false, 1, 3 * CACHE_PAGES / 4, "first-touch");
	for (uint32_t array = 0; array < 6; array++) {
		tell_of_pages(0, array, SN_WATCH);
		for (uint32_t i = 0; i < 64 * run.pages; i++)
			read_page(0, address_of(array, i % run.pages), i < run.pages);
		tell_of_pages(0, array, SN_REST);
		tell_of_pages(0, array, SN_REST_ENDS);
	}
	EXPECT_EQ(0, run.result.accesses.capacity);
}

TEST(a_stride_that_defeats_interleaving_is_not_evened_out)
{
	const struct result_accesses *accesses = &run.result.accesses;

	start(false, 1, 2 * CACHE_PAGES, "interleave");
	take_turns(1, false);
	EXPECT_NEAR(0.75, accesses->remote / (accesses->remote + accesses->local), 0.01);

	start(false, 1, 2 * CACHE_PAGES, "interleave");
	run.stride = 4;
	take_turns(1, false);
	EXPECT_NEAR(0, accesses->remote / (accesses->remote + accesses->local), 0.02);
}
