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
	bool aligned; /* the instruction faults otherwise, so it stays within a line */
};

/* The six arithmetic flags, as in RFLAGS. */
#define ARITHMETIC_FLAGS 0x8d5

/* How the bit that extends the base register is encoded. */
enum base_bit {
	BASE_BIT_NONE, /* a REX prefix can be put before the opcode */
	BASE_BIT_FORBIDDEN, /* that would change the meaning of AH to DH */
	BASE_BIT_REX,
	BASE_BIT_VEX2,
	BASE_BIT_INVERTED, /* the second byte of VEX3 and EVEX */
};

/* Its fields are narrow and sorted by size, since forms.h keeps thousands. */
struct instruction {
	const uint8_t *bytes;
	uint64_t target; /* of a direct jump or call, or 0 */
	uint64_t relative_target; /* of an operand relative to rip */
	struct operand operands[MAX_OPERANDS];
	uint32_t reads, writes; /* sets of registers, as in struct step */
	int16_t step;
	uint16_t popped_bytes; /* by a return, beyond its address */
	uint16_t kills; /* general registers that are surely overwritten whole */
	uint16_t needs; /* those whose old value can matter, also to a partial write */
	uint16_t flags_needed, flags_killed;
	uint8_t length;
	uint8_t flow; /* enum flow */
	uint8_t condition;
	uint8_t operand_count; /* in memory, apart from pushes and pops */
	/* Registers, or NO_REGISTER: */
	int8_t target_register; /* of an indirect jump or call; else its first operand has the
				   target */
	int8_t stepped; /* to which it only adds `step` */
	int8_t address_taker; /* of a 64-bit lea relative to rip */
	int8_t cpu_taker; /* in which rdtscp or rdpid names the CPU */
	bool narrow_addresses; /* 32 bits */
	bool repeats;
	bool atomic;
	bool tries_lock; /* an atomic one that changes nothing when it is repeated */
	bool reads_counter; /* its result differs each time, whatever memory holds */
	bool has_evex;
	/* With an operand relative to rip: */
	uint8_t modrm_offset; /* 0 without one */
	uint8_t prefix_bytes; /* before the REX, VEX or EVEX prefix, or the opcode */
	uint8_t base_bit; /* enum base_bit */
};

/*
 * For a capture that never lets the program run in place. From now on rdtscp and rdpid give
 * gate.cpu_and_node, and cpuid is left to the agent.
 */
void decode_hide_host_cpu(void);

/* False for an instruction that must run where the program has it. */
bool decode(struct instruction *instruction, const uint8_t *bytes, size_t available, uint64_t rip);

/* The general registers that can stand in for rip in this instruction. */
uint16_t stand_in_choices(const struct instruction *instruction);

/* Copies an instruction without an operand relative to rip. */
void emit_plain(uint8_t **code, const struct instruction *instruction);

/* Copies an instruction with an operand relative to rip, which `base` then holds whole. */
void emit_rebased(uint8_t **code, const struct instruction *instruction, int base);

/* Loads the target of an indirect jump or call. */
void emit_target(uint8_t **code, const struct instruction *instruction, int reg);

/* False for what stays in the nearest caches: thread-local storage and the scalars of a frame. */
bool operand_is_data(const struct operand *operand);
