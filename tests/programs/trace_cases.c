/* Control flow and faults in code that runs often enough to be made into traces. */
#include <execinfo.h>
#include <setjmp.h>
#include <signal.h>

#include "tests/programs/cases.h"

#define HOT 200000
#define NOINLINE __attribute__((noinline, noclone))

static volatile long cell;

static void handle(int number, void (*handler)(int, siginfo_t *, void *))
{
	const struct sigaction action = { .sa_sigaction = handler,
					  .sa_flags = SA_SIGINFO | SA_NODEFER };

	CHECK(!sigaction(number, &action, NULL));
}

static greg_t *registers_of(void *context)
{
	return ((ucontext_t *)context)->uc_mcontext.gregs;
}

/*
 * These return 1, 2 and 3: past the instruction behind their call, by a `ret` that no call matches,
 * and to their caller's caller.
 */
long skips(void), jumps_by_ret(void), leaves_two_frames(void);
/* It calls the next instruction to learn where that is. */
const char *own_address(void);
extern const char behind_call[];

__asm__(".text\n"
	"skips: mov $1, %eax; call 1f; xor %eax, %eax; ret\n"
	"1: addq $2, (%rsp); ret\n"
	"jumps_by_ret: lea 1f(%rip), %rax; push %rax; ret\n"
	"1: mov $2, %eax; ret\n"
	"leaves_two_frames: call 1f; xor %eax, %eax; ret\n"
	"1: mov $3, %eax; add $8, %rsp; ret\n"
	"own_address: call behind_call\n"
	"behind_call: pop %rax; ret\n");

CASE(odd_returns)
{
	for (long i = 0; i < HOT; i++) {
		CHECK(skips() == 1 && jumps_by_ret() == 2 && leaves_two_frames() == 3);
		CHECK(own_address() == behind_call);
	}
}

/* Function N lies N times 64 KiB behind the first. It calls a leaf, and returns N. */
#define ALIKE 8
extern const char alike[];

__asm__(".text\n"
	"leaf: ret\n"
	"alike:\n"
	".irp number, 0, 1, 2, 3, 4, 5, 6, 7\n"
	".org alike + \\number * 65536\n"
	"call leaf; mov $\\number, %eax; ret\n"
	".endr\n");

CASE(alike_addresses)
{
	uint64_t state = 1;

	for (long i = 0; i < HOT; i++) {
		long number;

		state = state * 6364136223846793005ULL + 1;
		number = (long)(state >> 32) % ALIKE;
		CHECK(((long (*)(void))(alike + number * 65536))() == number);
	}
}

static jmp_buf escape;

/* It has two places to return to. With `escapes`, no call returns. */
NOINLINE static long descend(long depth, int escapes)
{
	if (!depth && escapes)
		longjmp(escape, 1);
	if (!depth)
		return 0;
	if (depth % 3)
		return cell = descend(depth - 1, escapes) + 1;
	return cell = descend(depth - 1, escapes) + 2;
}

CASE(deep_calls)
{
	for (volatile long depth = 0; depth < 1500; depth++) {
		if (!setjmp(escape))
			CHECK(descend(depth, 1) < 0);
		CHECK(descend(depth, 0) == depth + depth / 3);
	}
}

NOINLINE static void look_back(void **frames)
{
	CHECK(backtrace(frames, 3) == 3 && frames[1] == __builtin_return_address(0));
}

CASE(backtraces)
{
	static volatile long rounds = HOT / 100;
	void *first[3], *frames[3];

	for (long i = 0; i < rounds; i++) {
		look_back(i ? frames : first);
		CHECK(!i || (frames[0] == first[0] && frames[2] == first[2]));
	}
}

extern const char faulting_load[], after_load[];

/* As an exception for a null pointer does, it leads to code that reads a callee-saved register. */
static void skip_load(int number, siginfo_t *info, void *context)
{
	greg_t *registers = registers_of(context);

	(void)number;
	CHECK(registers[REG_RIP] == (greg_t)faulting_load && !info->si_addr);
	registers[REG_RIP] = (greg_t)after_load;
}

/* Returns the word, or `otherwise` if it faults. That waits in the register which the load fills.
 */
long load_or(const volatile long *word, long otherwise);

__asm__(".text\n"
	"load_or: push %rbx; mov %rsi, %rbx; xor %esi, %esi; test %rdi, %rdi; js after_load\n"
	"faulting_load: mov (%rdi), %rbx\n"
	"after_load: mov %rbx, %rax; xor %esi, %esi; pop %rbx; ret\n");

CASE(fault_as_branch)
{
	cell = -1;
	for (long i = 0; i < HOT; i++)
		CHECK(load_or(&cell, i) == -1);
	handle(SIGSEGV, skip_load);
	for (long i = 0; i < HOT; i++)
		CHECK(i % 100 == 99 ? load_or(NULL, i) == i : load_or(&cell, i) == -1);
}

static long opened;

static void open_page(int number, siginfo_t *info, void *context)
{
	(void)number, (void)context;
	opened++;
	CHECK(!mprotect((void *)((uintptr_t)info->si_addr & -PAGE), PAGE, PROT_READ | PROT_WRITE));
}

