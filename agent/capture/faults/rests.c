#include "agent/capture/faults/rests.h"

#include "agent/capture/faults/window.h"
#include "agent/events.h"

/*
 * Staleness: a line that was seen before counts 16, and the same lines once more count 1. All
 * limits here are chosen, not derived. A first rest takes about a dozen drains of the log, so that
 * the replay has several reuses of each line to judge it by; later ones take a quarter of that.
 */
#define OLD_LINE 16
#define STALE (48 * OLD_LINE)
#define STALE_AFTER_REST (12 * OLD_LINE)
#define STALE_WHILE_READERS_COME (4 * STALE)
#define MOST_LINES_AT_ONCE 4
/* From about ten faults' cost, to a time in which a program seldom changes its phase twice. */
#define SHORTEST_REST_NS 200000
#define LONGEST_REST_NS 200000000
/* Writers that alternate faster than the host's turns fight over a line, which glimpses count. */
#define SHORTEST_TURN_NS 1000000
/* Each release costs a visit to each page. A thread that keeps making them faster must pause. */
#define RELEASE_NS 150000
#define RELEASES_AHEAD_NS (8 * RELEASE_NS)
#define RELEASE_PAUSE_NS 8000000

/* A line's outcome is unknown to the replay until it has seen a write, or this thread's use. */
static void note_warm_up(const struct thread *thread, struct page *page, uint64_t lines, bool write)
{
	uint64_t unknown = page->users & thread_bit(thread) ? lines & ~page->used_lines : lines;

	if (page->entered_epoch && unknown & ~page->written_lines)
		window_note_warm_up(page->entered_epoch);
	page->users |= thread_bit(thread);
	page->used_lines |= lines;
	page->written_lines |= write ? lines : 0;
}

/* As in a directory: a write takes the lines from the others, and each new reader misses them. */
static void note_sharer(const struct thread *thread, struct page *page, bool write, uint64_t now_ns)
{
	uint64_t own = thread_bit(thread);

	if (write && page->sharers != own && now_ns - page->taken_at_ns > SHORTEST_TURN_NS) {
		page->seen = page->seen_before = 0;
		page->taken_at_ns = now_ns;
	}
	if (write) {
		page->sharers = own;
		page->readers_until_epoch = 0;
		page->written = true;
	} else if (page->sharers && !(page->sharers & own)) {
		page->seen = page->seen_before = 0;
		page->sharers |= own;
		page->readers_until_epoch = window_after_a_round();
		page->written = false;
	}
}

static void forget_old_lines(struct page *page)
{
	uint64_t generation = exchange->window.generation;

	if (page->generation == generation)
		return;
	page->seen_before = generation == page->generation + 1 ? page->seen : 0;
	page->seen = 0;
	page->generation = generation;
}

void page_note_lines(const struct thread *thread, struct page *page, uint64_t lines, bool write,
		     bool first_visit)
{
	uint64_t now_ns = clock_host_ns(), fresh;

	if (!first_visit)
		window_count_active(&page->active_epoch);
	note_warm_up(thread, page, lines, write);
	forget_old_lines(page);
	note_sharer(thread, page, write, now_ns);
	fresh = lines & ~(page->seen | page->seen_before);
	if (lines & ~page->seen)
		window_count_lines((uint64_t)__builtin_popcountll(lines & ~page->seen), page->level,
				   first_visit);
	page->seen |= lines;
	if (fresh) {
		page->staleness = page->rest_ns = 0;
		page->fresh_at_ns = now_ns;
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
	page->written = true; /* so that it rests open */
	if (!page->touched && page->staleness >= STALE)
		page_touch(thread, page);
	page_rest_if_stale(thread, page);
}

bool page_awaits_readers(const struct page *page)
{
	return exchange->window.epoch < page->readers_until_epoch;
}

bool page_is_stale(const struct page *page)
{
	if (page->rest_ns)
		return page->staleness >= STALE_AFTER_REST;
	return page->staleness >= (page_awaits_readers(page) ? STALE_WHILE_READERS_COME : STALE);
}

void page_rest_if_stale(struct thread *thread, struct page *page)
{
	uint64_t now_ns = clock_host_ns();
	uint64_t ns = max((now_ns - page->fresh_at_ns) / 2, page->rest_ns + page->rest_ns / 2ULL);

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

void page_end_rest(struct thread *thread, struct page *page)
{
	page->rest_until_ns = 0;
	page->written = false;
	/* Its lines are taken to have stayed in the cache meanwhile. */
	page->generation = exchange->window.generation;
	page->fresh_at_ns = clock_host_ns();
	EMIT(thread, SN_REST_ENDS, 0, page->address);
}
