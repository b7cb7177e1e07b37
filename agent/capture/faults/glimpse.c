#include "agent/capture/faults/window.h"
#include "agent/events.h"
#include "agent/space/space.h"
#include "agent/start.h"

#define DRAINS 3
#define MOST_LINES (GLIMPSE_SLOTS * 3 / 4)
#define MOST_REPORTED 24
/* Most of the cost is the translation of code that has not been seen before. */
#define BUDGET_SHARE 6
#define FREE_NS 1000000

/* What an atomic instruction takes on the host: unopposed, and in a fight. */
#define ATOMIC_PS 5000
#define SLOWEST_ATOMIC_PS 100000
/* A longer time is the host's doing: a page fault, or cold caches. */
#define SLOWEST_STEP_PS 1500
#define TIME_SHIFT 24
#define WRITE_REMEMBERED (1000000000 >> TIME_SHIFT)
#define FULL_STANDING 8
/* More lines than the variables that a parallel region shares, and more often than by accident. */
#define STACK_ARRAY_LINES 16
#define STACK_ARRAY_GLIMPSES 4
/* More than the dynamic linker and the vDSO take, and less than the kernel's gap below the stack.
 */
#define LOADER_BYTES (1UL << 20)

enum {
	ANY,
	WRITE,
	ATOMIC
};

void glimpse_ask(struct thread *thread, uint64_t rsp)
{
	struct glimpse *glimpse = &thread->burst.glimpse;
	uint64_t allowed_ns = thread->clock.ran_ns / 1000 * window_budget_permille() / BUDGET_SHARE;

	if (glimpse->drains_left || exchange->live_threads < 2 || thread->clock.paused ||
	    glimpse->cost_ns > FREE_NS + allowed_ns)
		return;
	*glimpse =
		(struct glimpse){ .drains_left = DRAINS, .rsp = rsp, .cost_ns = glimpse->cost_ns };
	memset(thread->burst.glimpsed, 0, sizeof(thread->burst.glimpsed));
}

static struct glimpsed_line *line_at(struct burst *burst, uint64_t address)
{
	uint64_t slot = (address >> SN_LINE_SHIFT) * 0x9e3779b97f4a7c15ULL >> 32;
	struct glimpsed_line *line;

	do
		line = &burst->glimpsed[slot++ % GLIMPSE_SLOTS];
	while (line->address && line->address != address);
	if (!line->address) {
		if (burst->glimpse.line_count == MOST_LINES)
			return NULL;
		burst->glimpse.line_count++;
		line->address = address;
	}
	return line;
}

/* A core that others wait for gives the line up after each atomic instruction. */
static void count_turn(struct glimpsed_line *line, int kind, uint16_t turn, bool atomic)
{
	line->turns[kind] += atomic || line->last_turn[kind] != turn;
	line->last_turn[kind] = turn;
}

static void note_access(struct burst *burst, const struct site *site, uint64_t address)
{
	struct glimpse *glimpse = &burst->glimpse;
	uint16_t turn = (uint16_t)(1 + glimpse->ps / (SN_TURN_NS * 1000));
	uint64_t bytes = (site->bytes < 64 ? (1ULL << site->bytes) - 1 : ~0ULL)
			 << address % SN_LINE_BYTES;
	struct glimpsed_line *line = address < SN_PAGE_BYTES || is_agent_address(address)
					     ? NULL
					     : line_at(burst, address & -SN_LINE_BYTES);

	if (!line)
		return;
	if (!line->bytes_used || (site->write && !line->bytes_written))
		line->code = site->rip;
	line->bytes_used |= bytes;
	count_turn(line, ANY, turn, site->atomic);
	if (site->write) {
		line->bytes_written |= bytes;
		count_turn(line, WRITE, turn, site->atomic);
	}
	if (site->atomic) {
		count_turn(line, ATOMIC, turn, true);
		glimpse->atomics++;
	}
}

/* Returns whether one thread has lately written the line and another used it. */
static bool is_shared(const struct thread *thread, uint64_t name, bool written, uint16_t now)
{
	struct sn_written_line *slot = &exchange->written_lines[scramble(name) % SN_WRITTEN_LINES];

	if (slot->name != name || (uint16_t)(now - slot->written_at) > WRITE_REMEMBERED) {
		if (written && slot->name != name && slot->standing)
			slot->standing--;
		else if (written)
			*slot = (struct sn_written_line){ name, thread->id, now, 0 };
		return false;
	}
	if (slot->writer != thread->id)
		slot->standing = FULL_STANDING;
	if (written) {
		slot->writer = thread->id;
		slot->written_at = now;
	}
	return slot->standing;
}

/* Names the stack that holds the address, or returns 0. Under watch_lock. */
static uint64_t stack_of(uint64_t address)
{
	const struct mapping *mapping = mappings_from(address);

	if (mapping && mapping->start <= address)
		return mapping->stack ? mapping->start : 0;
	/* The first stack grows down from above all mappings. What the kernel maps is near those.
	 */
	mapping = mappings_from(address - LOADER_BYTES);
	return !mapping && address < (uint64_t)process.auxv ? (uint64_t)process.auxv : 0;
}

