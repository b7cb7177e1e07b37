#include "daemon/record/host.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#define TRIALS 31
#define TSC_SPAN_NS 2000000
#define PROBE_INSTRUCTION_BYTES 2

static volatile char selector;

uint64_t host_monotonic_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* A pair of readings that nothing came between. */
static void read_both_clocks(uint64_t *ns, uint64_t *tsc)
{
	uint64_t tightest_ns = UINT64_MAX;

	for (int i = 0; i < 5; i++) {
		uint64_t before_ns = host_monotonic_ns(), ticks = __builtin_ia32_rdtsc();
		uint64_t gap_ns = host_monotonic_ns() - before_ns;

		if (gap_ns < tightest_ns) {
			tightest_ns = gap_ns;
			*ns = before_ns + gap_ns / 2;
			*tsc = ticks;
		}
	}
}

static void on_signal(int number, siginfo_t *info, void *context)
{
	(void)info;
	selector = SYSCALL_DISPATCH_FILTER_ALLOW;
	if (number == SIGSEGV)
		((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP] += PROBE_INSTRUCTION_BYTES;
}

static void fault_on(const char *guard)
{
	__asm__ volatile("movb (%%rdi), %%al" : : "D"(guard) : "rax", "memory");
}

static void trap(const char *unused)
{
	long number = SYS_getpid;

	(void)unused;
	selector = SYSCALL_DISPATCH_FILTER_BLOCK;
	__asm__ volatile("syscall" : "+a"(number) : : "rcx", "r11", "memory");
}

static void call(const char *unused)
{
	(void)unused;
	syscall(SYS_getpid);
}

static int compare(const void *a, const void *b)
{
	return (*(const uint64_t *)a > *(const uint64_t *)b) -
	       (*(const uint64_t *)a < *(const uint64_t *)b);
}

static uint64_t median_ns(int number, void (*provoke)(const char *), const char *guard)
{
	struct sigaction action = { .sa_sigaction = on_signal, .sa_flags = SA_SIGINFO }, old;
	sigset_t one, blocked;
	uint64_t ns[TRIALS];

	sigemptyset(&one);
	sigaddset(&one, number);
	sigaction(number, &action, &old);
	sigprocmask(SIG_UNBLOCK, &one, &blocked);
	for (int i = 0; i < TRIALS; i++) {
		uint64_t start_ns = host_monotonic_ns();

		provoke(guard);
		ns[i] = host_monotonic_ns() - start_ns;
	}
	sigprocmask(SIG_SETMASK, &blocked, NULL);
	sigaction(number, &old, NULL);
	qsort(ns, TRIALS, sizeof(*ns), compare);
	return ns[TRIALS / 2];
}

int host_measure(struct host_costs *costs, struct error *err)
{
	uint64_t start_ns = 0, start_tsc = 0, end_ns = 0, end_tsc = 0, call_ns;
	char *guard;

	read_both_clocks(&start_ns, &start_tsc);
	if (prctl(PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_ON, 0, 0, &selector))
		return error_errno(err,
				   "capture needs Syscall User Dispatch (Linux 5.11 or later)");
	costs->trap_ns = median_ns(SIGSYS, trap, NULL);
	prctl(PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_OFF, 0, 0, 0);
	/* The agent returns from most calls without rt_sigreturn. */
	call_ns = median_ns(SIGSYS, call, NULL);
	costs->trap_ns -= call_ns < costs->trap_ns ? call_ns : 0;
	guard = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (guard == MAP_FAILED)
		return error_no_memory(err);
	costs->fault_ns = median_ns(SIGSEGV, fault_on, guard);
	munmap(guard, 1);
	do
		read_both_clocks(&end_ns, &end_tsc);
	while (end_ns - start_ns < TSC_SPAN_NS);
	costs->ns_per_tsc = (double)(end_ns - start_ns) / (double)(end_tsc - start_tsc);
	return 0;
}
