/*
 * run_code FILE mapped|copied SIGNALS: calls a flat binary, and prints a checksum of its data.
 * The code is mapped from its file, or copied into writable memory as a compiler would put it
 * there. It runs again, to the same checksum, until a timer has interrupted it so many times.
 */
#include "tests/programs/run_code.h"

#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

#define ALL_BYTES (STACK_OFFSET + STACK_BYTES)

static volatile long interruptions;
static long delay_us = 50;

__attribute__((noreturn)) static void fail(const char *why)
{
	fprintf(stderr, "%s\n", why);
	_exit(1);
}

static void set_timer(void)
{
	setitimer(ITIMER_REAL, &(struct itimerval){ .it_value.tv_usec = delay_us }, NULL);
}

/* The delay grows while signals come so fast that the code does not move. */
static void on_timer(int number, siginfo_t *info, void *context)
{
	const greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
	bool in_code = (uint64_t)registers[REG_RIP] - CODE_ADDRESS < DATA_OFFSET;
	static greg_t last[REG_RIP + 1];
	bool moved = memcmp(last, registers, sizeof(last)) != 0;

	(void)number, (void)info;
	if ((uint64_t)registers[REG_RSP] - CODE_ADDRESS < ALL_BYTES && !in_code)
		fail("a handler saw an address outside the code");
	interruptions += in_code && registers[REG_RIP] != last[REG_RIP];
	delay_us += moved ? -(delay_us > 20) : 10;
	memcpy(last, registers, sizeof(last));
	set_timer();
}

static char *load(const char *path, bool copied)
{
	int fd = open(path, O_RDONLY);
	char *code = mmap((void *)CODE_ADDRESS, ALL_BYTES, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);

	if (fd < 0 || code == MAP_FAILED)
		fail("cannot load the code");
	if (copied ? read(fd, code, DATA_OFFSET) <= 0 ||
			     mprotect(code, DATA_OFFSET, PROT_READ | PROT_WRITE | PROT_EXEC)
		   : mmap(code, (size_t)lseek(fd, 0, SEEK_END), PROT_READ | PROT_EXEC,
			  MAP_PRIVATE | MAP_FIXED, fd, 0) != code)
		fail("cannot load the code");
	close(fd);
	return code;
}

static uint64_t run(char *code)
{
	uint64_t *data = (uint64_t *)(code + DATA_OFFSET), state = 1, sum = 0;

	for (size_t i = 0; i < DATA_BYTES / sizeof(*data); i++) {
		state = state * 6364136223846793005ULL + 1442695040888963407ULL;
		data[i] = state ^ state >> 32;
	}
	((void (*)(void))code)();
	for (size_t i = 0; i < DATA_BYTES / sizeof(*data); i++)
		sum = (sum ^ sum >> 32) * 6364136223846793005ULL + data[i];
	return sum;
}

int main(int argc, char **argv)
{
	const struct sigaction action = { .sa_sigaction = on_timer,
					  .sa_flags = SA_SIGINFO | SA_RESTART };
	long wanted = argc == 4 ? strtol(argv[3], NULL, 10) : -1;
	uint64_t sum;
	char *code;

	if (wanted < 0)
		return 2;
	code = load(argv[1], !strcmp(argv[2], "copied"));
	sum = run(code);
	sigaction(SIGALRM, &action, NULL);
	if (wanted)
		set_timer();
	while (interruptions < wanted)
		if (run(code) != sum)
			fail("a signal changed the result");
	signal(SIGALRM, SIG_IGN);
	printf("%016lx\n", sum);
	return 0;
}
