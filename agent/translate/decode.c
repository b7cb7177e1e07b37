#include "agent/translate/decode.h"

#include <Zydis/Zydis.h>

#include "agent/gate.h"
#include "agent/translate/block.h"
#include "agent/translate/forms.h"
#include "agent/translate/source.h"

#define VECTOR_BITS 15
#define CPUID_BYTES 2 /* without prefixes, as cpuid_is_at() knows it */

static bool hides_host_cpu;

void decode_hide_host_cpu(void)
{
	hides_host_cpu = true;
}

static int general_number(ZydisRegister reg)
{
	ZydisRegister whole = ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, reg);

	return whole >= ZYDIS_REGISTER_RAX && whole <= ZYDIS_REGISTER_R15
		       ? (int)(whole - ZYDIS_REGISTER_RAX)
		       : NO_REGISTER;
}

static uint32_t register_bit(ZydisRegister reg)
{
	int number = general_number(reg);

	if (number != NO_REGISTER)
		return 1U << number;
	if (reg == ZYDIS_REGISTER_RFLAGS || reg == ZYDIS_REGISTER_EFLAGS)
		return FLAGS_REGISTER;
	if (reg >= ZYDIS_REGISTER_XMM0 && reg <= ZYDIS_REGISTER_ZMM31)
		return FLAGS_REGISTER << (1 + (reg - ZYDIS_REGISTER_XMM0) % 32 % VECTOR_BITS);
	return 0;
}

static bool must_run_in_place(const ZydisDecodedInstruction *decoded)
{
	switch (decoded->mnemonic) {
	case ZYDIS_MNEMONIC_UD0:
	case ZYDIS_MNEMONIC_UD1:
	case ZYDIS_MNEMONIC_UD2:
	case ZYDIS_MNEMONIC_XBEGIN:
	case ZYDIS_MNEMONIC_XEND:
	case ZYDIS_MNEMONIC_XABORT:
	case ZYDIS_MNEMONIC_WRGSBASE:
	case ZYDIS_MNEMONIC_IRET:
	case ZYDIS_MNEMONIC_IRETD:
	case ZYDIS_MNEMONIC_IRETQ:
	case ZYDIS_MNEMONIC_HLT:
		return true;
	case ZYDIS_MNEMONIC_CPUID:
	case ZYDIS_MNEMONIC_PAUSE: /* it has the same length */
		return hides_host_cpu && decoded->length == CPUID_BYTES;
	default:
		return decoded->meta.category == ZYDIS_CATEGORY_SYSCALL ||
		       decoded->meta.category == ZYDIS_CATEGORY_SYSRET ||
		       decoded->meta.category == ZYDIS_CATEGORY_INTERRUPT ||
		       decoded->meta.branch_type == ZYDIS_BRANCH_TYPE_FAR ||
		       decoded->encoding == ZYDIS_INSTRUCTION_ENCODING_XOP;
	}
}

static bool touches_no_memory(const ZydisDecodedInstruction *decoded)
{
	return decoded->meta.category == ZYDIS_CATEGORY_WIDENOP ||
	       decoded->meta.category == ZYDIS_CATEGORY_NOP ||
	       decoded->meta.category == ZYDIS_CATEGORY_PREFETCH;
}

static void read_encoding(struct instruction *instruction, const ZydisDecodedInstruction *decoded)
{
	instruction->modrm_offset = decoded->raw.modrm.offset;
	if (decoded->encoding == ZYDIS_INSTRUCTION_ENCODING_VEX) {
		instruction->prefix_bytes = decoded->raw.vex.offset;
		instruction->base_bit =
			decoded->raw.vex.size == 2 ? BASE_BIT_VEX2 : BASE_BIT_INVERTED;
	} else if (decoded->encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX) {
		instruction->prefix_bytes = decoded->raw.evex.offset;
		instruction->base_bit = BASE_BIT_INVERTED;
	} else if (decoded->attributes & ZYDIS_ATTRIB_HAS_REX) {
		instruction->prefix_bytes = decoded->raw.rex.offset;
		instruction->base_bit = BASE_BIT_REX;
	} else {
		instruction->prefix_bytes = decoded->raw.prefix_count;
		instruction->base_bit =
			decoded->operand_width == 8 ? BASE_BIT_FORBIDDEN : BASE_BIT_NONE;
	}
}

