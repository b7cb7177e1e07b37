#include "tests/translate/generate.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "tests/harness/harness.h"
#include "tests/harness/shell.h"
#include "tests/programs/run_code.h"

#define FUNCTIONS 6
#define PIECES 24
#define DEEPEST 2
/* Pointers start so far inside the data, which is more than a loop moves them. */
#define MARGIN_BYTES 0x8000

enum {
	RAX,
	RCX,
	RDX,
	RBX,
	RSP,
	RBP,
	RSI,
	RDI,
	REGISTERS = 16
};

#define BIT(reg) (1U << (reg))

/*
 * In a pattern, Q, D, W or B is a register's width. It is followed by a or b for two that may be
 * written, p for the pointer, x for the index, or n for a loop's counter. M is a memory operand and
 * A an aligned one, I an immediate, C a condition and V a vector register. An instruction that
 * leaves a flag undefined is followed by one that defines it.
 */
static const struct pattern {
	const char *text;
	unsigned int writes;
} patterns[] = {
	{ "mov Qa, M", 0 },
	{ "mov Da, M", 0 },
	{ "mov Wa, M", 0 },
	{ "mov Ba, M", 0 },
	{ "mov M, Qa", 0 },
	{ "mov M, Ba", 0 },
	{ "mov dword ptr M, I", 0 },
	{ "movsx Qa, word ptr M", 0 },
	{ "mov Qa, Qb", 0 },
	{ "mov Da, I", 0 },
	{ "lea Qa, M", 0 },
	{ "lea Da, [Qa + 4 * Qb + I]", 0 },
	{ "add Qa, M", 0 },
	{ "add M, Da", 0 },
	{ "adc Qa, M", 0 },
	{ "sbb M, Qa", 0 },
	{ "sbb Da, Da", 0 },
	{ "sub Qa, I", 0 },
	{ "xor Qa, M", 0 },
	{ "xor Da, Da", 0 },
	{ "xor Ba, Ba", 0 },
	{ "cmp Qa, M", 0 },
	{ "cmp byte ptr M, 100", 0 },
	{ "test M, Db", 0 },
	{ "inc qword ptr M", 0 },
	{ "dec Qa", 0 },
	{ "neg Qa", 0 },
	{ "not dword ptr M", 0 },
	{ "cmc", 0 },
	{ "rcl qword ptr M, 1", 0 },
	{ "shr Qa, 1", 0 },
	{ "shl Qa, 0", 0 },
	{ "mov ecx, 0; mov Qb, M; shl Qa, cl", BIT(RCX) },
	{ "bswap Qa", 0 },
	{ "cmovC Qa, M", 0 },
	{ "cmovC Da, Db", 0 },
	{ "setC byte ptr M", 0 },
	{ "setC Ba", 0 },
	{ "imul Qa, M; test Qa, Qb", 0 },
	{ "mul qword ptr M; add rax, rdx", BIT(RAX) | BIT(RDX) },
	{ "mov Qb, M; and Db, 6; bsf Qa, Qb; cmp Qa, Qb", 0 },
	{ "cqo", BIT(RDX) },
	{ "lahf; and ah, 0xef", BIT(RAX) },
	{ "sahf", 0 },
	{ "mov ah, [rip + data + 64]", BIT(RAX) },
	{ "pushfq; pop Qa; and Da, 0x8c5", 0 },
	{ "push qword ptr M; pop Qa", 0 },
	{ "push Qa; pop qword ptr M", 0 },
	{ "mov [rsp - 128], Qa; mov Qa, M; xchg Qa, Qb; mov Qb, [rsp - 128]", 0 },
	{ "std; mov Qa, M; pushfq; cld; pop Qb; and Db, 0x400", 0 },
	{ "xchg Qa, A", 0 },
	{ "lock xadd A, Qa", 0 },
	{ "lock cmpxchg A, Qa", BIT(RAX) },
	{ "lock inc dword ptr A", 0 },
	{ "movdqu V, M", 0 },
	{ "movdqu M, V", 0 },
	{ "paddq V, A", 0 },
	{ "pshufd V, A, 27", 0 },
	{ "movq V, Qa", 0 },
	{ "movq Qa, V", 0 },
	{ "prefetcht0 M", 0 },
	{ "lea rdi, M; movzx ecx, cl; rep stosb", BIT(RDI) | BIT(RCX) },
	{ "lea rsi, M; lea rdi, [rsi + 4096]; movzx ecx, cl; rep movsd",
	  BIT(RSI) | BIT(RDI) | BIT(RCX) },
	{ "lea rdi, M; and ecx, 7; repne scasb", BIT(RDI) | BIT(RCX) },
	{ "lea rsi, M; lodsq", BIT(RSI) | BIT(RAX) },
};