/* The faults fall into every copy of an unrolled loop, and into the middle of a string. */
CASE(faults_in_loops)
{
	const size_t pages = 8, words = (pages - 1) * PAGE / sizeof(long);
	long *memory = (long *)fresh(pages * PAGE), *copy = (long *)fresh(pages * PAGE);

	handle(SIGSEGV, open_page);
	for (long round = 0; round < 256; round++) {
		volatile long *start = memory + 1 + round;
		void *from = (void *)start, *to = copy + 1 + round;
		size_t count = words;

		CHECK(!mprotect(memory, pages * PAGE, PROT_READ) &&
		      !mprotect(copy, pages * PAGE, PROT_READ));
		for (size_t i = 0; i < words; i++)
			start[i] = round + (long)i;
		__asm__ volatile("rep movsq" : "+S"(from), "+D"(to), "+c"(count) : : "memory");
		for (size_t i = 0; i < words; i++)
			CHECK(copy[1 + round + (long)i] == round + (long)i);
		CHECK(opened == (round + 1) * 2 * (long)pages);
	}
}

/* A loop without an exit. It keeps its argument in r12, and goes on at `spun` with that. */
long spin(volatile long *word, long kept);
extern const char spin_loop[], spun[];

__asm__(".text\n"
	"spin: push %r12; mov %rsi, %r12\n"
	"spin_loop: incq (%rdi); jmp spin_loop\n"
	"spun: mov %r12, %rax; pop %r12; ret\n");

/* As a runtime preempts a thread. */
static void preempt(int number, siginfo_t *info, void *context)
{
	greg_t *registers = registers_of(context);

	(void)number, (void)info;
	if (registers[REG_RIP] < (greg_t)spin_loop || registers[REG_RIP] >= (greg_t)spun ||
	    cell < HOT / 10)
		return;
	registers[REG_R12] += 1000;
	registers[REG_RIP] = (greg_t)spun;
}

CASE(preemption)
{
	handle(SIGALRM, preempt);
	ualarm(1000, 1000);
	for (long i = 0; i < 50; i++) {
		cell = 0;
		CHECK(spin(&cell, i) == i + 1000);
	}
	ualarm(0, 0);
}

static void refuse(int number, siginfo_t *info, void *context)
{
	(void)info, (void)context;
	_exit(number);
}

/* As in a JVM: generated code sets the flag, and makes no misaligned access itself. */
CASE(alignment_checks)
{
	static const uint8_t text[] = {
		0x9c, 0x81, 0x0c, 0x24, 0,
		0,    4,    0,	  0x9d, /* pushf; orl $0x40000, (%rsp); popf */
		0xe8, 7,    0,	  0,	0, /* 1: call 2f */
		0xff, 0xce, 0x75, 0xf7, /* dec %esi; jnz 1b */
		0xeb, 0x0d, 0x90, /* jmp 3f; nop */
		0x48, 0xff, 0x07, /* 2: incq (%rdi) */
		0xb8, 39,   0,	  0,	0,
		0x0f, 0x05, 0xc3, 0x90, /* getpid(); ret; nop */
		0x9c, 0x80, 0x74, 0x24, 2,
		4,    0x9d, 0xc3, /* 3: pushf; xorb $4, 2(%rsp); popf; ret */
	};
	char *code = memcpy(fresh(PAGE), text, sizeof(text));

	CHECK(!mprotect(code, PAGE, PROT_READ | PROT_EXEC));
	handle(SIGBUS, refuse);
	((void (*)(volatile long *, int))code)(&cell, HOT / 100);
	CHECK(cell == HOT / 100);
}

/* The loop leaves for the agent whenever its log is full, with these registers in use. */
CASE(vector_state)
{
	const unsigned int rounding_down = 0x3f80, usual = 0x1f80;
	const uint64_t wide[4] = { 1, 2, 3, 4 };
	char *memory = fill(fresh(8 * MIB), 8 * MIB);
	uint64_t sums[4];
	unsigned int control;
	long offset = 8 * MIB;
	double count;

	if (!__builtin_cpu_supports("avx2"))
		exit(UNSUPPORTED);
	__asm__ volatile(
		"ldmxcsr %[down]; vmovdqu %[wide], %%ymm1; vpxor %%ymm0, %%ymm0, %%ymm0; fldz\n"
		"1: incb -64(%[memory], %[offset]); vpaddq %%ymm1, %%ymm0, %%ymm0; fld1; faddp\n"
		"sub $64, %[offset]; jnz 1b\n"
		"vmovdqu %%ymm0, %[sums]; fstpl %[count]; stmxcsr %[control]\n"
		"ldmxcsr %[usual]; vzeroupper"
		: [offset] "+r"(offset), [sums] "=m"(sums), [count] "=m"(count),
		  [control] "=m"(control)
		: [memory] "r"(memory), [wide] "m"(wide), [down] "m"(rounding_down),
		  [usual] "m"(usual)
		: "xmm0", "xmm1", "st", "st(1)", "memory", "cc");
	for (int lane = 0; lane < 4; lane++)
		CHECK(sums[lane] == wide[lane] * 8 * MIB / 64);
	CHECK(count == 8.0 * MIB / 64 && control == rounding_down);
}

/* The first calls `callee` itself, and the second by a stub like those of the PLT. */
long calls_pointer(long argument), calls_stub(long argument);
long (*volatile callee)(long argument);

__asm__(".text\n"
	"calls_pointer: push %rax; call *callee(%rip); pop %rcx; ret\n"
	"calls_stub: push %rax; call 1f; pop %rcx; ret\n"
	"1: endbr64; jmp *callee(%rip)\n");

static long ignores(long argument)
{
	(void)argument;
	return 1;
}

CASE(changing_callee)
{
	for (long i = 0; i < HOT; i++) {
		/* At first it changes seldom, and then at each call. It goes to another library. */
		long phase = i < HOT / 2 ? i / (HOT / 8) : i;

		callee = phase % 2 ? labs : ignores;
		CHECK(calls_pointer(-i) == (phase % 2 ? i : 1));
		CHECK(calls_stub(-i) == (phase % 2 ? i : 1));
	}
}
