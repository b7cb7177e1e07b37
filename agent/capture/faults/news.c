#include "agent/capture/faults/news.h"

#include "agent/capture/faults/window.h"
#include "agent/events.h"

/* In these units a line that was seen before counts 16, and the same lines once more count 1. */
#define OLD_LINE 16
#define STALE (48 * OLD_LINE)
#define STALE_AFTER_REST (12 * OLD_LINE)
#define MOST_LINES_AT_ONCE 4
#define SHORTEST_REST_NS 200000
#define LONGEST_REST_NS 200000000
/* Threads that take turns faster than this fight over a line, which this sample cannot follow. */
#define SHORTEST_TURN_NS 1000000
/* Each release costs a visit to each page. A thread that keeps making them faster must pause. */
#define RELEASE_NS 150000
#define RELEASES_AHEAD_NS (8 * RELEASE_NS)
#define RELEASE_PAUSE_NS 8000000

/* What one thread writes, each of its readers misses, however well the others know it by then. */
static void note_reader(const struct thread *thread, struct page *page, bool write)
{
	uint64_t bit = 1ULL << thread->id % 64;

	if (write) {
		page->readers = bit;
		page->spreads_until_epoch = 0;
	} else if (page->readers && !(page->readers & bit)) {
		page->readers |= bit;
		page->seen = page->seen_before = 0;
		page->spreads_until_epoch = window_after_a_round();
	}
}

static void forget_old_lines(const struct thread *thread, struct page *page, bool write,
			     uint64_t now_ns)
{
	uint64_t generation = exchange->window.generation;

	if (page->generation != generation) {
		page->seen_before = generation == page->generation + 1 ? page->seen : 0;
		page->seen = 0;
		page->generation = generation;
	}
	if (page->last_thread != thread->id && (write || page->written) &&
	    now_ns - page->shared_at_ns > SHORTEST_TURN_NS) {
		page->shared_at_ns = now_ns;
		page->seen = page->seen_before = 0;
		page->written = false;
	}
	page->last_thread = thread->id;
	page->written |= write;
}

void page_note_lines(const struct thread *thread, struct page *page, uint64_t lines, bool write,
		     bool first_visit)
{
	uint64_t now_ns = clock_host_ns(), fresh;

	if (!first_visit)
		window_count_active(&page->active_epoch);
	forget_old_lines(thread, page, write, now_ns);
	note_reader(thread, page, write);
	fresh = lines & ~(page->seen | page->seen_before);
	if (lines & ~page->seen)
		window_count_lines((uint64_t)__builtin_popcountll(lines & ~page->seen), page->level,
				   first_visit);
	page->seen |= lines;
	if (fresh) {
		page->staleness = page->rest_ns = 0;
		page->news_at_ns = now_ns;

	} else if (lines == page->last_lines) {
		page->staleness++;
	} else {
		page->staleness += OLD_LINE * min(__builtin_popcountll(lines), MOST_LINES_AT_ONCE);
	}
	page->last_lines = lines;
}

void page_note_call(struct thread *thread, struct page *page)
{
	/* The calls will touch it sooner or later, and it costs two protections each until then. */
	page->staleness += OLD_LINE;
	if (!page->touched && page->staleness >= STALE)
		page_touch(thread, page);
	page_rest_if_stale(thread, page);
}

bool page_spreads(const struct page *page)
{
	return exchange->window.epoch < page->spreads_until_epoch;
}

bool page_is_stale(const struct page *page)
{
	return page->staleness >= (page->rest_ns ? STALE_AFTER_REST : STALE) && !page_spreads(page);
}

void page_rest_if_stale(struct thread *thread, struct page *page)
{
	uint64_t now_ns = clock_host_ns();
	uint64_t ns = max((now_ns - page->news_at_ns) / 2, page->rest_ns + page->rest_ns / 2ULL);

	if (!page_is_stale(page))
		return;
	page->staleness = 0;
	page->rest_ns = (uint32_t)min(max(ns, SHORTEST_REST_NS), LONGEST_REST_NS);
	page_rest(thread, page, now_ns + page->rest_ns);
	thread->rests_written |= page->written;
}

void pages_release(struct thread *thread)
{
	uint64_t cpu_ns = thread->clock.cpu_ns;

	if (!thread->rests_written || exchange->live_threads < 2 ||
	    thread->released_cpu_ns > cpu_ns + RELEASES_AHEAD_NS)
		return;
	thread->rests_written = false;
	thread->released_cpu_ns = max(thread->released_cpu_ns, cpu_ns) + RELEASE_NS;
	if (thread->released_cpu_ns > cpu_ns + RELEASES_AHEAD_NS) {
		thread->released_cpu_ns += RELEASE_PAUSE_NS;
		NOTICE(thread,
		       "its threads wait so often that some sharing goes unseen; use --capture lines");
	}
	clock_lap_work(thread);
	lock(&watch_lock);
	pages_wake_written(thread);
	unlock(&watch_lock);
	clock_lap_cost(thread);
}

void page_note_rest_over(struct page *page)
{
	/* Its lines are taken to have stayed in the cache meanwhile. */
	page->generation = exchange->window.generation;
	page->news_at_ns = clock_host_ns();
}