static struct {
	FILE *out;
	struct random random;
	unsigned int a, b, pointer, index, counter;
	unsigned int reserved; /* registers that a pattern must not write */
	unsigned int labels;
	unsigned int first_callee; /* a function calls only later ones */
} code;

static unsigned int below(unsigned int bound)
{
	return (unsigned int)random_below(&code.random, bound);
}

#define ONE_OF(choices) (choices)[below(ARRAY_SIZE(choices))]

static unsigned int register_outside(unsigned int taken)
{
	unsigned int reg;

	do
		reg = below(REGISTERS);
	while ((taken | BIT(RSP)) & BIT(reg));
	return reg;
}

static void put_register(char width, unsigned int reg)
{
	static const char *const words[] = { "ax", "cx", "dx", "bx", "sp", "bp", "si", "di" };

	if (reg >= ARRAY_SIZE(words))
		fprintf(code.out, "r%u%s", reg,
			width == 'D'   ? "d"
			: width == 'W' ? "w"
			: width == 'B' ? "b"
				       : "");
	else if (width == 'B')
		fprintf(code.out, "%.*sl", reg < RSP ? 1 : 2, words[reg]);
	else
		fprintf(code.out, "%s%s", width == 'Q' ? "r" : width == 'D' ? "e" : "", words[reg]);
}

static unsigned int aligned_offset(void)
{
	return MARGIN_BYTES + 16 * below((DATA_BYTES - 2 * MARGIN_BYTES) / 16);
}

/* Only the pointer of a loop may be unaligned, and then there is a counter. */
static void put_memory(bool aligned)
{
	if (!below(6) || (aligned && code.counter != RSP)) {
		fprintf(code.out, "[rip + data + %u]", aligned_offset());
		return;
	}
	fputc('[', code.out);
	put_register('Q', code.pointer);
	if (!aligned && !below(3)) {
		fprintf(code.out, " + %u * ", 1U << below(4));
		put_register('Q', code.index);
	}
	fprintf(code.out, " + %d]", below(4) ? ((int)below(400) - 200) & (aligned ? -16 : -1) : 0);
}

static unsigned int register_named(char name)
{
	return name == 'a'   ? code.a
	       : name == 'b' ? code.b
	       : name == 'p' ? code.pointer
	       : name == 'x' ? code.index
			     : code.counter;
}

/* Writes a line in the language of the patterns. */
__attribute__((format(printf, 1, 2))) static void put(const char *format, ...)
{
	static const char *const conditions[] = { "o", "no", "b", "ae", "e", "ne", "be", "a",
						  "s", "ns", "p", "np", "l", "ge", "le", "g" };
	char text[200];
	va_list values;

	va_start(values, format);
	vsnprintf(text, sizeof(text), format, values);
	va_end(values);
	for (const char *at = text; *at; at++) {
		if (strchr("QDWB", *at)) {
			put_register(at[0], register_named(at[1]));
			at++;
		} else if (*at == 'M' || *at == 'A') {
			put_memory(*at == 'A');
		} else if (*at == 'I') {
			fprintf(code.out, "%d", (int)below(1U << below(20)) - 8);
		} else if (*at == 'C') {
			fputs(ONE_OF(conditions), code.out);
		} else if (*at == 'V') {
			fprintf(code.out, "xmm%u", below(REGISTERS));
		} else {
			fputc(*at, code.out);
		}
	}
	fputc('\n', code.out);
}

static void put_patterns(unsigned int count)
{
	while (count) {
		const struct pattern *pattern = &ONE_OF(patterns);

		if (pattern->writes & code.reserved)
			continue;
		code.a = register_outside(code.reserved | pattern->writes);
		code.b = register_outside(code.reserved | pattern->writes | BIT(code.a));
		put("%s", pattern->text);
		count--;
	}
}

/* Changes no flag. The counter is rsp outside a loop. */
static void choose_addresses(unsigned int counter)
{
	code.counter = counter;
	code.pointer = register_outside(BIT(counter));
	code.index = register_outside(BIT(counter) | BIT(code.pointer));
	code.reserved = BIT(counter) | BIT(code.pointer) | BIT(code.index);
	put("lea Qp, [rip + data + %u]; movzx Dx, Bx", aligned_offset());
}

static void put_straight(void)
{
	choose_addresses(RSP);
	put_patterns(1 + below(below(8) ? 8 : 120));
}

