#include "daemon/record/symbols/unwind.h"

#include <dwarf.h>
#include <string.h>

#include "base/util.h"

enum {
	DWARF_RBP = 6,
	DWARF_RSP = 7
};

/* How compilers describe a frame; others end the walk. The caller's rsp is called the CFA. */
struct rule {
	int32_t cfa_offset;
	int16_t rbp_offset; /* from the CFA to the caller's rbp, or 0 if the register holds it */
	bool from_rbp;
	bool known;
};

_Static_assert(sizeof(struct rule) == sizeof(uint64_t), "a rule is a map's value");

static struct rule read_frame(Dwarf_Frame *frame)
{
	struct rule rule = { 0 };
	Dwarf_Op room[3], *ops;
	size_t count;

	if (dwarf_frame_cfa(frame, &ops, &count) || count != 1 || ops->atom != DW_OP_bregx ||
	    (ops->number != DWARF_RBP && ops->number != DWARF_RSP))
		return rule;
	rule = (struct rule){ (int32_t)ops->number2, 0, ops->number == DWARF_RBP, true };
	if (!dwarf_frame_register(frame, DWARF_RBP, room, &ops, &count) && count == 2 &&
	    ops[0].atom == DW_OP_call_frame_cfa && ops[1].atom == DW_OP_plus_uconst)
		rule.rbp_offset = (int16_t)ops[1].number;
	return rule;
}

static struct rule read_rule(struct binary *binary, uint64_t offset)
{
	struct rule rule = { 0 };
	Dwarf_Frame *frame;

	if (!binary_is_intact(binary))
		return rule;
	if (!binary->cfi)
		binary->cfi = dwarf_getcfi_elf(binary->elf);
	if (binary->cfi && !dwarf_cfi_addrframe(binary->cfi, offset, &frame)) {
		rule = read_frame(frame);
		free(frame);
	}
	return rule;
}

static struct rule rule_for(struct binary *binary, uint64_t offset)
{
	struct map_entry *entry = map_find(&binary->rules, offset);
	struct rule rule;

	if (entry) {
		memcpy(&rule, &entry->value, sizeof(rule));
		return rule;
	}
	rule = read_rule(binary, offset);
	entry = map_insert(&binary->rules, offset);
	if (entry)
		memcpy(&entry->value, &rule, sizeof(rule));
	return rule;
}

static bool load(const struct stack *stack, uint64_t address, uint64_t *word)
{
	uint64_t index = (address - stack->start) / sizeof(*word);

	if (index < stack->count)
		*word = stack->words[index];
	return index < stack->count;
}

struct stack stack_of(const struct sn_event *raw)
{
	return (struct stack){ sn_arg(raw, SN_STACK_RIP),
			       sn_arg(raw, SN_STACK_RSP),
			       sn_arg(raw, SN_STACK_RBP),
			       sn_arg(raw, SN_STACK_RSP),
			       (const uint64_t *)raw->arg + SN_STACK_COPY,
			       raw->words - min(raw->words, SN_STACK_COPY) };
}

bool unwind_step(struct binary *binary, uint64_t offset, struct stack *stack)
{
	struct rule rule = rule_for(binary, offset);
	uint64_t cfa = (rule.from_rbp ? stack->rbp : stack->rsp) + (uint64_t)rule.cfa_offset;

	if (!rule.known || cfa <= stack->rsp || !load(stack, cfa - 8, &stack->rip))
		return false;
	if (rule.rbp_offset)
		load(stack, cfa + (uint64_t)rule.rbp_offset, &stack->rbp);
	stack->rsp = cfa;
	return true;
}
