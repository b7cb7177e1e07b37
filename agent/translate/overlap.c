/*
 * A core that misses goes on through the next instructions. Those runs of the same instruction
 * whose address does not depend on the missing value miss at the same time.
 */
#include <simnuma/event_memory.h>

#include "agent/sys.h"
#include "agent/translate/block.h"

#define CERTAIN 256
/* A branch is judged by its outcomes in so many blocks. */
#define JUDGED_BLOCKS 96
#define KNOWN_BRANCHES 8

struct walk {
	uint64_t rip, address;
	uint32_t waiting; /* the registers that depend on a miss */
	uint32_t chance; /* that no branch on a missing value has been mispredicted */
	uint32_t misses; /* in units of CERTAIN */
	uint32_t steps;
	const uint64_t *log_end;
	struct branch {
		const struct block *block;
		uint32_t foreseen; /* in units of CERTAIN */
	} branches[KNOWN_BRANCHES];
};

static bool is_far(uint64_t a, uint64_t b)
{
	return (a > b ? a - b : b - a) >= 2 * SN_LINE_BYTES;
}

/* Whether the step is another far access of the measured instruction. */
static bool misses_again(struct walk *walk, const uint64_t *entry, unsigned int index)
{
	const struct block *block = log_block(entry);

	if (block->rip + block->steps[index].rip_offset != walk->rip)
		return false;
	for (const struct site *site = block->sites; site < block->sites + block->site_count;
	     site++) {
		uint64_t address = site_address(site, log_next(entry));
		bool far = is_far(address, walk->address);

		if (site->step != index)
			continue;
		/* Small steps are a run: its later lines count as prefetched, and its first waits
		 * alone. */
		walk->address = address;
		if (!far)
			return false;
		if (!(site->address_registers & walk->waiting))
			walk->misses += walk->chance;
		return true;
	}
	return false;
}

/* A predictor gets the commoner outcome right. One that is hardly seen counts as wrong one time in
 * four. */
static uint32_t foreseen(struct walk *walk, const uint64_t *entry)
{
	const struct block *block = log_block(entry);
	struct branch *branch = &walk->branches[scramble(block->rip) % KNOWN_BRANCHES];
	uint32_t taken = 0, all = 0;

	if (branch->block == block)
		return branch->foreseen;
	for (int i = 0; i < JUDGED_BLOCKS && log_next(entry) < walk->log_end; i++) {
		bool is_branch = log_block(entry) == block;

		entry = log_next(entry);
		all += is_branch;
		taken += is_branch && log_block(entry)->rip != block->rip + block->bytes;
	}
	*branch = (struct branch){
		block, CERTAIN - (CERTAIN * min(taken, all - taken) + CERTAIN / 4) / (all + 1)
	};
	return branch->foreseen;
}

static void walk_block(struct walk *walk, const uint64_t *entry, unsigned int first)
{
	const struct block *block = log_block(entry);

	for (unsigned int i = first; i < block->step_count; i++, walk->steps++) {
		const struct step *step = &block->steps[i];
		bool waits = misses_again(walk, entry, i) || step->reads & walk->waiting;

		walk->waiting =
			waits ? walk->waiting | step->writes : walk->waiting & ~step->writes;
		if (waits && step->branches)
			walk->chance = walk->chance * foreseen(walk, entry) / CERTAIN;
	}
}

uint8_t overlap_measure(const uint64_t *entry, const struct site *site, const uint64_t *log_end)
{
	const struct block *block = log_block(entry);
	const struct step *step = &block->steps[site->step];
	struct walk walk = { .rip = block->rip + step->rip_offset,
			     .address = site_address(site, log_next(entry)),
			     .waiting = step->writes,
			     .chance = CERTAIN,
			     .misses = CERTAIN,
			     .log_end = log_end };
	uint32_t misses;

	walk_block(&walk, entry, site->step + 1U);
	for (entry = log_next(entry); entry < log_end && walk.steps < SN_OVERLAP_WINDOW;
	     entry = log_next(entry))
		walk_block(&walk, entry, 0);
	misses = min((walk.misses + CERTAIN / 2) / CERTAIN, SN_MAX_PARALLELISM);
	return (uint8_t)(site->loads ? misses : max(misses, FEWEST_FOR_STORES));
}
