#include "agent/sync/sync.h"

/* A thread that needs a new line less often loses little with its cache. Spinning needs none. */
#define LINE_EVERY_NS 200
#define TRIAL_NS 30000
#define ENOUGH_LINES (2 * SN_FILTER_LINES)

void scout_begin(struct thread *thread, uint64_t ns)
{
	thread->burst.scout = (struct scout){ .since_cpu_ns = thread->clock.cpu_ns,
					      .until_cpu_ns = thread->clock.cpu_ns + ns };
}

static bool meets_atomic(const struct burst *burst, const uint64_t *log_end)
{
	for (const uint64_t *entry = burst->log; entry < log_end; entry = log_next(entry))
		if (log_block(entry)->atomic)
			return true;
	return false;
}

static uint64_t count_new_lines(struct burst *burst, const uint64_t *log_end)
{
	uint64_t count = 0;

	for (const uint64_t *entry = burst->log; entry < log_end; entry = log_next(entry)) {
		const struct block *block = log_block(entry);

		for (const struct site *site = block->sites;
		     site < block->sites + block->site_count; site++) {
			uint64_t line = site_address(site, log_next(entry)) >> SN_LINE_SHIFT;
			uint64_t *slot = &burst->filter[line % SN_FILTER_LINES];

			count += (*slot != line) +
				 site_bytes(site, log_next(entry)) / (2 * SN_LINE_BYTES);
			*slot = line;
		}
	}
	return count;
}

void scout_drain(struct thread *thread, const uint64_t *log_end)
{
	struct burst *burst = &thread->burst;
	struct scout *scout = &burst->scout;
	uint64_t now_ns = thread->clock.cpu_ns;

	if (scout->new_lines < ENOUGH_LINES) {
		scout->new_lines += count_new_lines(burst, log_end);
		if (now_ns - scout->since_cpu_ns > TRIAL_NS + scout->new_lines * LINE_EVERY_NS)
			scout_end(thread);
	}
	if (now_ns >= scout->until_cpu_ns || meets_atomic(burst, log_end))
		scout_end(thread);
}

void scout_end(struct thread *thread)
{
	struct scout *scout = &thread->burst.scout;

	if (scout->until_cpu_ns)
		pace_scouted(thread->clock.cpu_ns - scout->since_cpu_ns);
	scout->until_cpu_ns = 0;
}
