/* Copies a block of the program into the code cache, with code that logs its accesses. */
#pragma once

#include "agent/translate/block.h"
#include "agent/translate/source.h"

/* By the low 16 bits of an address: the offset of the `start` of a block that may be its own. */
#define JUMP_TABLE_BYTES (65536 * sizeof(uint32_t))
#define MAX_BLOCK_CODE_BYTES 16384

/* One area, so that all of it is in reach of 32-bit displacements. The code follows the table. */
struct code_cache {
	uint32_t *jump_table;
	uint8_t *code; /* the next free byte of each part */
	uint8_t *blocks;
	const uint8_t *restore_and_leave, *leave;
};

void translate_start(struct code_cache *cache);

/* A block whose source may change leaves by EXIT_STALE once it has. */
struct block *translate(struct code_cache *cache, uint64_t rip, const struct source *source);
