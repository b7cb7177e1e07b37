#include "agent/capture/lines/rate.h"

#include "agent/capture/lines/sample.h"

/* Measured with `perf`: a run's way through the recording and the replay. */
#define RUN_COST_NS 500
/*
 * Each level may cost this much beyond the budget, so that a short run is sampled densely. A thin
 * sample gets it several times: halving is for ever, and a busy start says little of the rest.
 */
#define ALLOWANCE_NS 8000000
/* Threads add to the shared sums only this often, or they would fight over their line. */
#define REPORT_NS 200000
/* 32 sets of 16 ways. With half as many, PageRank's count was up to 7% off. */
#define FEWEST_CACHE_LINES 512

#define THRIFTY_SHARE 8
/* Work in which 16 threads each have a long turn, so that sharing has had time to show. */
#define EVIDENCE_NS 64000000
/* The halved sample is to have a standard error of 3%, and so this one a 47th. */
#define PRECISE_SHARE 47
/* Fewer handovers than one in so many runs matter only as much as that many would. */
#define RUNS_PER_NOTABLE_HANDOVER 256

#define WRITER_BITS 8
#define WRITER_MASK ((1U << WRITER_BITS) - 1)

static struct sn_sample *const sample = &exchange->sample;

/* A line changes hands when another thread comes after its writer. Races only lose a count. */
void rate_note_run(const struct thread *thread, uint64_t line, uint32_t rank, bool written)
{
	uint64_t hash = line * 0x9e3779b97f4a7c15ULL >> 32;
	uint16_t *slot = &sample->writers[hash >> 16], seen = *slot;
	uint16_t own = (uint16_t)((hash & ~WRITER_MASK) | (thread->id % WRITER_MASK + 1));
	bool moves = seen & WRITER_MASK && seen != own && (seen ^ own) <= WRITER_MASK;

	if (moves)
		sample->handovers[(rank << thread->lines.fold.level) * SN_SUBSAMPLES >>
				  SN_TABLE_BITS]++;
	if (written ? seen != own : moves)
		*slot = written ? own : 0;
}

/* By the spread of the subsamples, as the replay finds its interval. */
static bool counts_sharing_well(void)
{
	unsigned __int128 squares = 0, scale;
	uint64_t sum = 0;

	for (size_t i = 0; i < SN_SUBSAMPLES; i++) {
		uint64_t count = sample->handovers[i];

		sum += count;
		squares += (unsigned __int128)count * count;
	}
	scale = sum + sample->runs / RUNS_PER_NOTABLE_HANDOVER;
	return (SN_SUBSAMPLES * squares - (unsigned __int128)sum * sum) * PRECISE_SHARE *
		       PRECISE_SHARE <=
	       (SN_SUBSAMPLES - 1) * scale * scale;
}

static bool should_halve(uint32_t level)
{
	uint64_t budget_ns = sample->work_ns / 1000 * exchange->settings.budget_permille;

	if (exchange->settings.capture != SN_CAPTURE_LINES || level >= SN_MAX_LEVEL ||
	    exchange->settings.cache_lines >> (level + 1) < FEWEST_CACHE_LINES)
		return false;
	return sample->cost_ns > budget_ns + (uint64_t)ALLOWANCE_NS * (1 + level) ||
	       (sample->cost_ns > budget_ns / THRIFTY_SHARE + ALLOWANCE_NS &&
		sample->work_ns > EVIDENCE_NS && counts_sharing_well());
}

void rate_charge(struct thread *thread, uint64_t logging_ns, uint32_t runs, uint64_t work_ns)
{
	struct fold *fold = &thread->lines.fold;
	/* The replay has one core for what the workload did on several. */
	uint64_t cores = max(min(exchange->live_threads, exchange->settings.host_cores), 1U);

	fold->unreported_cost_ns += logging_ns + (uint64_t)runs * RUN_COST_NS * cores;
	fold->unreported_work_ns += work_ns;
	fold->unreported_runs += runs;
	if (fold->unreported_cost_ns + fold->unreported_work_ns < REPORT_NS)
		return;
	if (fold->level == sample_level()) {
		__atomic_fetch_add(&sample->cost_ns, fold->unreported_cost_ns, __ATOMIC_RELAXED);
		__atomic_fetch_add(&sample->work_ns, fold->unreported_work_ns, __ATOMIC_RELAXED);
		__atomic_fetch_add(&sample->runs, fold->unreported_runs, __ATOMIC_RELAXED);
		if (should_halve(fold->level))
			sample_halve(fold->level);
	}
	sample_age(fold->unreported_work_ns);
	fold->unreported_cost_ns = fold->unreported_work_ns = fold->unreported_runs = 0;
}
