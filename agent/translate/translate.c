/*
 * Between two blocks all registers hold the program's values. A block borrows two that it does not
 * use for its log, and its entry and exits use rax and rcx. All are saved in the thread's gate,
 * never on the program's stack.
 *
 * A block is laid out as: the check of an indirect jump, the entry, the copied instructions, and
 * the stubs of its exits.
 */
#include "agent/translate/translate.h"

#include "agent/translate/decode.h"
#include "agent/usercopy.h"

#define SOURCE_BYTES 192
#define BORROWABLE (0xff00U | 1U << RBX | 1U << RBP | 1U << RSI | 1U << RDI)

struct builder {
	struct code_cache *cache;
	uint8_t **code;
	struct block *block;
	uint64_t targets[BLOCK_EXITS];
	uint32_t unused; /* registers that the block may borrow */
	struct site sites[MAX_BLOCK_SITES];
	uint8_t source[SOURCE_BYTES];
	struct instruction instructions[MAX_BLOCK_STEPS];
};

static void save_both(uint8_t **code)
{
	emit_save(code, RAX, GATE_SAVED_RAX);
	emit_save(code, RCX, GATE_SAVED_RCX);
}

static void restore_both(uint8_t **code)
{
	emit_load(code, RAX, GATE_SAVED_RAX);
	emit_load(code, RCX, GATE_SAVED_RCX);
}

void translate_start(struct code_cache *cache)
{

	/* At offset 0, where the empty entries of the jump table lead. */
	cache->restore_and_leave = cache->code;
	restore_both(&cache->code);
	cache->leave = cache->code;
	emit_far_jump(&cache->code, gate_leave_cache);
}

static void leave_by(struct builder *builder, enum block_exit exit, uint64_t target)
{
	builder->targets[exit] = target;
	emit_jump_through(builder->code, &builder->block->links[exit]);
}

static void emit_stubs(struct builder *builder)
{
	struct block *block = builder->block;
	uint8_t **code = builder->code;

	for (int exit = 0; exit < BLOCK_EXITS; exit++) {
		if (!builder->targets[exit])
			continue;
		block->links[exit] = block->stubs[exit] = (uint64_t)*code;
		save_both(code);
		emit_constant(code, RAX, builder->targets[exit]);
		emit_save(code, RAX, GATE_NEXT_RIP);
		emit_constant(code, RAX, (uint64_t)&block->links[exit]);
		emit_save(code, RAX, GATE_LINK);
		emit_jump(code, builder->cache->restore_and_leave);
	}
}

/* Compares 8 bytes at a time; a short block also compares what follows it on its page. */
static void emit_self_check(struct builder *builder, const uint8_t *stale)
{
	const struct block *block = builder->block;

	for (uint64_t address = block->rip & ~7ULL; address < block->rip + block->bytes;
	     address += 8) {
		uint64_t offset = address - (block->rip & ~7ULL), expected;

		memcpy(&expected, builder->source + offset, sizeof(expected));
		EMIT_CODE(builder->code, 0x48, 0xa1);
		emit_bytes(builder->code, &address, sizeof(address));
		emit_constant(builder->code, RCX, -expected);
		emit_jump_unless_sum_is_zero(builder->code, stale);
	}
}

/* Whether the block sets all the flags before it reads any. */
static bool flags_are_dead(const struct builder *builder)
{
	for (unsigned int i = 0; i < builder->block->step_count; i++) {
		if (builder->instructions[i].flags_needed)
			return false;
		if (builder->instructions[i].flags_killed == ARITHMETIC_FLAGS)
			return true;
	}
	return false;
}

/* Where it must keep the flags, it has saved rcx before it jumps. */
static void emit_fuel_check(uint8_t **code, bool may_change_flags, const uint8_t *out_of_fuel)
{
	if (may_change_flags) {
		EMIT_CODE(code, 0x65, 0x48, 0xff, 0x0c, 0x25); /* decq %gs:fuel */
		emit_32(code, GATE_FUEL);
		EMIT_CODE(code, 0x78, (uint8_t)(out_of_fuel - *code - 2)); /* js */
		return;
	}
	emit_save(code, RCX, GATE_SAVED_RCX);
	emit_load(code, RCX, GATE_FUEL);
	EMIT_CODE(code, 0xe3, (uint8_t)(out_of_fuel - *code - 2)); /* jrcxz */
	EMIT_CODE(code, 0x48, 0x8d, 0x49, 0xff); /* lea -1(%rcx), %rcx */
	emit_save(code, RCX, GATE_FUEL);
	emit_load(code, RCX, GATE_SAVED_RCX);
}

