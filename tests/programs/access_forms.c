/*
 * access_forms ROUNDS: each function sweeps 8 MiB of its own so often, in one of the ways that
 * code can name memory. The region of interest holds only the sweeps.
 */
#include <simnuma/roi.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

#define BYTES (8UL << 20)
#define LINE_BYTES 64

struct form {
	void (*sweep)(char *start, char *end);
};

extern const struct form __start_forms[], __stop_forms[];

/* A function's name, by which the result tells its instructions from others. */
#define NAMED(name, text) \
	".type " #name ", @function\n" #name ":\n" text "\n.size " #name ", . - " #name "\n"

#define FORM_OF_PARTS(name, text)                                                                \
	void name(char *start, char *end);                                                       \
	__attribute__((used, section("forms"))) static const struct form form_##name = { name }; \
	__asm__(".pushsection .text\n" text "\n.popsection")

#define FORM(name, text) FORM_OF_PARTS(name, NAMED(name, text "; ret"))
#define NEXT(step) "; add $" #step ", %rdi; cmp %rsi, %rdi; jb 1b"

FORM(words, "1: add (%rdi), %rax" NEXT(8));
FORM(odd_stride, "1: movb $1, (%rdi)" NEXT(24));
FORM(backwards, "1: sub $16, %rsi; incq (%rsi); cmp %rdi, %rsi; ja 1b");
FORM(indexed, "sub %rsi, %rdi; sar $3, %rdi; 1: mov (%rsi, %rdi, 8), %rax; inc %rdi; jnz 1b");
FORM(straddling, "1: movdqu 56(%rdi), %xmm0" NEXT(128));
FORM(live_flags, "1: cmp %rsi, %rdi; mov (%rdi), %rdx; adc (%rdi), %rax" NEXT(64));
FORM(chased, "1: mov (%rdi), %rdi; cmp %rsi, %rdi; jb 1b");
FORM(pushed, "1: push (%rdi); pop %rax" NEXT(64));
FORM(by_frame_pointer, "push %rbp; 1: mov %rdi, %rbp; mov 8(%rbp), %rax" NEXT(64) "; pop %rbp");
FORM(called, "1: call *8(%rdi)" NEXT(64));
FORM(atomic, "1: lock incq (%rdi)" NEXT(64));
FORM(filled, "mov %rsi, %rcx; sub %rdi, %rcx; rep stosb");
FORM(copied, "mov %rsi, %rcx; sub %rdi, %rcx; shr %rcx; sub %rcx, %rsi; rep movsb");
FORM(short_strings, "1: mov $16, %ecx; rep stosq; cmp %rsi, %rdi; jb 1b");

/* These use every other line. */
FORM(long_stride, "1: mov (%rdi), %rax" NEXT(128));
FORM(skipped, "1: mov (%rdi), %rax; test %rdi, %rdi; jnz 2f; mov 64(%rdi), %rax; 2: nop" NEXT(128));
FORM(short_loops,
     "1: lea 64(%rdi), %rdx; 2: add (%rdi), %rax; add $8, %rdi; cmp %rdx, %rdi; jb 2b" NEXT(64));
FORM(not_accesses, "1: lea 64(%rdi), %rax; nopl 64(%rdi); mov (%rdi), %rax" NEXT(128));

/* One check covers these four lines. The last load finds its line cached. */
FORM_OF_PARTS(first_quarter, NAMED(first_quarter, "1: mov (%rdi), %rax") NAMED(second_quarter,
									       "mov 64(%rdi), %rax")
				     NAMED(second_half, "movdqu 184(%rdi), %xmm0")
					     NAMED(no_line, "mov 8(%rdi), %rax" NEXT(256) "; ret"));

static void do_nothing(void)
{
}

int main(int argc, char **argv)
{
	const size_t count = (size_t)(__stop_forms - __start_forms);
	char *memory = mmap(NULL, count * BYTES, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	long rounds = argc == 2 ? strtol(argv[1], NULL, 10) : 0;

	if (memory == MAP_FAILED || rounds <= 0)
		return 2;
	for (char *line = memory; line < memory + count * BYTES; line += LINE_BYTES) {
		((uintptr_t *)line)[0] = (uintptr_t)(line + LINE_BYTES);
		((uintptr_t *)line)[1] = (uintptr_t)do_nothing;
	}
	simnuma_roi_begin();
	for (long round = 0; round < rounds; round++)
		for (size_t i = 0; i < count; i++)
			__start_forms[i].sweep(memory + i * BYTES, memory + (i + 1) * BYTES);
	simnuma_roi_end();
	return 0;
}
