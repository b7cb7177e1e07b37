#include "agent/translate/decode.h"

#include <Zydis/Zydis.h>

#include "agent/translate/block.h"

#define VECTOR_BITS 15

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

/* VEX and EVEX store the bit inverted. */
static bool selects_high_base(const ZydisDecodedInstruction *decoded)
{
	if (decoded->encoding == ZYDIS_INSTRUCTION_ENCODING_VEX)
		return decoded->raw.vex.size == 3 && !decoded->raw.vex.B;
	if (decoded->encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX)
		return !decoded->raw.evex.B;
	return decoded->raw.rex.B;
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

static void add_memory(struct instruction *instruction, const ZydisDecodedInstruction *decoded,
		       const ZydisDecodedOperand *source, uint64_t next_rip)
{
	const ZydisDecodedOperandMem *memory = &source->mem;
	struct operand operand = {
		.address = { general_number(memory->base), general_number(memory->index),
			     memory->scale, (int32_t)memory->disp.value },
		.bytes = (uint16_t)max(source->size / 8, 1),
		.reads = source->actions & ZYDIS_OPERAND_ACTION_MASK_READ,
		.writes = source->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE,
	};

	instruction->reads |= register_bit(memory->base) | register_bit(memory->index);
	if (memory->base == ZYDIS_REGISTER_RIP) {
		operand.fixed = instruction->relative_target =
			next_rip + (uint64_t)memory->disp.value;
		instruction->modrm_offset = decoded->raw.modrm.offset;
		instruction->base_is_high = selects_high_base(decoded);
	} else if (!memory->base && !memory->index) {
		operand.fixed = (uint64_t)memory->disp.value;
	}
	if (memory->segment == ZYDIS_REGISTER_FS || memory->segment == ZYDIS_REGISTER_GS)
		operand.segment_prefix = memory->segment == ZYDIS_REGISTER_FS ? 0x64 : 0x65;
	if (memory->type == ZYDIS_MEMOP_TYPE_VSIB)
		read_lanes(&operand, decoded, memory->index);
	if ((memory->type == ZYDIS_MEMOP_TYPE_MEM || operand.lanes) &&
	    !touches_no_memory(decoded) && instruction->operand_count < MAX_OPERANDS &&
	    !(source->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN && operand.address.base == RSP))
		instruction->operands[instruction->operand_count++] = operand;
}

static void read_flow(struct instruction *instruction, const ZydisDecodedInstruction *decoded,
		      const ZydisDecodedOperand *first, uint64_t next_rip)
{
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
		instruction->popped_bytes = (uint16_t)decoded->raw.imm[0].value.u;
		return;
	default:
		return;
	}
	if (first->type == ZYDIS_OPERAND_TYPE_IMMEDIATE)
		instruction->target = next_rip + first->imm.value.u;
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

static bool sets_all_flags(ZydisMnemonic mnemonic)
{
	return mnemonic == ZYDIS_MNEMONIC_ADD || mnemonic == ZYDIS_MNEMONIC_SUB ||
	       mnemonic == ZYDIS_MNEMONIC_CMP || mnemonic == ZYDIS_MNEMONIC_TEST ||
	       mnemonic == ZYDIS_MNEMONIC_AND || mnemonic == ZYDIS_MNEMONIC_OR ||
	       mnemonic == ZYDIS_MNEMONIC_XOR;
}

bool decode(struct instruction *instruction, const uint8_t *bytes, size_t available, uint64_t rip)
{
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
	ZydisDecodedInstruction decoded;
	ZydisDecoder decoder;

	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	if (!ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, bytes, available, &decoded, operands)) ||
	    must_run_in_place(&decoded))
		return false;
	*instruction = (struct instruction){ .bytes = bytes,
					     .length = decoded.length,
					     .target_register = NO_REGISTER,
					     .narrow_addresses = decoded.address_width != 64,
					     .repeats = repeats_to_count(&decoded),
					     .has_evex = decoded.encoding ==
							 ZYDIS_INSTRUCTION_ENCODING_EVEX,
					     .sets_all_flags = sets_all_flags(decoded.mnemonic),
					     .atomic = decoded.attributes & ZYDIS_ATTRIB_HAS_LOCK ||
						       decoded.mnemonic == ZYDIS_MNEMONIC_XCHG };
	for (const ZydisDecodedOperand *operand = operands;
	     operand < operands + decoded.operand_count; operand++) {
		if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY) {
			if (operand->mem.base == ZYDIS_REGISTER_EIP)
				return false;
			add_memory(instruction, &decoded, operand, rip + decoded.length);
		} else if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER) {
			if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ)
				instruction->reads |= register_bit(operand->reg.value);
			if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE)
				instruction->writes |= register_bit(operand->reg.value);
		}
	}
	if (decoded.cpu_flags && decoded.cpu_flags->tested)
		instruction->reads |= FLAGS_REGISTER;
	read_flow(instruction, &decoded, operands, rip + decoded.length);
	return instruction->flow == FLOW_ON || decoded.operand_width == 64;
}
