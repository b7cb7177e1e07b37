/* The few instructions that translations are made of. Unless it says so, none changes the flags. */
#pragma once

#include "agent/sys.h"

enum {
	RAX,
	RCX,
	RDX,
	RBX,
	RSP,
	RBP,
	RSI,
	RDI,
	R11 = 11,
	R12,
	R14 = 14,
	R15,
	NO_REGISTER = -1
};

static inline void emit_bytes(uint8_t **code, const void *bytes, size_t count)
{
	uint8_t *to = *code;

	if (__builtin_constant_p(count))
		__builtin_memcpy(to, bytes, count);
	else
		for (size_t i = 0; i < count; i++)
			to[i] = ((const uint8_t *)bytes)[i];
	*code = to + count;
}

#define EMIT_CODE(code, ...) \
	emit_bytes(code, (const uint8_t[]){ __VA_ARGS__ }, sizeof((const uint8_t[]){ __VA_ARGS__ }))

static inline void emit_32(uint8_t **code, uint32_t value)
{
	emit_bytes(code, &value, sizeof(value));
}

/* The displacement that ends an instruction. */
static inline void emit_relative(uint8_t **code, const void *target)
{
	emit_32(code, (uint32_t)((const uint8_t *)target - *code - 4));
}

static inline void emit_gate_move(uint8_t **code, uint8_t opcode, int reg, uint32_t field)
{
	EMIT_CODE(code, 0x65, 0x48 | (reg >> 3) << 2, opcode, (reg & 7) << 3 | 4, 0x25);
	emit_32(code, field);
}

/* mov %reg, %gs:field */
static inline void emit_save(uint8_t **code, int reg, uint32_t field)
{
	emit_gate_move(code, 0x89, reg, field);
}

/* mov %gs:field, %reg */
static inline void emit_load(uint8_t **code, int reg, uint32_t field)
{
	emit_gate_move(code, 0x8b, reg, field);
}

/* movabs $value, %reg */
static inline void emit_constant(uint8_t **code, int reg, uint64_t value)
{
	EMIT_CODE(code, 0x48 | reg >> 3, 0xb8 + (reg & 7));
	emit_bytes(code, &value, sizeof(value));
}

struct address {
	int8_t base, index;
	uint8_t scale;
	int32_t displacement;
};

#define OPCODE_STORE 0x89
#define OPCODE_LOAD 0x8b
#define OPCODE_LEA 0x8d

#define PREFIX_GS 0x65
#define PREFIX_NARROW_ADDRESS 0x67

/* The bytes that name a register, or an extension of the opcode, and memory. */
static inline void emit_operands(uint8_t **code, int reg, struct address address)
{
	int index = address.index == NO_REGISTER ? RSP : address.index;
	int base = address.base == NO_REGISTER ? RBP : address.base;
	int scale = address.scale ? __builtin_ctz(address.scale) : 0;
	bool has_base = address.base != NO_REGISTER;
	bool is_short = has_base && address.displacement == (int8_t)address.displacement;
	uint8_t mode = !has_base ? 0 : is_short ? 0x40 : 0x80;

	if (has_base && address.index == NO_REGISTER && (base & 7) != RSP)
		EMIT_CODE(code, mode | (reg & 7) << 3 | (base & 7));
	else
		EMIT_CODE(code, mode | (reg & 7) << 3 | 4,
			  scale << 6 | (index & 7) << 3 | (base & 7));
	emit_bytes(code, &address.displacement, is_short ? 1 : 4);
}

static inline uint8_t rex_bits(int reg, struct address address)
{
	return (uint8_t)((reg > RDI) << 2 | (address.index > RDI) << 1 | (address.base > RDI));
}

/* A 64-bit instruction between a register and memory. */
static inline void emit_memory(uint8_t **code, uint8_t opcode, int reg, struct address address)
{
	EMIT_CODE(code, 0x48 | rex_bits(reg, address), opcode);
	emit_operands(code, reg, address);
}

/* The same with the opcode's own size: 32 or 8 bits. */
static inline void emit_narrow(uint8_t **code, uint8_t opcode, int reg, struct address address)
{
	if (rex_bits(reg, address))
		EMIT_CODE(code, 0x40 | rex_bits(reg, address));
	EMIT_CODE(code, opcode);
	emit_operands(code, reg, address);
}

