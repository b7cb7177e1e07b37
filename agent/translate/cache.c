#include "agent/translate/cache.h"

#include "agent/events.h"
#include "agent/space/mappings.h"
#include "agent/translate/index.h"
#include "agent/translate/traces.h"
#include "agent/translate/translate.h"

#define CODE_BYTES (512UL << 20)
#define BLOCK_BYTES (512UL << 20)
#define MAX_BLOCKS (2UL << 20)

static struct code_cache cache;
/* What a search through all blocks needs, which need not touch them. In the order of their code. */
static struct listed_block {
	struct block *block;
	uint64_t rip : 63;
	bool leaves_source : 1;
} * blocks;
static size_t block_count;
static bool refused; /* its memory; each new try would use up more of the agent's addresses */
static struct index by_rip;
/* The range that has gone since the last look. Under watch_lock. */
static uint64_t gone_start = UINT64_MAX, gone_end;
static bool traces_gone;

static bool cache_start(void)
{
	uint8_t *area = agent_reserve(JUMP_TABLE_BYTES + CODE_BYTES + BLOCK_BYTES, SN_PAGE_BYTES,
				      PROT_READ | PROT_WRITE | PROT_EXEC);

	blocks = agent_reserve(MAX_BLOCKS * sizeof(*blocks), SN_PAGE_BYTES, PROT_READ | PROT_WRITE);
	if (!area || !blocks)
		return false;
	cache.jump_table = (uint32_t *)area;
	cache.code = area + JUMP_TABLE_BYTES;
	cache.blocks = cache.code + CODE_BYTES;
	translate_start(&cache);
	return true;
}

static struct block *find(uint64_t rip)
{
	return index_find(&by_rip, rip);
}

static void drop(const struct block *block)
{
	if (find(block->rip) == block)
		index_put(&by_rip, block->rip, NULL);
	cache.jump_table[(uint16_t)block->rip] = 0;
}

void cache_invalidate(uint64_t start, uint64_t end)
{
	gone_start = min(gone_start, start);
	gone_end = max(gone_end, end);
}

void cache_invalidate_traces(void)
{
	traces_gone = true;
}

/* The range holds whole sources, so only a block that leaves its own can be linked into it. */
static void drop_blocks(uint64_t start, uint64_t end)
{
	for (const struct listed_block *listed = blocks; listed < blocks + block_count; listed++) {
		bool gone = listed->rip >= start && listed->rip < end;

		if (gone)
			drop(listed->block);
		for (int exit = 0; (gone || listed->leaves_source) && exit < BLOCK_EXITS; exit++)
			listed->block->links[exit] = listed->block->stubs[exit];
	}
}

/* The notes stay until the work is done, so that no other thread goes past them. */
static void drop_what_has_gone(void)
{
	uint64_t start, end;
	bool all_traces;

	lock(&watch_lock);
	start = gone_start;
	end = gone_end;
	all_traces = traces_gone;
	unlock(&watch_lock);
	traces_drop_range(all_traces ? 0 : start, all_traces ? UINT64_MAX : end);
	if (end)
		drop_blocks(start, end);
	lock(&watch_lock);
	traces_gone &= !all_traces;
	if (start == gone_start && end == gone_end) {
		gone_start = UINT64_MAX;
		gone_end = 0;
	}
	unlock(&watch_lock);
}

void cache_catch_up(void)
{
	if (!gone_end && !traces_gone)
		return;
	lock(&cache_lock);
	if (gone_end || traces_gone)
		drop_what_has_gone();
	unlock(&cache_lock);
}

static bool has_room(void)
{
	const uint8_t *code = (const uint8_t *)cache.jump_table + JUMP_TABLE_BYTES;

	return block_count < MAX_BLOCKS && cache.code + MAX_BLOCK_CODE_BYTES < code + CODE_BYTES &&
	       cache.blocks + SN_PAGE_BYTES < code + CODE_BYTES + BLOCK_BYTES;
}

static struct block *add(struct thread *thread, uint64_t rip)
{
	struct source source;
	struct block *block;