uint16_t stand_in_choices(const struct instruction *instruction)
{
	/* As a base, rsp and r12 would need another byte. */
	const uint16_t plain = (uint16_t) ~(1U << RSP | 1U << R12);

	return instruction->base_bit == BASE_BIT_FORBIDDEN ? plain & 0xff : plain;
}

void emit_plain(uint8_t **code, const struct instruction *instruction)
{
	emit_bytes(code, instruction->bytes, instruction->length);
	if (instruction->cpu_taker != NO_REGISTER)
		emit_load(code, instruction->cpu_taker, offsetof(struct gate, cpu_and_node));
}

void emit_rebased(uint8_t **code, const struct instruction *instruction, int base)
{
	const uint8_t *from = instruction->bytes + instruction->prefix_bytes;
	const uint8_t *modrm = instruction->bytes + instruction->modrm_offset;
	uint8_t high = base >> 3, inverted = high ? 0 : 0x20;

	emit_bytes(code, instruction->bytes, instruction->prefix_bytes);
	if (instruction->base_bit == BASE_BIT_REX) {
		EMIT_CODE(code, (from[0] & ~1) | high);
		from++;
	} else if (instruction->base_bit == BASE_BIT_INVERTED) {
		EMIT_CODE(code, from[0], (from[1] & ~0x20) | inverted);
		from += 2;
	} else if (high && instruction->base_bit == BASE_BIT_VEX2) {
		EMIT_CODE(code, 0xc4, (from[1] & 0x80) | 0x41, from[1] & 0x7f);
		from += 2;
	} else if (high) {
		EMIT_CODE(code, 0x41);
	}
	emit_bytes(code, from, (size_t)(modrm - from));
	/* With a displacement of one byte, which is zero, in place of four. */
	EMIT_CODE(code, 0x40 | (*modrm & 0x38) | (base & 7), 0);
	emit_bytes(code, modrm + 5, (size_t)(instruction->bytes + instruction->length - modrm - 5));
}

void emit_target(uint8_t **code, const struct instruction *instruction, int reg)
{
	const struct operand *operand = &instruction->operands[0];

	if (instruction->target_register != NO_REGISTER) {
		emit_memory(code, OPCODE_LEA, reg, at(instruction->target_register, 0));
		return;
	}
	if (instruction->modrm_offset)
		emit_constant(code, reg, instruction->relative_target);
	if (operand->segment_prefix)
		EMIT_CODE(code, operand->segment_prefix);
	if (instruction->narrow_addresses)
		EMIT_CODE(code, PREFIX_NARROW_ADDRESS);
	emit_memory(code, OPCODE_LOAD, reg,
		    instruction->modrm_offset ? at(reg, 0) : operand->address);
}

bool operand_is_data(const struct operand *operand)
{
	if (operand->segment_prefix)
		return false;
	if (operand->fixed)
		return !is_agent_address(operand->fixed);
	return operand->lanes || operand->address.index != NO_REGISTER ||
	       (operand->address.base != NO_REGISTER && operand->address.base != RSP);
}

static bool demands_alignment(const ZydisDecodedInstruction *decoded)
{
	switch (decoded->meta.exception_class) {
	case ZYDIS_EXCEPTION_CLASS_SSE1:
	case ZYDIS_EXCEPTION_CLASS_SSE2:
	case ZYDIS_EXCEPTION_CLASS_AVX1:
	case ZYDIS_EXCEPTION_CLASS_E1:
	case ZYDIS_EXCEPTION_CLASS_E1NF:
		return true;
	default:
		return false;
	}
}

/* The odd opcodes take indices of 64 bits. There are as many lanes as indices and data both have.
 */
static void read_lanes(struct operand *operand, const ZydisDecodedInstruction *decoded,
		       ZydisRegister index)
{
	operand->index_bytes = decoded->opcode & 1 ? 8 : 4;
	operand->index_vector = (uint8_t)ZydisRegisterGetId(index);
	operand->lanes = (uint8_t)(decoded->avx.vector_length / 8 /
				   max(operand->index_bytes, operand->bytes));
}