/* Stacks are never watched, so the user must be told of arrays there that threads share. */
static void look_for_stack_arrays(struct thread *thread)
{
	static uint32_t sightings;
	uint32_t lines = 0;
	uint64_t own;

	if (sightings >= STACK_ARRAY_GLIMPSES ||
	    thread->burst.glimpse.line_count < STACK_ARRAY_LINES)
		return;
	lock(&watch_lock);
	own = stack_of(thread->burst.glimpse.rsp);
	for (size_t i = 0; i < GLIMPSE_SLOTS; i++) {
		uint64_t address = thread->burst.glimpsed[i].address;
		uint64_t stack = address ? stack_of(address) : 0;

		lines += stack && stack != own;
	}
	sightings += lines >= STACK_ARRAY_LINES;
	unlock(&watch_lock);
	if (sightings >= STACK_ARRAY_GLIMPSES)
		NOTICE(thread,
		       "its threads use arrays on another thread's stack, whose accesses are missing; use --capture lines");
}

static void report(struct thread *thread)
{
	const struct glimpse *glimpse = &thread->burst.glimpse;
	uint64_t words[SN_GLIMPSE_HEAD_WORDS + MOST_REPORTED * SN_GLIMPSE_LINE_WORDS];
	uint64_t *word = words + SN_GLIMPSE_HEAD_WORDS;
	uint16_t now = (uint16_t)(clock_host_ns() >> TIME_SHIFT);

	words[0] = glimpse->ps / 1000;
	words[1] = glimpse->atomics;
	for (size_t i = 0; i < GLIMPSE_SLOTS; i++) {
		const struct glimpsed_line *line = &thread->burst.glimpsed[i];
		uint64_t name;

		if (!line->address)
			continue;
		name = shared_name(line->address) ?: scramble(process.space + 1) + line->address;
		if (!is_shared(thread, name, line->bytes_written, now) ||
		    word == words + ARRAY_SIZE(words))
			continue;
		word[SN_GLIMPSE_NAME] = name;
		word[SN_GLIMPSE_ADDRESS] = line->address;
		word[SN_GLIMPSE_CODE] = line->code;
		word[SN_GLIMPSE_TURNS] = line->turns[ANY] | (uint64_t)line->turns[WRITE] << 16 |
					 (uint64_t)line->turns[ATOMIC] << 32;
		word[SN_GLIMPSE_BYTES_USED] = line->bytes_used;
		word[SN_GLIMPSE_BYTES_WRITTEN] = line->bytes_written;
		word += SN_GLIMPSE_LINE_WORDS;
	}
	event_emit(thread, SN_GLIMPSE, 0, words, (size_t)(word - words));
}

static uint64_t plausible_step_ps(const struct burst *burst, const uint64_t *log_end,
				  uint64_t measured_ps)
{
	uint64_t steps = 1, atomics = 0, least_ps;

	for (const uint64_t *entry = burst->log; entry < log_end; entry = log_next(entry)) {
		const struct block *block = log_block(entry);

		steps += block->step_count;
		for (uint32_t site = 0; site < block->site_count; site++)
			atomics += block->sites[site].atomic;
	}
	least_ps = STEP_PS + atomics * ATOMIC_PS / steps;
	/* The first blocks share their time with the way out of the kernel. */
	if (burst->glimpse.drains_left == DRAINS)
		return least_ps;
	return min(max(measured_ps, least_ps),
		   SLOWEST_STEP_PS + atomics * SLOWEST_ATOMIC_PS / steps);
}

void glimpse_drain(struct thread *thread, const uint64_t *log_end, uint64_t step_ps)
{
	struct burst *burst = &thread->burst;
	struct glimpse *glimpse = &burst->glimpse;

	/* A thread that has begun to wait only spins. */
	if (thread->clock.paused) {
		glimpse_end(thread);
		return;
	}
	step_ps = plausible_step_ps(burst, log_end, step_ps);
	for (const uint64_t *entry = burst->log; entry < log_end; entry = log_next(entry)) {
		const struct block *block = log_block(entry);

		for (const struct site *site = block->sites;
		     site < block->sites + block->site_count; site++)
			note_access(burst, site,
				    site->lanes ? lane_address(site, log_next(entry), 0)
						: site_address(site, log_next(entry)));
		glimpse->ps += block->step_count * step_ps;
	}
	if (glimpse->drains_left == 1)
		glimpse_end(thread);
	else
		glimpse->drains_left--;
}

void glimpse_end(struct thread *thread)
{
	if (thread->burst.glimpse.drains_left) {
		report(thread);
		look_for_stack_arrays(thread);
	}
	thread->burst.glimpse.drains_left = 0;
}
