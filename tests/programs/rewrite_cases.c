/* Code that changes after it has run often enough to be made into traces, and to be linked. */
#include <sched.h>

#include "tests/programs/cases.h"

#define VERSIONS 40
#define CALLS 3000
#define RW (PROT_READ | PROT_WRITE)
#define RX (PROT_READ | PROT_EXEC)

#define TEXT(at, ...) \
	memcpy(at, (const uint8_t[]){ __VA_ARGS__ }, sizeof((const uint8_t[]){ __VA_ARGS__ }))

static char *map_at(void *address, size_t bytes, int protection, int flags, int fd)
{
	char *memory = mmap(address, bytes, protection, flags | (address ? MAP_FIXED : 0), fd, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

/* Two pages: the first calls the second directly, and returns what that does. */
static char *caller_and_callee(void)
{
	char *code = fresh(2 * PAGE);

	TEXT(code, 0xe8, 0xfb, 0x0f, 0, 0, 0xc3); /* call .+4096; ret */
	CHECK(!mprotect(code, PAGE, RX));
	return code;
}

static void write_callee(char *callee, uint8_t version)
{
	TEXT(callee, 0xb8, version, 0, 0, 0, 0xc3); /* mov $version, %eax; ret */
}

static void expect_version(const char *code, int version)
{
	for (int i = 0; i < CALLS; i++)
		CHECK(((int (*)(void))code)() == version &&
		      ((int (*)(void))(code + PAGE))() == version);
}

static int file_of(const char *page)
{
	int fd = memfd_create("code", 0);

	CHECK(fd >= 0 && write(fd, page, PAGE) == PAGE);
	return fd;
}

CASE(by_store)
{
	char *code = caller_and_callee();

	CHECK(!mprotect(code + PAGE, PAGE, RW | PROT_EXEC));
	for (uint8_t version = 0; version < VERSIONS; version++) {
		write_callee(code + PAGE, version);
		expect_version(code, version);
	}
}

CASE(through_another_mapping)
{
	char *code = caller_and_callee();
	int fd = file_of(code + PAGE);
	char *writable = map_at(NULL, PAGE, RW, MAP_SHARED, fd);

	map_at(code + PAGE, PAGE, RX, MAP_SHARED, fd);
	for (uint8_t version = 0; version < VERSIONS; version++) {
		write_callee(writable, version);
		expect_version(code, version);
	}
}

/* As a library that is patched in place. */
CASE(by_mprotect)
{
	char *code = caller_and_callee();

	write_callee(code + PAGE, 0);
	map_at(code + PAGE, PAGE, RX, MAP_PRIVATE, file_of(code + PAGE));
	for (uint8_t version = 1; version < VERSIONS; version++) {
		expect_version(code, version - 1);
		CHECK(!mprotect(code + PAGE, PAGE, RW));
		write_callee(code + PAGE, version);
		CHECK(!mprotect(code + PAGE, PAGE, RX));
	}
}

/* As a library that takes the place of one that was closed. */
CASE(by_mmap)
{
	char *code = caller_and_callee(), *draft = fresh(PAGE);

	for (uint8_t version = 0; version < VERSIONS; version++) {
		write_callee(draft, version);
		if (version % 2)
			CHECK(!munmap(code + PAGE, PAGE));
		map_at(code + PAGE, PAGE, RX, MAP_PRIVATE, file_of(draft));
		expect_version(code, version);
	}
}

static char *writable_code(void)
{
	return map_at(NULL, PAGE, RW | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1);
}

/* Intel's manual asks for a jump between the store and the changed instruction. */
CASE(by_itself)
{
	char *code = writable_code();

	TEXT(code, 0x31, 0xc0, /* xor %eax, %eax */
	     0x40, 0x88, 0x3d, 3, 0, 0, 0, /* 1: mov %dil, 2f+1(%rip) */
	     0xeb, 0, /* jmp 2f */
	     0x05, 0, 0, 0, 0, /* 2: add $0, %eax */
	     0xff, 0xcf, 0x75, 0xee, 0xc3); /* dec %edi; jnz 1b; ret */
	for (int round = 0; round < VERSIONS; round++)
		CHECK(((int (*)(int))code)(255) == 255 * 256 / 2);
}

/* As a compiler invalidates a method: the call returns into an instruction that has changed. */
static char *calling;
static uint8_t next_version;

static void patch_caller(void)
{
	calling[5] = (char)next_version;
}

CASE(behind_a_call)
{
	calling = writable_code();
	TEXT(calling, 0x50, 0xff, 0xd7, 0x58, /* push %rax; call *%rdi; pop %rax */
	     0xb8, 0, 0, 0, 0, 0xc3); /* mov $0, %eax; ret */
	for (int i = 0; i < VERSIONS * CALLS; i++) {
		next_version = (uint8_t)(i / CALLS);
		CHECK(((int (*)(void (*)(void)))calling)(patch_caller) == next_version);
	}
}

static volatile long spins;

static void *run_loop(void *code)
{
	((void (*)(volatile long *))code)(&spins);
	return NULL;
}

/* The loop has no exit until its jump is changed. */
CASE(by_another_thread)
{
	char *code = writable_code();

	for (int round = 0; round < VERSIONS / 4; round++) {
		pthread_t thread;

		TEXT(code, 0x48, 0xff, 0x07, 0xeb, 0xfb, 0xc3); /* 1: incq (%rdi); jmp 1b; ret */
		spins = 0;
		thread = start_thread(run_loop, code);
		while (spins < 100 * CALLS)
			sched_yield();
		((volatile char *)code)[4] = 0;
		CHECK(!pthread_join(thread, NULL));
	}
}

/* Each process changes its own copy of code that ran before the fork. */
CASE(after_fork)
{
	char *code = caller_and_callee();
	pid_t child;

	CHECK(!mprotect(code + PAGE, PAGE, RW | PROT_EXEC));
	write_callee(code + PAGE, 1);
	expect_version(code, 1);
	child = fork();
	if (!child) {
		write_callee(code + PAGE, 2);
		expect_version(code, 2);
		_exit(0);
	}
	CHECK(!status_of(child));
	expect_version(code, 1);
}