static void add_memory(struct form *form, const ZydisDecodedInstruction *decoded,
		       const ZydisDecodedOperand *source)
{
	struct instruction *instruction = &form->instruction;
	const ZydisDecodedOperandMem *memory = &source->mem;
	struct operand operand = {
		.address = { general_number(memory->base), general_number(memory->index),
			     memory->scale, 0 },
		.bytes = (uint16_t)max(source->size / 8, 1),
		.reads = source->actions & ZYDIS_OPERAND_ACTION_MASK_READ,
		.writes = source->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE,
		.aligned = demands_alignment(decoded),
	};

	instruction->reads |= register_bit(memory->base) | register_bit(memory->index);
	instruction->needs |= (uint16_t)(register_bit(memory->base) | register_bit(memory->index));
	if (memory->base == ZYDIS_REGISTER_RIP)
		read_encoding(instruction, decoded);
	if (memory->segment == ZYDIS_REGISTER_FS || memory->segment == ZYDIS_REGISTER_GS)
		operand.segment_prefix = memory->segment == ZYDIS_REGISTER_FS ? 0x64 : 0x65;
	if (memory->type == ZYDIS_MEMOP_TYPE_VSIB)
		read_lanes(&operand, decoded, memory->index);
	if ((memory->type != ZYDIS_MEMOP_TYPE_MEM && !operand.lanes) ||
	    touches_no_memory(decoded) || instruction->operand_count == MAX_OPERANDS ||
	    (source->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN && operand.address.base == RSP))
		return;
	if (memory->disp.has_displacement) {
		form->displaced = (int8_t)instruction->operand_count;
		form->is_absolute = !memory->base && !memory->index;
	}
	instruction->operands[instruction->operand_count++] = operand;
}

static void read_flow(struct form *form, const ZydisDecodedInstruction *decoded,
		      const ZydisDecodedOperand *first)
{
	struct instruction *instruction = &form->instruction;

	switch (decoded->meta.category) {
	case ZYDIS_CATEGORY_COND_BR:
		instruction->flow = decoded->opcode >= 0xe0 ? FLOW_LOOP : FLOW_BRANCH;
		instruction->condition = decoded->opcode & 15;
		break;
	case ZYDIS_CATEGORY_UNCOND_BR:
		instruction->flow = FLOW_JUMP;
		break;
	case ZYDIS_CATEGORY_CALL:
		instruction->flow = FLOW_CALL;
		break;
	case ZYDIS_CATEGORY_RET:
		instruction->flow = FLOW_RETURN;
		form->constant = CONSTANT_POPPED;
		return;
	default:
		return;
	}
	if (first->type == ZYDIS_OPERAND_TYPE_IMMEDIATE)
		form->constant = CONSTANT_TARGET;
	else if (first->type == ZYDIS_OPERAND_TYPE_REGISTER)
		instruction->target_register = general_number(first->reg.value);
}

/* Of the string instructions, only these always run to their count. */
static bool repeats_to_count(const ZydisDecodedInstruction *decoded)
{
	uint8_t opcode = decoded->opcode & ~1;

	return decoded->meta.category == ZYDIS_CATEGORY_STRINGOP &&
	       decoded->attributes & ZYDIS_ATTRIB_HAS_REP && (opcode == 0xa4 || opcode == 0xaa);
}

static bool shifts(const ZydisDecodedInstruction *decoded)
{
	return decoded->meta.category == ZYDIS_CATEGORY_SHIFT ||
	       decoded->meta.category == ZYDIS_CATEGORY_ROTATE;
}

/* With a count of zero these leave the flags as they are. */
static bool may_keep_flags(const ZydisDecodedInstruction *decoded)
{
	return decoded->meta.category == ZYDIS_CATEGORY_STRINGOP ||
	       (shifts(decoded) && !(decoded->raw.imm[0].size && decoded->raw.imm[0].value.u & 31));
}

static void read_flags(struct instruction *instruction, const ZydisDecodedInstruction *decoded)
{
	const ZydisAccessedFlags *flags = decoded->cpu_flags;

	if (flags && flags->tested)
		instruction->flags_needed = flags->tested & ARITHMETIC_FLAGS;
	else if (instruction->reads & FLAGS_REGISTER && !may_keep_flags(decoded))
		instruction->flags_needed = ARITHMETIC_FLAGS;
	if (flags && flags->tested)
		instruction->reads |= FLAGS_REGISTER;
	if (flags && !may_keep_flags(decoded))
		instruction->flags_killed =
			(flags->modified | flags->set_0 | flags->set_1 | flags->undefined) &
			ARITHMETIC_FLAGS;
}

