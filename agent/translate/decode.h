/* What translation needs to know of one instruction. Zydis decodes it. */
#pragma once

#include "agent/translate/emit.h"

#define MAX_OPERANDS 2

enum flow {
	FLOW_ON,
	FLOW_BRANCH, /* on `condition` */
	FLOW_LOOP, /* jrcxz and loop, which have only a short form */
	FLOW_JUMP,
	FLOW_CALL,
	FLOW_RETURN,
};

struct operand {
	struct address address;
	uint64_t fixed; /* the address, if it needs no register */
	uint16_t bytes;
	uint8_t lanes, index_bytes, index_vector; /* of a gather or a scatter, or 0 */
	uint8_t segment_prefix; /* 0 unless FS or GS */
	bool reads, writes;
};

struct instruction {
	const uint8_t *bytes;
	uint8_t length;
	enum flow flow;
	uint8_t condition;
	uint64_t target; /* of a direct jump or call, or 0 */
	int target_register; /* of an indirect one; with neither it is in the first operand */
	uint16_t popped_bytes; /* by a return, beyond its address */
	uint32_t reads, writes; /* sets of registers, as in struct step */
	bool narrow_addresses; /* 32 bits */
	bool repeats;
	bool atomic;
	bool sets_all_flags;
	bool has_evex;
	uint8_t operand_count; /* in memory, apart from pushes and pops */
	struct operand operands[MAX_OPERANDS];
	/* With an operand relative to rip: */
	uint64_t relative_target;
	uint8_t modrm_offset; /* 0 without one */
	bool base_is_high; /* the encoding would select r8 to r15 */
};

/* False for an instruction that must run where the program has it. */
bool decode(struct instruction *instruction, const uint8_t *bytes, size_t available, uint64_t rip);
