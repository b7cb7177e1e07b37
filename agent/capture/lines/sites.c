#include "agent/capture/lines/sites.h"

#include "agent/sys.h"

#define KNOWN_SITES 4096
#define FOLLOWED_SITES 64
/* Averages count in these fractions, and move by this share of the way to a new value. */
#define ONE 256
#define AVERAGED 4
/* One gap in 3,000 between a stream's sampled lines is more than this many times their mean. */
#define SWEEP_GAPS 8

/* Threads race for these without a lock; a lost update only costs a sample. */
static struct known_site {
	uint32_t tag;
	uint16_t parallelism, foreseen;
} known[KNOWN_SITES];

struct followed_site {
	uint64_t rip, line;
	int64_t step;
	uint32_t moves;
};

static struct known_site *slot_of(uint64_t code)
{
	return &known[(code ^ code >> 12) % KNOWN_SITES];
}

bool sites_sweeps(struct sampled_site *sites, uint64_t code, uint64_t line, uint32_t level)
{
	struct sampled_site *site = &sites[(code ^ code >> 6) % SAMPLED_SITES];
	int64_t step = (int64_t)(line - site->line), reach = (int64_t)SWEEP_GAPS << level;
	int direction = site->tag == (uint32_t)code && step >= -reach && step <= reach
				? (step > 0) - (step < 0)
				: 0;
	bool sweeps = direction && direction == site->direction;

	*site = (struct sampled_site){ line, (uint32_t)code, direction };
	return sweeps;
}

uint64_t sites_describe(uint64_t code, uint8_t parallelism, bool write, bool sweeps)
{
	const struct known_site *site = slot_of(code);
	bool foreseen = parallelism == PARALLELISM_OF_STRING;

	if (foreseen) {
		parallelism = 1;
	} else if (!parallelism && site->tag == (uint32_t)code) {
		parallelism = (uint8_t)((site->parallelism + ONE / 2) / ONE);
		foreseen = site->foreseen > ONE / 2;
	} else if (!parallelism) {
		parallelism = write ? FEWEST_FOR_STORES : 1;
		foreseen = sweeps;
	}
	return (uint64_t)min(parallelism, SN_MAX_PARALLELISM) << SN_RUN_PARALLELISM_SHIFT |
	       (foreseen ? SN_RUN_PREFETCHED : 0);
}

static void average(uint16_t *mean, int value)
{
	*mean = (uint16_t)(*mean + (value * ONE - *mean) / AVERAGED);
}

/* A prefetcher follows a neighbour, or the same step once more within a page. */
static void follow(struct followed_site *followed, const uint64_t *entry, const struct site *site,
		   const uint64_t *log_end)
{
	uint64_t line = site_address(site, log_next(entry)) >> SN_LINE_SHIFT;
	int64_t step = (int64_t)(line - followed->line), distance = step < 0 ? -step : step;
	bool foreseen = distance == 1 || (step == followed->step && distance < SN_PAGE_LINES / 2);
	struct known_site *slot = slot_of(site->rip);

	if (followed->rip != site->rip) {
		*followed = (struct followed_site){ .rip = site->rip, .line = line };
		return;
	}
	if (!step)
		return;
	followed->line = line;
	followed->step = step;
	if (slot->tag != (uint32_t)site->rip)
		*slot = (struct known_site){ (uint32_t)site->rip,
					     ONE * overlap_measure(entry, site, log_end),
					     foreseen * ONE };
	else if (!followed->moves)
		average(&slot->parallelism, overlap_measure(entry, site, log_end));
	/* The first step of a stride cannot repeat one. */
	if (followed->moves++ || foreseen)
		average(&slot->foreseen, foreseen);
}

void sites_learn(const uint64_t *log, const uint64_t *log_end)
{
	struct followed_site followed[FOLLOWED_SITES];

	for (size_t i = 0; i < FOLLOWED_SITES; i++)
		followed[i].rip = 0;
	for (const uint64_t *entry = log; entry < log_end; entry = log_next(entry)) {
		const struct block *block = log_block(entry);

		for (const struct site *site = block->sites;
		     site < block->sites + block->site_count; site++)
			if (!site->fixed && !site->repeats && !site->lanes)
				follow(&followed[(site->rip ^ site->rip >> 6) % FOLLOWED_SITES],
				       entry, site, log_end);
	}
}