/* For a source of zero these keep the destination; the last two on processors that lack them. */
static bool may_keep_destination(ZydisMnemonic mnemonic)
{
	return mnemonic == ZYDIS_MNEMONIC_BSF || mnemonic == ZYDIS_MNEMONIC_BSR ||
	       mnemonic == ZYDIS_MNEMONIC_TZCNT || mnemonic == ZYDIS_MNEMONIC_LZCNT;
}

static void add_register(struct instruction *instruction, const ZydisDecodedInstruction *decoded,
			 const ZydisDecodedOperand *operand)
{
	uint32_t bit = register_bit(operand->reg.value);

	if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ)
		instruction->reads |= bit;
	if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE)
		instruction->writes |= bit;
	if (operand->actions == ZYDIS_OPERAND_ACTION_WRITE && operand->size >= 32 &&
	    !may_keep_destination(decoded->mnemonic))
		instruction->kills |= (uint16_t)bit;
	else
		instruction->needs |= (uint16_t)bit;
}

/* Idioms on one whole register: clearing it, adding a constant, and taking an address. */
static void read_idiom(struct form *form, const ZydisDecodedInstruction *decoded,
		       const ZydisDecodedOperand *first, const ZydisDecodedOperand *second)
{
	struct instruction *instruction = &form->instruction;
	int reg = general_number(first->reg.value);

	if (reg == NO_REGISTER || first->size < 32)
		return;
	if (decoded->mnemonic == ZYDIS_MNEMONIC_XOR && second->type == first->type &&
	    second->reg.value == first->reg.value) {
		instruction->kills = (uint16_t)(1U << reg);
		instruction->needs = 0;
	}
	if (first->size < 64 || instruction->narrow_addresses)
		return;
	if (decoded->mnemonic == ZYDIS_MNEMONIC_INC || decoded->mnemonic == ZYDIS_MNEMONIC_DEC)
		instruction->step = decoded->mnemonic == ZYDIS_MNEMONIC_INC ? 1 : -1;
	else if (decoded->mnemonic == ZYDIS_MNEMONIC_ADD && decoded->raw.imm[0].size)
		form->constant = CONSTANT_ADDED;
	else if (decoded->mnemonic == ZYDIS_MNEMONIC_SUB && decoded->raw.imm[0].size)
		form->constant = CONSTANT_SUBTRACTED;
	else if (decoded->mnemonic == ZYDIS_MNEMONIC_LEA && instruction->modrm_offset)
		instruction->address_taker = reg;
	else if (decoded->mnemonic == ZYDIS_MNEMONIC_LEA && !second->mem.index &&
		 second->mem.base == first->reg.value)
		form->constant = CONSTANT_DISPLACES;
	if (instruction->step || form->constant)
		instruction->stepped = reg;
}

static int find_cpu_taker(const ZydisDecodedInstruction *decoded, const ZydisDecodedOperand *first)
{
	if (hides_host_cpu && decoded->mnemonic == ZYDIS_MNEMONIC_RDPID)
		return general_number(first->reg.value);
	return hides_host_cpu && decoded->mnemonic == ZYDIS_MNEMONIC_RDTSCP ? RCX : NO_REGISTER;
}

/* Whether all that follows the first bytes is constants that change nothing else, as they stand. */
static bool has_plain_constants(const ZydisDecodedInstruction *decoded, size_t first_bytes)
{
	const struct ZydisDecodedInstructionRaw_ *raw = &decoded->raw;

	if (first_bytes >= decoded->length)
		return true;
	if (first_bytes + (raw->disp.size + raw->imm[0].size) / 8U < decoded->length)
		return false;
	if (decoded->encoding == ZYDIS_INSTRUCTION_ENCODING_VEX)
		return !raw->imm[0].size;
	return decoded->encoding == ZYDIS_INSTRUCTION_ENCODING_LEGACY && !raw->imm[1].size &&
	       !(shifts(decoded) && raw->imm[0].size);
}

