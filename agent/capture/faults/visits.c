#include "agent/capture/faults/visits.h"

#include "agent/capture/faults/rests.h"
#include "agent/capture/faults/window.h"
#include "agent/events.h"

/*
 * How many blocks a page may go unused before it is closed. Waiting is worth about the cost of
 * another fault, but only for a page that has shown that it comes back, and that no other
 * reader is expected on.
 */
#define PATIENCE_AT_FIRST 1
#define PATIENCE_IN_USE (2 * FULL_FUEL)
#define BLOCK_NS 6
#define FAULTS_PER_QUICK_RETURN 2
/* Within one event each line counts once, so it must be short beside a cache's lifetime. */
#define LONGEST_VISIT_NS 30000
/* A prefetcher follows a few dozen streams. One this slow is among too many, or costs little. */
#define STREAM_MEMORY_NS 2500
#define A_MOMENT_NS 100000
/* A fault that brings nothing new weighs like a line that was seen before. */
#define FAULT_STALENESS 16
#define PASS_USES 4

static void mark_lines(struct visit *visit, uint64_t lines, bool write, uint64_t cpu_ns)
{
	struct page *page = visit->page;

	for (uint64_t fresh = lines & ~(visit->read | visit->written); fresh; fresh &= fresh - 1) {
		if (sn_stream_follows(&page->stream, __builtin_ctzll(fresh)) &&
		    cpu_ns - page->streamed_cpu_ns < STREAM_MEMORY_NS)
			visit->sequential |= fresh & -fresh;
		page->streamed_cpu_ns = cpu_ns;
	}
	visit->grew |= !!(lines & ~(visit->read | visit->written));
	if (write)
		visit->written |= lines;
	else
		visit->read |= lines & ~visit->written;
	visit->lately |= lines;
}

void visit_begin(struct thread *thread, struct page *page, uint64_t address, bool write,
		 uint64_t code)
{
	struct burst *burst = &thread->burst;
	uint64_t line = lines_covered(page->address, address, address + 1);
	uint64_t quick_ns = FAULTS_PER_QUICK_RETURN * exchange->fault_ns;
	bool first = page_touch(thread, page);
	uint64_t now_ns = clock_host_ns(), closed_ns = now_ns - page->closed_at_ns;

	if (page->rest_until_ns && write)
		page_end_rest(thread, page);
	burst->charged = (burst->visit_count && burst->charged) || !first;
	burst->visits[burst->visit_count++] = (struct visit){
		.page = page,
		.address = page->address,
		.code = code,
		.patience_blocks = closed_ns < quick_ns && !page_awaits_readers(page)
					   ? (uint32_t)(quick_ns / BLOCK_NS)
					   : PATIENCE_AT_FIRST,
		.reported_cpu_ns = thread->clock.cpu_ns,
		.first = first,
		.after_opening = !page_is_keyed(page) && !page->bursts &&
				 page->closed_by != thread->id &&
				 closed_ns < page->closed_at_ns - page->opened_at_ns,
		.fresh = true,
	};
	mark_lines(&burst->visits[burst->visit_count - 1], line, write, thread->clock.cpu_ns);
	if (!page->bursts++)
		page->opened_at_ns = now_ns;
	page_settle(page);
}

static void report(struct thread *thread, struct visit *visit)
{
	if (visit->read | visit->written)
		EMIT(thread, SN_VISIT,
		     (visit->first ? SN_FIRST_TOUCH : 0) |
			     (visit->after_opening ? SN_AFTER_OPENING : 0),
		     visit->address, visit->page->level, visit->read, visit->written, visit->code,
		     max(visit->parallelism, 1), visit->sequential, visit->stack_top);
	visit->read = visit->written = visit->sequential = 0;
	visit->reported_cpu_ns = thread->clock.cpu_ns;
}

static void close_visit(struct thread *thread, struct visit *visit)
{
	struct page *page = visit->page;

	lock(&watch_lock);
	/* Another thread may have unmapped it. */
	if (page->address == visit->address && page->bursts) {
		report(thread, visit);
		page->bursts--;
		page_rest_if_stale(thread, page);
		page_settle(page);
		page->closed_at_ns = clock_host_ns();
		page->closed_by = thread->id;
	}
	unlock(&watch_lock);
	if (!visit->first)
		window_count_visit();
	*visit = thread->burst.visits[--thread->burst.visit_count];
}

/* With the key, a burst comes upon watched pages without a fault. */
static struct visit *visit_without_fault(struct thread *thread, const uint64_t *entry,
					 const struct site *site, uint64_t address)
{
	struct burst *burst = &thread->burst;
	struct visit *visit = NULL;
	struct page *page;

	if (!burst->has_key || !*keyed_slot(address) || page_down(address) == burst->unkeyed_page)
		return NULL;
	if (burst->visit_count == MAX_VISITS)
		close_visit(thread, burst->visits);
	lock(&watch_lock);
	page = pages_find(address);
	if (page && page_is_keyed(page)) {
		visit_begin(thread, page, address, site->write, site->rip);
		visit = &burst->visits[burst->visit_count - 1];
		visit->stack_top = log_stack_top(entry);
	} else {
		burst->unkeyed_page = page_down(address);
	}
	unlock(&watch_lock);
	return visit;
}

