/*
 * Instructions that differ only in their displacement and immediate have one form. A program has
 * few forms, so Zydis, which is slow, sees each only once. Under cache_lock.
 */
#pragma once

#include "agent/translate/decode.h"

#define NO_OPERAND (-1)
#define FORM_KEY_LENGTH_SHIFT 56

/* What translation needs an instruction's constant for, apart from an address. */
enum constant_use {
	CONSTANT_UNUSED,
	CONSTANT_TARGET,
	CONSTANT_POPPED,
	/* These three step a register. */
	CONSTANT_ADDED,
	CONSTANT_SUBTRACTED,
	CONSTANT_DISPLACES,
};

struct form {
	uint64_t key;
	uint8_t displacement_bytes, immediate_bytes; /* which end the instruction, in this order */
	uint8_t constant; /* enum constant_use */
	int8_t displaced; /* the operand that has the displacement, or NO_OPERAND */
	bool is_absolute; /* the displacement is its address */
	struct instruction instruction; /* without its bytes, and what follows from the constants */
} __attribute__((aligned(SN_LINE_BYTES)));

struct constants {
	int64_t displacement, immediate;
};

/*
 * The bytes that seem to come before the constants, and their number; or 0. That is only a guess:
 * add a form only if the decoder agrees.
 */
uint64_t form_key(const uint8_t *bytes, size_t available);

static inline size_t form_key_bytes(uint64_t key)
{
	return key >> FORM_KEY_LENGTH_SHIFT;
}

const struct form *forms_find(uint64_t key);
void forms_add(uint64_t key, const struct form *form);

struct constants form_constants(const struct form *form, const uint8_t *bytes);
void form_apply(const struct form *form, struct constants constants, const uint8_t *bytes,
		uint64_t rip, struct instruction *instruction);