static void emit_entry(struct builder *builder, bool checks_itself)
{
	struct block *block = builder->block;
	int cursor = block->borrowed[0], scratch = block->borrowed[1];
	uint8_t **code = builder->code;
	uint8_t *skip, *stale, *out_of_fuel;

	emit_load(code, RCX, GATE_NEXT_RIP);
	emit_constant(code, RAX, -block->rip);
	emit_jump_unless_sum_is_zero(code, builder->cache->restore_and_leave);
	restore_both(code);
	EMIT_CODE(code, 0xeb, 0);
	skip = *code;

	stale = *code;
	if (checks_itself) {
		restore_both(code);
		leave_by(builder, EXIT_STALE, block->rip);
	}
	out_of_fuel = *code;
	if (flags_are_dead(builder)) {
		EMIT_CODE(code, 0x65, 0x48, 0xff, 0x04, 0x25); /* incq %gs:fuel */
		emit_32(code, GATE_FUEL);
		emit_save(code, RCX, GATE_SAVED_RCX);
	}
	emit_save(code, RAX, GATE_SAVED_RAX);
	emit_constant(code, RAX, block->rip);
	emit_save(code, RAX, GATE_NEXT_RIP);
	emit_jump(code, builder->cache->restore_and_leave);

	block->entry = *code;
	skip[-1] = (uint8_t)(*code - skip);
	emit_fuel_check(code, flags_are_dead(builder), out_of_fuel);
	if (checks_itself) {
		save_both(code);
		emit_self_check(builder, stale);
		restore_both(code);
	}
	emit_save(code, cursor, GATE_BORROWED);
	emit_save(code, scratch, GATE_BORROWED + 8);
	emit_load(code, cursor, GATE_CURSOR);
	emit_constant(code, scratch, log_header(block));
	emit_memory(code, OPCODE_STORE, scratch, at(cursor, 0));
	emit_memory(code, OPCODE_LEA, cursor, at(cursor, 8 * (1 + block->words)));
	emit_save(code, cursor, GATE_CURSOR);
}

static void give_back(uint8_t **code, const struct block *block)
{
	emit_load(code, block->borrowed[0], GATE_BORROWED);
	emit_load(code, block->borrowed[1], GATE_BORROWED + 8);
}

static uint16_t address_registers(struct address address)
{
	return (address.base == NO_REGISTER ? 0 : 1U << address.base) |
	       (address.index == NO_REGISTER ? 0 : 1U << address.index);
}

static void add_sites(struct builder *builder, const struct instruction *instruction)
{
	struct block *block = builder->block;

	for (unsigned int i = 0; i < instruction->operand_count; i++) {
		const struct operand *operand = &instruction->operands[i];

		if (!operand_is_data(operand))
			continue;
		builder->sites[block->site_count++] =
			(struct site){ .fixed = operand->fixed,
				       .rip = block->rip + block->bytes,
				       .bytes = operand->bytes,
				       .address_registers = address_registers(operand->address),
				       .step = block->step_count,
				       .word = block->words,
				       .lanes = operand->lanes,
				       .index_bytes = operand->index_bytes,
				       .scale = operand->address.scale,
				       .write = operand->writes,
				       .loads = operand->reads,
				       .atomic = instruction->atomic,
				       .repeats = instruction->repeats };
		block->words += operand->fixed ? 0
					       : 1 + instruction->repeats +
							 (operand->lanes ? VECTOR_WORDS : 0);
	}
}

static void emit_stack_top(uint8_t **code, const struct block *block)
{
	emit_memory(code, OPCODE_LOAD, block->borrowed[1], at(RSP, 0));
	emit_memory(code, OPCODE_STORE, block->borrowed[1],
		    at(block->borrowed[0], -8 * block->words));
}