/* A 32-bit instruction between two registers; an opcode above 0xff has two bytes. */
static inline void emit_registers(uint8_t **code, unsigned int opcode, int reg, int other)
{
	if (reg > RDI || other > RDI)
		EMIT_CODE(code, 0x40 | (reg >> 3) << 2 | other >> 3);
	if (opcode > UINT8_MAX)
		EMIT_CODE(code, opcode >> 8);
	EMIT_CODE(code, (uint8_t)opcode, 0xc0 | (reg & 7) << 3 | (other & 7));
}

/* vmovdqu64 of a whole zmm register, or vmovdqu of a ymm register. */
static inline void emit_vector_store(uint8_t **code, int vector, bool zmm, int base,
				     int32_t displacement)
{
	uint8_t high_bits = (vector & 8 ? 0 : 0x80) | 0x40 | (base & 8 ? 0 : 0x20) | 1;

	if (zmm)
		EMIT_CODE(code, 0x62, high_bits | (vector & 16 ? 0 : 0x10), 0xfe, 0x48);
	else
		EMIT_CODE(code, 0xc4, high_bits, 0x7e);
	EMIT_CODE(code, 0x7f, 0x84 | (vector & 7) << 3, 0x20 | (base & 7));
	emit_32(code, (uint32_t)displacement);
}

static inline struct address at(int base, int32_t displacement)
{
	return (struct address){ base, NO_REGISTER, 0, displacement };
}

static inline void emit_jump(uint8_t **code, const void *target)
{
	EMIT_CODE(code, 0xe9);
	emit_relative(code, target);
}

/* The fewest instructions that do nothing. */
static inline void emit_padding(uint8_t **code, size_t bytes)
{
	for (; bytes >= 8; bytes -= 8)
		EMIT_CODE(code, 0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0);
	for (; bytes; bytes--)
		EMIT_CODE(code, bytes > 1 ? 0x66 : 0x90);
}

/* jmp *slot(%rip) */
static inline void emit_jump_through(uint8_t **code, const void *slot)
{
	EMIT_CODE(code, 0xff, 0x25);
	emit_relative(code, slot);
}

/* Returns where it lies, which is aligned: the program may have turned on alignment checks. */
static inline uint8_t *emit_literal(uint8_t **code, uint64_t value)
{
	*code += -(uint64_t)*code % sizeof(value);
	emit_bytes(code, &value, sizeof(value));
	return *code - sizeof(value);
}

#define CONDITION_NOT_EQUAL 5
#define CONDITION_SIGN 8
#define CONDITION_ALWAYS 16

/* A jump whose displacement is returned, to be filled in by aim(). */
static inline uint8_t *emit_branch(uint8_t **code, unsigned int condition)
{
	if (condition == CONDITION_ALWAYS)
		EMIT_CODE(code, 0xe9);
	else
		EMIT_CODE(code, 0x0f, 0x80 | condition);
	emit_32(code, 0);
	return *code - 4;
}

/* One store, since another thread may be running the jump. */
static inline void aim(uint8_t *displacement, const void *target)
{
	typedef uint32_t __attribute__((may_alias, aligned(1))) unaligned;

	*(volatile unaligned *)displacement =
		(uint32_t)((const uint8_t *)target - displacement - 4);
}

static inline void emit_far_jump(uint8_t **code, const void *target)
{
	uint8_t *displacement;

	emit_jump_through(code, *code);
	displacement = *code - 4;
	aim(displacement, emit_literal(code, (uint64_t)target));
}

/* Jumps unless rax + rcx is zero, and changes rcx. */
static inline void emit_jump_unless_sum_is_zero(uint8_t **code, const void *target)
{
	EMIT_CODE(code, 0x48, 0x8d, 0x0c, 0x01, 0xe3, 0x05);
	emit_jump(code, target);
}

/* The push of a call. */
static inline void emit_push(uint8_t **code, uint64_t value)
{
	EMIT_CODE(code, 0x68);
	emit_32(code, (uint32_t)value);
	EMIT_CODE(code, 0xc7, 0x44, 0x24, 0x04);
	emit_32(code, (uint32_t)(value >> 32));
}
