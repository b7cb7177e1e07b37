#include "agent/translate/forms.h"

/* When there are more, all are forgotten. */
#define MOST_FORMS 16384
#define SLOT_BITS 15
#define LONGEST_KEY 7

static struct form forms[MOST_FORMS];
static uint16_t slots[1 << SLOT_BITS]; /* an index plus one, or 0 */
static uint16_t form_count;

static bool is_prefix(uint8_t byte)
{
	return byte >> 4 == 4 || byte >> 2 == 0x64 >> 2 || byte == 0xf0 || byte == 0xf2 ||
	       byte == 0xf3 || byte == 0x2e || byte == 0x3e;
}

/* From the opcode maps of Intel's manual, volume 2, appendix A: a bit for each column of a row. */
static bool has_modrm(uint8_t opcode, bool escaped)
{
	static const uint16_t rows[2][16] = {
		{ 0x0f0f, 0x0f0f, 0x0f0f, 0x0f0f, 0, 0, 0x0a08, 0, 0xffff, 0, 0, 0, 0x00c3, 0xff0f,
		  0, 0xc0c0 },
		{ 0x200f, 0xffff, 0xffff, 0, 0xffff, 0xffff, 0xffff, 0xff7f, 0, 0xffff, 0xf838,
		  0xffff, 0x00ff, 0xffff, 0xffff, 0xffff },
	};

	return rows[escaped][opcode >> 4] >> (opcode & 15) & 1;
}

/* Takes the first bytes as a number, so that it cannot read past them. */
static size_t guess_key_bytes(uint64_t word)
{
	size_t length = 0, escapes = 0;
	uint8_t opcode, modrm;

	for (; is_prefix((uint8_t)word); word >>= 8)
		length++;
	if ((uint8_t)word == 0x0f)
		escapes = (uint16_t)word == 0x380f || (uint16_t)word == 0x3a0f ? 2 : 1;
	else if ((uint8_t)word == 0xc4 || (uint8_t)word == 0xc5) /* VEX */
		escapes = (uint8_t)word == 0xc4 ? 3 : 2;
	opcode = (uint8_t)(word >> 8 * escapes);
	modrm = (uint8_t)(word >> 8 * (escapes + 1));
	length += escapes + 1;
	if (escapes < 2 && !has_modrm(opcode, escapes))
		return length;
	/* The count of a shift is part of its form, and so is the byte with scale and index. */
	if (modrm >= 0xc0)
		return length + 1 + (!escapes && opcode >> 1 == 0xc0 >> 1);
	return length + 1 + ((modrm & 7) == 4);
}

uint64_t form_key(const uint8_t *bytes, size_t available)
{
	uint64_t word, length;

	if (available < sizeof(word))
		return 0;
	__builtin_memcpy(&word, bytes, sizeof(word));
	length = guess_key_bytes(word);
	if (length > LONGEST_KEY)
		return 0;
	return (word & ~(~0ULL << 8 * length)) | length << FORM_KEY_LENGTH_SHIFT;
}

/* The key's slot, or the free one where it belongs. */
static uint16_t *slot_of(uint64_t key)
{
	uint64_t i = key * 0x9e3779b97f4a7c15ULL >> (64 - SLOT_BITS);

	while (slots[i] && forms[slots[i] - 1].key != key)
		i = (i + 1) % ARRAY_SIZE(slots);
	return &slots[i];
}

const struct form *forms_find(uint64_t key)
{
	uint16_t number = *slot_of(key);

	return number ? &forms[number - 1] : NULL;
}

void forms_add(uint64_t key, const struct form *form)
{
	if (form_count == MOST_FORMS) {
		memset(slots, 0, sizeof(slots));
		form_count = 0;
	}
	forms[form_count] = *form;
	forms[form_count].key = key;
	*slot_of(key) = ++form_count;
}

static int64_t read_signed(const uint8_t *bytes, uint8_t count)
{
	int64_t value;
	int32_t half;

	switch (count) {
	case 1:
		return (int8_t)bytes[0];
	case 2:
		return (int16_t)(bytes[0] | bytes[1] << 8);
	case 4:
		__builtin_memcpy(&half, bytes, sizeof(half));
		return half;
	case 8:
		__builtin_memcpy(&value, bytes, sizeof(value));
		return value;
	default:
		return 0;
	}
}

struct constants form_constants(const struct form *form, const uint8_t *bytes)
{
	const uint8_t *immediate = bytes + form->instruction.length - form->immediate_bytes;

	return (struct constants){ read_signed(immediate - form->displacement_bytes,
					       form->displacement_bytes),
				   read_signed(immediate, form->immediate_bytes) };
}

static void set_step(struct instruction *instruction, int64_t step)
{
	if (step && step == (int16_t)step)
		instruction->step = (int16_t)step;
	else
		instruction->stepped = NO_REGISTER;
}

void form_apply(const struct form *form, struct constants constants, const uint8_t *bytes,
		uint64_t rip, struct instruction *instruction)
{
	uint64_t next_rip = rip + form->instruction.length;

	memcpy(instruction, &form->instruction, sizeof(*instruction));
	instruction->bytes = bytes;
	if (form->instruction.modrm_offset)
		instruction->relative_target = next_rip + (uint64_t)constants.displacement;
	if (form->displaced != NO_OPERAND) {
		struct operand *operand = &instruction->operands[form->displaced];

		operand->address.displacement = (int32_t)constants.displacement;
		operand->fixed = form->is_absolute ? (uint64_t)constants.displacement
						   : instruction->relative_target;
	}
	if (form->constant == CONSTANT_TARGET)
		instruction->target = next_rip + (uint64_t)constants.immediate;
	else if (form->constant == CONSTANT_POPPED)
		instruction->popped_bytes = (uint16_t)constants.immediate;
	else if (form->constant == CONSTANT_ADDED)
		set_step(instruction, constants.immediate);
	else if (form->constant == CONSTANT_SUBTRACTED)
		set_step(instruction, -constants.immediate);
	else if (form->constant == CONSTANT_DISPLACES)
		set_step(instruction, constants.displacement);
}
