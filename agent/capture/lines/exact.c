#include "agent/capture/lines/exact.h"

#include "agent/events.h"
#include "agent/module.h"

/* An entry of the filter is a line's address, this bit, and the filter's epoch above both. */
#define FILTER_WRITTEN 1ULL
#define EPOCH_SHIFT 48
#define RUNS_PER_MEASUREMENT 512
/* A count that a fault cut short may be nonsense. */
#define LONGEST_ACCESS (1ULL << 36)

static void emit_pending(struct thread *thread)
{
	struct burst *burst = &thread->burst;

	if (burst->exact_count)
		event_emit(thread, SN_LINES, 0, burst->exact, burst->exact_count);
	burst->exact_count = 0;
}

/* Whether the access gets past the filter. */
static inline bool passes(struct burst *burst, uint64_t line, bool write)
{
	uint64_t *slot = &burst->filter[((line >> SN_LINE_SHIFT) ^ (line >> 17)) % SN_FILTER_LINES];
	uint64_t tag = line | burst->filter_epoch << EPOCH_SHIFT;

	if ((*slot | !write) == (tag | FILTER_WRITTEN))
		return false;
	*slot = tag | write;
	return true;
}

static inline void append(struct thread *thread, uint64_t line, bool write, uint64_t parallelism,
			  uint64_t code)
{
	struct burst *burst = &thread->burst;
	uint64_t slot = (code ^ code >> 10) % SN_LINE_SLOTS;

	if (burst->code_slots[slot] != code) {
		burst->code_slots[slot] = code;
		burst->exact[burst->exact_count++] =
			SN_LINE_NAMES_CODE | slot << SN_LINE_SLOT_SHIFT | code;
	}
	burst->exact[burst->exact_count++] = (line & SN_LINE_ADDRESS) | write |
					     parallelism << SN_LINE_PARALLELISM_SHIFT |
					     slot << SN_LINE_SLOT_SHIFT;
	if (burst->exact_count >= EXACT_WORDS - 1)
		emit_pending(thread);
}

static void append_range(struct thread *thread, uint64_t start, uint64_t bytes, bool write,
			 uint64_t code)
{
	for (uint64_t line = start & -SN_LINE_BYTES; line < start + bytes; line += SN_LINE_BYTES)
		if (passes(&thread->burst, line, write))
			append(thread, line, write, 1, code);
}

static inline void drain_site(struct thread *thread, const uint64_t *entry, const uint64_t *next,
			      struct site *site, const uint64_t *log_end)
{
	uint64_t start = site_address(site, next), line = start & -SN_LINE_BYTES;

	if (site->lanes) {
		for (unsigned int lane = 0; lane < site->lanes && !is_agent_address(start);
		     lane++) {
			line = lane_address(site, next, lane) & -SN_LINE_BYTES;
			if (passes(&thread->burst, line, site->write))
				append(thread, line, site->write, site->lanes, site->rip);
		}
	} else if (site->repeats || start + site->bytes > line + SN_LINE_BYTES) {
		uint64_t bytes = site_bytes(site, next);

		if (bytes && bytes < LONGEST_ACCESS && !is_agent_address(start))
			append_range(thread, start, bytes, site->write, site->rip);
	} else if (passes(&thread->burst, line, site->write) && !is_agent_address(start)) {
		/* Near the end of the log there is too little to look ahead at. */
		if (!site->runs && (!site->parallelism || log_end - entry > FULL_FUEL)) {
			site->parallelism = overlap_measure(entry, site, log_end);
			site->runs = RUNS_PER_MEASUREMENT;
		}
		site->runs -= site->runs > 0;
		append(thread, line, site->write, site->parallelism, site->rip);
	}
}

uint64_t exact_drain(struct thread *thread, const uint64_t *log_end)
{
	uint64_t steps = 0;

	for (const uint64_t *entry = thread->burst.log, *next; entry < log_end; entry = next) {
		const struct block *block = log_block(entry);
		struct site *end = block->sites + block->site_count;

		next = log_next(entry);
		steps += log_steps(entry);
		for (struct site *site = block->sites; site < end; site++)
			drain_site(thread, entry, next, site, log_end);
	}
	return steps;
}

void exact_flush(struct thread *thread)
{
	struct burst *burst = &thread->burst;

	emit_pending(thread);
	if (!(uint16_t)++burst->filter_epoch)
		memset(burst->filter, 0, sizeof(burst->filter));
}

void exact_copied(struct thread *thread, uint64_t start, uint64_t bytes, bool write, uint64_t code)
{
	append_range(thread, start, bytes, write, code);
	emit_pending(thread);
}

static void thread_starts(struct thread *thread)
{
	if (!exchange->settings.exact)
		return;
	memset(thread->burst.code_slots, 0, sizeof(thread->burst.code_slots));
	memset(thread->burst.filter, 0, sizeof(thread->burst.filter));
}
MODULE(.thread_starts = thread_starts);