/* Returns the number of log words used so far. */
static int32_t emit_logging(uint8_t **code, const struct block *block,
			    const struct instruction *instruction, int32_t word)
{
	int cursor = block->borrowed[0], scratch = block->borrowed[1];

	for (unsigned int i = 0; i < instruction->operand_count; i++) {
		const struct operand *operand = &instruction->operands[i];

		if (!operand_is_data(operand) || operand->fixed)
			continue;
		if (instruction->narrow_addresses)
			EMIT_CODE(code, PREFIX_NARROW_ADDRESS);
		emit_memory(code, OPCODE_LEA, scratch, operand->address);
		emit_memory(code, OPCODE_STORE, scratch, at(cursor, -8 * ++word));
		if (instruction->repeats)
			emit_memory(code, OPCODE_STORE, RCX, at(cursor, -8 * ++word));
		if (operand->lanes) {
			word += VECTOR_WORDS;
			emit_vector_store(code, operand->index_vector, instruction->has_evex,
					  cursor, -8 * word);
		}
	}
	return word;
}

/* The cache is out of reach of the program's data, so a register stands in for rip. */
static void emit_copy(uint8_t **code, const struct instruction *instruction, struct step *step)
{
	int base;

	if (!instruction->modrm_offset) {
		emit_plain(code, instruction);
		return;
	}
	base = __builtin_ctz(stand_in_choices(instruction) &
			     ~(instruction->reads | instruction->writes));
	step->spilled = (uint8_t)base;
	emit_save(code, base, GATE_SAVED_BASE);
	emit_constant(code, base, instruction->relative_target);
	emit_rebased(code, instruction, base);
	emit_load(code, base, GATE_SAVED_BASE);
}

static void load_target(uint8_t **code, const struct instruction *instruction)
{
	if (instruction->flow != FLOW_RETURN) {
		emit_target(code, instruction, RCX);
		return;
	}
	EMIT_CODE(code, 0x59); /* pop %rcx */
	if (instruction->popped_bytes)
		emit_memory(code, OPCODE_LEA, RSP, at(RSP, instruction->popped_bytes));
}

static void emit_indirect(struct builder *builder, const struct instruction *instruction,
			  struct step *step, uint64_t next_rip)
{
	uint8_t **code = builder->code;

	step->spilled = RCX;
	save_both(code);
	emit_save(code, RCX, GATE_SAVED_BASE);
	load_target(code, instruction);
	if (instruction->flow == FLOW_CALL)
		emit_push(code, next_rip);
	emit_save(code, RCX, GATE_NEXT_RIP);
	EMIT_CODE(code, 0x0f, 0xb7, 0xc1); /* movzwl %cx, %eax */
	EMIT_CODE(code, 0x48, 0x8d, 0x0d); /* lea jump_table(%rip), %rcx */
	emit_relative(code, builder->cache->jump_table);
	EMIT_CODE(code, 0x8b, 0x04, 0x81); /* mov (%rcx,%rax,4), %eax */
	emit_memory(code, OPCODE_LEA, RAX, (struct address){ RCX, RAX, 1, JUMP_TABLE_BYTES });
	EMIT_CODE(code, 0xff, 0xe0); /* jmp *%rax */
}

static void emit_flow(struct builder *builder, const struct instruction *instruction,
		      struct step *step, uint64_t next_rip)
{
	const uint8_t jump_bytes = 6;
	uint8_t **code = builder->code;

	if (instruction->flow == FLOW_BRANCH || instruction->flow == FLOW_LOOP) {
		if (instruction->flow == FLOW_BRANCH)
			EMIT_CODE(code, 0x70 | instruction->condition);
		else
			emit_bytes(code, instruction->bytes, instruction->length - 1U);
		EMIT_CODE(code, jump_bytes);
		leave_by(builder, EXIT_NEXT, next_rip);
		leave_by(builder, EXIT_TAKEN, instruction->target);
		step->branches = true;
	} else if (instruction->target) {
		if (instruction->flow == FLOW_CALL)
			emit_push(code, next_rip);
		leave_by(builder, EXIT_TAKEN, instruction->target);
	} else {
		emit_indirect(builder, instruction, step, next_rip);
	}
}