static bool tries_lock(ZydisMnemonic mnemonic)
{
	return mnemonic == ZYDIS_MNEMONIC_XCHG || mnemonic == ZYDIS_MNEMONIC_CMPXCHG ||
	       mnemonic == ZYDIS_MNEMONIC_BTS;
}

static bool reads_counter(ZydisMnemonic mnemonic)
{
	return mnemonic == ZYDIS_MNEMONIC_RDTSC || mnemonic == ZYDIS_MNEMONIC_RDTSCP ||
	       mnemonic == ZYDIS_MNEMONIC_RDPMC || mnemonic == ZYDIS_MNEMONIC_RDRAND ||
	       mnemonic == ZYDIS_MNEMONIC_RDSEED;
}

static bool read_form(struct form *form, const ZydisDecodedInstruction *decoded,
		      const ZydisDecodedOperand *operands, struct constants *constants)
{
	struct instruction *instruction = &form->instruction;

	*form = (struct form){
		.instruction = { .length = decoded->length,
				 .target_register = NO_REGISTER,
				 .narrow_addresses = decoded->address_width != 64,
				 .repeats = repeats_to_count(decoded),
				 .has_evex = decoded->encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX,
				 .tries_lock = tries_lock(decoded->mnemonic),
				 .reads_counter = reads_counter(decoded->mnemonic),
				 .stepped = NO_REGISTER,
				 .address_taker = NO_REGISTER,
				 .cpu_taker = find_cpu_taker(decoded, operands),
				 .atomic = decoded->attributes & ZYDIS_ATTRIB_HAS_LOCK ||
					   decoded->mnemonic == ZYDIS_MNEMONIC_XCHG },
		.displaced = NO_OPERAND,
		.displacement_bytes = decoded->raw.disp.size / 8,
		.immediate_bytes = decoded->raw.imm[0].size / 8,
	};
	*constants = (struct constants){ .immediate = decoded->raw.imm[0].value.s };
	for (const ZydisDecodedOperand *operand = operands;
	     operand < operands + decoded->operand_count; operand++) {
		if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY) {
			if (operand->mem.base == ZYDIS_REGISTER_EIP)
				return false;
			if (operand->mem.disp.has_displacement)
				constants->displacement = operand->mem.disp.value;
			add_memory(form, decoded, operand);
		} else if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER) {
			add_register(instruction, decoded, operand);
		}
	}
	read_flags(instruction, decoded);
	if (decoded->operand_count && operands[0].type == ZYDIS_OPERAND_TYPE_REGISTER)
		read_idiom(form, decoded, &operands[0], &operands[1]);
	read_flow(form, decoded, operands);
	return instruction->flow == FLOW_ON || decoded->operand_width == 64;
}

static bool decode_anew(struct instruction *instruction, const uint8_t *bytes, size_t available,
			uint64_t rip, uint64_t key)
{
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
	ZydisDecodedInstruction decoded;
	ZydisDecoderContext context;
	struct constants constants;
	ZydisDecoder decoder;
	struct form form;

	decoding_prepare();
	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	/* Decoding in one call would also clear all the unused operands. */
	operands[1].type = ZYDIS_OPERAND_TYPE_UNUSED;
	if (!ZYAN_SUCCESS(ZydisDecoderDecodeInstruction(&decoder, &context, bytes, available,
							&decoded)) ||
	    !ZYAN_SUCCESS(ZydisDecoderDecodeOperands(&decoder, &context, &decoded, operands,
						     decoded.operand_count)) ||
	    must_run_in_place(&decoded) || !read_form(&form, &decoded, operands, &constants))
		return false;
	if (key && has_plain_constants(&decoded, form_key_bytes(key)))
		forms_add(key, &form);
	form_apply(&form, constants, bytes, rip, instruction);
	return true;
}

bool decode(struct instruction *instruction, const uint8_t *bytes, size_t available, uint64_t rip)
{
	uint64_t key = form_key(bytes, available);
	const struct form *form = forms_find(key);

	if (!form || form->instruction.length > available)
		return decode_anew(instruction, bytes, available, rip, key);
	form_apply(form, form_constants(form, bytes), bytes, rip, instruction);
	return true;
}