/* It runs 1 to 64 times, as the data say. */
static void put_loop(void)
{
	static const char *const steps[] = { "add Qp, 8", "sub Qp, 24",	     "lea Qp, [Qp + 64]",
					     "inc Qp",	  "add Qp, 200",     "inc Qx",
					     "dec Qx",	  "lea Qp, [Qp - 4]" };
	unsigned int label = code.labels++;

	choose_addresses(below(4) ? register_outside(0) : RCX);
	put("and Dn, 63; inc Dn; l%u:", label);
	put_patterns(below(3));
	put("%s", ONE_OF(steps));
	if (!below(4))
		put("jC end%u", label);
	put_patterns(below(3));
	if (code.counter != RCX)
		put("dec Qn; jnz l%u", label);
	else if (below(2))
		put("loop 1f; jmp end%u; 1: jmp l%u", label, label);
	else
		put("lea rcx, [rcx - 1]; jrcxz end%u; jmp l%u", label, label);
	put("end%u:", label);
}

/* No calling convention passes flags through a pointer to a function, so those set them first. */
static void put_call(void)
{
	unsigned int callee = code.first_callee + below(FUNCTIONS - code.first_callee);

	code.a = register_outside(0);
	if (callee % 2)
		put("push Qa");
	if (below(2))
		put("call f%u", callee);
	else if (below(2))
		put("lea Qa, [rip + g%u]; call Qa", callee);
	else
		put("lea Qa, [rip + g%u]; mov [rip + callee], Qa; call [rip + callee]", callee);
}

static void put_pieces(unsigned int count, unsigned int depth);

static void put_branches(unsigned int depth)
{
	unsigned int label = code.labels++;

	put("jC else%u", label);
	put_pieces(below(3), depth);
	if (below(2))
		put("jmp end%u", label);
	put("else%u:", label);
	put_pieces(below(2), depth);
	put("end%u:", label);
}

/* The flags stay live across the indirect jump. */
static void put_switch(unsigned int depth)
{
	unsigned int label = code.labels++;

	choose_addresses(RSP);
	put("lea Qp, [rip + table%u]; mov Dx, 0; setC Bx; movsxd Qx, dword ptr [Qp + 4 * Qx]",
	    label);
	put("lea Qp, [Qp + Qx]; jmp Qp");
	put("table%u: .long zero%u - table%u, one%u - table%u", label, label, label, label, label);
	put("zero%u:", label);
	put_pieces(1, depth);
	put("one%u:", label);
}

static void put_pieces(unsigned int count, unsigned int depth)
{
	while (count--) {
		unsigned int kind = below(10);

		if (kind < 2 && depth < DEEPEST)
			put_branches(depth + 1);
		else if (kind == 2 && depth < DEEPEST)
			put_switch(depth + 1);
		else if (kind == 3 && code.first_callee < FUNCTIONS)
			put_call();
		else if (kind == 4 || kind == 5)
			put_loop();
		else
			put_straight();
	}
}

static void put_for_registers(const char *text)
{
	for (code.a = 0; code.a < REGISTERS; code.a++)
		if (code.a != RSP)
			put("%s", text);
}

static void put_main(uint32_t rounds)
{
	put("push rbx; push rbp; push r12; push r13; push r14; push r15");
	put("mov [rip + top], rsp; lea rsp, [rip + top]; mov dword ptr [rip + rounds], %u", rounds);
	put_for_registers("mov Qa, [rip + sum]; rol qword ptr [rip + sum], 5");
	for (unsigned int vector = 0; vector < REGISTERS; vector++)
		put("movq xmm%u, rax", vector);
	put("round: cmp rax, rbx");
	put_pieces(PIECES, 0);
	put_for_registers("adc [rip + sum], Qa; rol qword ptr [rip + sum], 7; xor Qa, [rip + sum]");
	put("dec dword ptr [rip + rounds]; jnz round");
	put("mov rsp, [rip + top]; pop r15; pop r14; pop r13; pop r12; pop rbp; pop rbx; ret");
}

void generate_code(const char *path, uint64_t seed, uint32_t rounds)
{
	memset(&code, 0, sizeof(code));
	code.random.state = seed;
	code.out = fopen("code.s", "w");
	ASSERT(code.out);
	put(".intel_syntax noprefix; start:");
	put("data = start + %u; sum = data; rounds = data + 8; callee = data + 16", DATA_OFFSET);
	put("top = start + %u", STACK_OFFSET + STACK_BYTES - 8);
	put_main(rounds);
	/* An odd function takes its argument off the stack. */
	for (unsigned int function = 0; function < FUNCTIONS; function++) {
		code.first_callee = function + 1;
		put("g%u: cmp rcx, r11; f%u:", function, function);
		put_pieces(1 + below(3), 1);
		put("ret %s", function % 2 ? "8" : "");
	}
	ASSERT(!fclose(code.out));
	ASSERT_EQ(
		0,
		shell("as -o code.o code.s && objcopy -O binary -j .text code.o %s", path).status);
}