/* Reads from the 8-byte boundary before the block. Returns the bytes there are from its start. */
static size_t read_source(struct builder *builder)
{
	uint64_t start = builder->block->rip & ~7ULL, lead = builder->block->rip - start;
	size_t on_page = min(SOURCE_BYTES, page_down(start) + SN_PAGE_BYTES - start);

	if (copy_from_program(builder->source, start, on_page))
		return 0;
	/* The next page is read only for an instruction that may reach into it. */
	if (on_page - lead < 15 &&
	    !copy_from_program(builder->source + on_page, start + on_page, 16))
		on_page += 16;
	return on_page - lead;
}

/* False if the instruction would leave too few registers to borrow. */
static bool keep_two_unused(struct builder *builder, const struct instruction *instruction)
{
	uint32_t unused = builder->unused & ~(instruction->reads | instruction->writes);

	if (!(unused & (unused - 1)))
		return false;
	builder->unused = unused;
	for (int i = 0; i < 2; i++) {
		builder->block->borrowed[i] = (uint8_t)(31 - __builtin_clz(unused));
		unused &= ~(1U << builder->block->borrowed[i]);
	}
	return true;
}

static void decode_block(struct builder *builder)
{
	struct block *block = builder->block;
	const uint8_t *source = builder->source + (block->rip & 7);
	size_t available = read_source(builder);

	block->is_call = available >= 2 && source[0] == 0x0f && source[1] == 0x05;
	while (block->step_count < MAX_BLOCK_STEPS &&
	       block->words + 2 + VECTOR_WORDS <= MAX_BLOCK_WORDS &&
	       block->site_count + MAX_OPERANDS <= MAX_BLOCK_SITES) {
		struct instruction *instruction = &builder->instructions[block->step_count];

		if (!decode(instruction, source + block->bytes, available - block->bytes,
			    block->rip + block->bytes) ||
		    !keep_two_unused(builder, instruction))
			return;
		add_sites(builder, instruction);
		block->steps[block->step_count++] = (struct step){ .reads = instruction->reads,
								   .writes = instruction->writes,
								   .rip_offset = block->bytes,
								   .spilled = NO_SPILL };
		block->bytes += instruction->length;
		if (instruction->flow != FLOW_ON)
			return;
	}
}

static void emit_block(struct builder *builder, bool checks_itself)
{
	struct block *block = builder->block;
	uint64_t next_rip = block->rip + block->bytes;
	int32_t word = 0;

	emit_entry(builder, checks_itself);
	for (unsigned int i = 0; i < block->step_count; i++) {
		const struct instruction *instruction = &builder->instructions[i];
		struct step *step = &block->steps[i];

		step->code_offset = (uint16_t)(*builder->code - block->start);
		if (!i && block->tells_caller)
			emit_stack_top(builder->code, block);
		word = emit_logging(builder->code, block, instruction, word);
		if (instruction->flow != FLOW_ON) {
			give_back(builder->code, block);
			emit_flow(builder, instruction, step, next_rip);
		} else {
			emit_copy(builder->code, instruction, step);
		}
	}
	if (builder->instructions[block->step_count - 1].flow == FLOW_ON) {
		give_back(builder->code, block);
		leave_by(builder, EXIT_NEXT, next_rip);
	}
	emit_stubs(builder);
}

struct block *translate(struct code_cache *cache, uint64_t rip, const struct source *source)
{
	bool checks_itself = source->may_change;
	static struct builder builder;
	struct block *block = (struct block *)cache->blocks;

	builder.cache = cache;
	builder.code = &cache->code;
	builder.block = block;
	builder.unused = BORROWABLE;
	memset(builder.targets, 0, sizeof(builder.targets));
	*block = (struct block){ .rip = rip,
				 .start = cache->code,
				 .only_atomics = source->only_atomics };
	decode_block(&builder);
	/* Its end would not be dropped with the next mapping. */
	checks_itself |= rip + block->bytes > source->end;
	block->tells_caller = source->is_c_library && block->site_count;
	block->words += block->tells_caller;
	if (block->step_count)
		emit_block(&builder, checks_itself);
	else if (checks_itself)
		return block;
	block->leaves_source = checks_itself;
	for (int exit = 0; exit < BLOCK_EXITS; exit++)
		block->leaves_source |=
			builder.targets[exit] &&
			builder.targets[exit] - source->start >= source->end - source->start;
	block->sites = memcpy(&block->steps[block->step_count], builder.sites,
			      block->site_count * sizeof(struct site));
	cache->blocks = (uint8_t *)(block->sites + block->site_count);
	return block;
}
