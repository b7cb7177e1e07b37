/*
 * A translated block, and what it writes to the log: log_header(), then one word for each
 * access whose address is not fixed, last first. The top of the stack may come before those.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_BLOCK_STEPS 40
#define MAX_BLOCK_SITES 24
#define MAX_BLOCK_WORDS (MAX_BLOCK_SITES + 4)
/* A gather or a scatter logs its base, and before that its vector of indices. */
#define VECTOR_WORDS 8

/* What an instruction is taken to last in place, where that cannot be measured. */
#define STEP_PS 250
/* The program's time in blocks is taken to be theirs, less so much for each word logged. */
#define LOG_WORD_PS 1000
#define FASTEST_STEP_PS 80

/* Blocks that a thread may run before the log is drained. */
#define FULL_FUEL 256
#define LOG_WORDS (FULL_FUEL * (1 + MAX_BLOCK_WORDS))

#define NO_SPILL UINT8_MAX
/* In a set of registers: the 16 general ones by number, the flags, then vector ones, folded. */
#define FLAGS_REGISTER (1U << 16)

/* One instruction of the program. */
struct step {
	uint32_t reads, writes;
	uint16_t code_offset;
	uint16_t rip_offset;
	uint8_t spilled; /* the register that does not hold the program's value at a fault */
	bool branches; /* on a condition */
};

/* One memory operand. */
struct site {
	uint64_t fixed; /* the address, or 0 if it is logged */
	uint64_t rip;
	uint16_t bytes;
	uint16_t address_registers;
	uint8_t step;
	uint8_t word; /* counted back from the end of the block's entry */
	uint8_t lanes, index_bytes, scale; /* of a gather or a scatter; other sites have no lanes */
	bool write;
	bool loads;
	bool atomic;
	bool repeats; /* a string instruction; the word before holds its count */
};

enum block_exit {
	EXIT_TAKEN,
	EXIT_NEXT,
	EXIT_STALE,
	BLOCK_EXITS
};

struct block {
	uint64_t rip;
	uint64_t links[BLOCK_EXITS]; /* where each exit jumps: its stub, or the next block */
	uint64_t stubs[BLOCK_EXITS];
	uint8_t *start, *entry;
	struct site *sites;
	uint16_t bytes;
	uint8_t step_count; /* 0: the instruction at rip is not translated */
	uint8_t site_count;
	uint8_t words;
	bool is_call; /* that instruction is `syscall` */
	bool leaves_source; /* an exit may be linked to code that can go while this stays */
	bool only_atomics; /* as in struct source */
	bool tells_caller; /* it logs the top of the stack */
	uint8_t borrowed[2]; /* registers: for the log's cursor, and for what goes into it */

	struct step steps[] __attribute__((aligned(8))); /* as the sites and the next block need */
};

/* The counts ride above the pointer, so that a walk through the log need not follow it. */
static inline uint64_t log_header(const struct block *block)
{
	return (uint64_t)block | (uint64_t)block->step_count << 48 | (uint64_t)block->words << 56;
}

static inline const struct block *log_block(const uint64_t *entry)
{
	return (const struct block *)(entry[0] << 16 >> 16);
}

static inline uint8_t log_steps(const uint64_t *entry)
{
	return (uint8_t)(entry[0] >> 48);
}

static inline const uint64_t *log_next(const uint64_t *entry)
{
	return entry + 1 + (entry[0] >> 56);
}

static inline uint64_t log_stack_top(const uint64_t *entry)
{
	return log_block(entry)->tells_caller ? entry[1] : 0;
}

/* `end` is log_next() of the block's entry. */
static inline uint64_t site_address(const struct site *site, const uint64_t *end)
{
	return site->fixed ?: end[-1 - site->word];
}

static inline const uint64_t *lane_indices(const struct site *site, const uint64_t *end)
{
	return end - 1 - site->word - VECTOR_WORDS;
}

static inline uint64_t lane_index(const uint64_t *indices, uint8_t index_bytes, unsigned int lane)
{
	return index_bytes == 8 ? indices[lane]
				: (uint64_t)(int32_t)(indices[lane / 2] >> lane % 2 * 32);
}

/* Lanes that a mask turns off are not told from the others. */
static inline uint64_t lane_address(const struct site *site, const uint64_t *end, unsigned int lane)
{
	return end[-1 - site->word] +
	       lane_index(lane_indices(site, end), site->index_bytes, lane) * site->scale;
}

static inline uint64_t site_bytes(const struct site *site, const uint64_t *end)
{
	return site->repeats ? site->bytes * end[-2 - site->word] : site->bytes;
}

/* Stores leave the core at once and queue behind it, so at least so many overlap. */
#define FEWEST_FOR_STORES 4

/* overlap.c: how many independent misses this access and its next runs would have in flight. */
uint8_t overlap_measure(const uint64_t *entry, const struct site *site, const uint64_t *log_end);