	if (!source_find(rip, &source))
		return NULL;
	if (!cache.code && !refused)
		refused = !cache_start();
	if (refused || !has_room() || !index_reserve(&by_rip)) {
		NOTICE(thread,
		       "the agent has no room for more translated code, so accesses are missing");
		return NULL;
	}
	block = translate(&cache, rip, &source);
	decoding_end();
	if (!block->step_count && source.may_change)
		return NULL;
	blocks[block_count] = (struct listed_block){ block, rip, block->leaves_source };
	__atomic_store_n(&block_count, block_count + 1, __ATOMIC_RELEASE);
	index_put(&by_rip, rip, block);
	return block;
}

static bool is_stale(const struct block *block, const uint64_t *link)
{
	return link == &block->links[EXIT_STALE];
}

const struct block *cache_get(struct thread *thread, uint64_t rip, uint64_t *link)
{
	struct block *block;

	cache_catch_up();
	block = find(rip);
	if (!block || is_stale(block, link)) {
		lock(&cache_lock);
		block = find(rip);
		if (block && is_stale(block, link)) {
			drop(block);
			block = NULL;
		}
		block = block ?: add(thread, rip);
		unlock(&cache_lock);
	}
	if (!block || !block->step_count)
		return NULL;
	if (link)
		*link = (uint64_t)block->entry;
	else
		cache.jump_table[(uint16_t)rip] =
			(uint32_t)(block->start - (uint8_t *)cache.jump_table - JUMP_TABLE_BYTES);
	return block;
}

bool cache_has_call_at(uint64_t rip)
{
	const struct block *block = find(rip);

	return block && block->is_call && !is_agent_address(rip);
}

static const struct block *block_at(uint64_t address)
{
	size_t low = 0, high = __atomic_load_n(&block_count, __ATOMIC_ACQUIRE);

	while (low < high) {
		size_t middle = (low + high) / 2;

		if ((uint64_t)blocks[middle].block->start <= address)
			low = middle + 1;
		else
			high = middle;
	}
	return low ? blocks[low - 1].block : NULL;
}

/* The step whose translation holds the address, or -1 for the block's entry. */
static int step_at(const struct block *block, uint64_t address)
{
	int step = block->step_count - 1;

	while (step >= 0 && (uint64_t)block->start + block->steps[step].code_offset > address)
		step--;
	return step;
}

uint64_t cache_program_rip(const ucontext_t *context)
{
	uint64_t address = (uint64_t)context->uc_mcontext.gregs[REG_RIP];
	const struct block *block = block_at(address);
	int step = step_at(block, address);

	return block->rip + (step < 0 ? 0 : block->steps[step].rip_offset);
}

/* The log's last entry has room for accesses that have not happened. */
static void trim_log(struct gate *gate, const struct block *block, int first_step)
{
	for (const struct site *site = block->sites; site < block->sites + block->site_count;
	     site++) {
		if (site->fixed || site->step < first_step)
			continue;
		gate->cursor[-1 - site->word] = SN_AGENT_BASE;
		if (site->repeats)
			gate->cursor[-2 - site->word] = 0;
	}
}

void cache_recover(struct thread *thread, ucontext_t *context, bool real_fault)
{
	greg_t *registers = context->uc_mcontext.gregs;
	const struct block *block = block_at((uint64_t)registers[REG_RIP]);
	int step = step_at(block, (uint64_t)registers[REG_RIP]);
	struct gate *gate = &thread->gate;

	if (step < 0) {
		registers[REG_RAX] = (greg_t)gate->saved_rax;
		registers[REG_RCX] = (greg_t)gate->saved_rcx;
	} else {
		if (block->steps[step].spilled != NO_SPILL)
			*context_register(context, block->steps[step].spilled) =
				(greg_t)gate->saved_base;
		for (int i = 0; i < 2; i++)
			*context_register(context, block->borrowed[i]) = (greg_t)gate->borrowed[i];
		trim_log(gate, block, step + !real_fault);
	}
	registers[REG_RIP] = (greg_t)cache_program_rip(context);
}