static void note_access(struct thread *thread, const uint64_t *entry, const struct site *site,
			uint64_t start, uint64_t end, const uint64_t *log_end)
{
	struct burst *burst = &thread->burst;

	for (; start < end; start = page_down(start) + SN_PAGE_BYTES) {
		struct visit *visit = burst->visits;

		while (visit < burst->visits + burst->visit_count &&
		       visit->address != page_down(start))
			visit++;
		if (visit == burst->visits + burst->visit_count &&
		    !(visit = visit_without_fault(thread, entry, site, start)))
			continue;
		mark_lines(visit, lines_covered(visit->address, start, end), site->write,
			   burst->drained_cpu_ns);
		visit->uses++;
		if (!visit->parallelism)
			visit->parallelism = site->lanes ?: overlap_measure(entry, site, log_end);
	}
}

static uint64_t page_bit(uint64_t address)
{
	return 1ULL << (address >> SN_PAGE_SHIFT) % 64;
}

/* Nearly all accesses lie within one page that is neither open nor keyed. */
static bool is_unwatched(const struct site *site, uint64_t address, uint64_t open)
{
	return !site->repeats && !site->lanes &&
	       address % SN_PAGE_BYTES + site->bytes <= SN_PAGE_BYTES &&
	       !(open & page_bit(address)) && !*keyed_slot(address);
}

static void read_log(struct thread *thread, const uint64_t *log_end)
{
	struct burst *burst = &thread->burst;
	uint64_t open = 0;

	burst->unkeyed_page = 0;
	for (uint32_t i = 0; i < burst->visit_count; i++)
		open |= page_is_keyed(burst->visits[i].page) ? 0
							     : page_bit(burst->visits[i].address);
	for (const uint64_t *entry = burst->log, *next; entry < log_end; entry = next) {
		const struct block *block = log_block(entry);

		next = log_next(entry);
		for (const struct site *site = block->sites;
		     site < block->sites + block->site_count; site++) {
			uint64_t start = site_address(site, next);

			if (is_unwatched(site, start, open))
				continue;
			if (!site->lanes)
				note_access(thread, entry, site, start,
					    start + site_bytes(site, next), log_end);
			for (unsigned int lane = 0; lane < site->lanes; lane++) {
				start = lane_address(site, next, lane);
				note_access(thread, entry, site, start, start + site->bytes,
					    log_end);
			}
		}
	}
}

/* Returns whether the page is still worth holding open. */
static bool review_visit(const struct thread *thread, struct visit *visit, uint32_t blocks)
{
	struct page *page = visit->page;
	/* A pass over the page is seen to its end, since it tells what a rest hides. */
	bool in_a_pass = visit->grew && visit->uses > PASS_USES;

	if (visit->lately) {
		page->staleness += visit->fresh ? FAULT_STALENESS : 0;
		page_note_lines(thread, page, visit->lately, visit->written, visit->first);
	}
	if (visit->uses > visit->fresh) {
		visit->idle_blocks = 0;
		visit->patience_blocks = max(visit->patience_blocks, PATIENCE_IN_USE);
	} else {
		visit->idle_blocks += blocks;
	}
	visit->lately = visit->uses = 0;
	visit->fresh = visit->grew = false;
	return visit->idle_blocks < visit->patience_blocks &&
	       (in_a_pass || !(page->rest_until_ns || page_is_stale(page))) &&
	       (page->watched || visit->first);
}

void visits_drain(struct thread *thread, const uint64_t *log_end, uint32_t blocks)
{
	struct burst *burst = &thread->burst;

	if (!burst->visit_count && !burst->has_key)
		return;
	burst->drained_cpu_ns = thread->clock.cpu_ns;
	read_log(thread, log_end);
	for (uint32_t i = burst->visit_count; i--;)
		if (!review_visit(thread, &burst->visits[i], blocks))
			close_visit(thread, &burst->visits[i]);
		else if (!burst->visits[i].first &&
			 thread->clock.cpu_ns - burst->visits[i].reported_cpu_ns > LONGEST_VISIT_NS)
			report(thread, &burst->visits[i]);
}

void visits_end(struct thread *thread)
{
	while (thread->burst.visit_count)
		close_visit(thread, thread->burst.visits);
}

void visits_abandon(struct thread *thread)
{
	lock(&watch_lock);
	for (uint32_t i = 0; i < thread->burst.visit_count; i++)
		thread->burst.visits[i].page->lent = true;
	pages_review_by(clock_host_ns() + A_MOMENT_NS);
	unlock(&watch_lock);
	visits_end(thread);
}
