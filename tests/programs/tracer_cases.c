/* Processes that cannot live with the agent: traced ones, and those in strict seccomp mode. */
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/user.h>

#include "tests/programs/cases.h"

#define BREAKPOINT 0xcc

static volatile long word;
static volatile uintptr_t handler_frame;

static int next_stop(pid_t child)
{
	int status;

	CHECK(waitpid(child, &status, 0) == child && WIFSTOPPED(status));
	return WSTOPSIG(status);
}

static void go_on(pid_t child, long signal_number)
{
	CHECK(!ptrace(PTRACE_CONT, child, NULL, signal_number));
}

/* As gdb starts a program. */
CASE(exec_after_vfork)
{
	char **words = (char **)fill(fresh(MIB), MIB);
	pid_t child;

	words[0] = "true";
	words[1] = NULL;
	child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
	if (!child) {
		ptrace(PTRACE_TRACEME, 0, NULL, NULL); /* NOLINT(clang-analyzer-unix.Vfork) */
		execv("/bin/true", words);
		_exit(1);
	}
	CHECK(next_stop(child) == SIGTRAP);
	go_on(child, 0);
	CHECK(!status_of(child));
	printf("%lu\n", work(4 * MIB));
}

static void note_frame(int number)
{
	(void)number;
	handler_frame = (uintptr_t)__builtin_frame_address(0);
}

static void *count(void *unused)
{
	static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

	for (int i = 0; i < 10000; i++) {
		pthread_mutex_lock(&mutex);
		word++;
		pthread_mutex_unlock(&mutex);
	}
	return unused;
}

/* What it has set up before it is traced must hold afterwards. */
__attribute__((noreturn)) static void be_traced(void)
{
	struct sigaction action = { .sa_handler = note_frame, .sa_flags = SA_ONSTACK };
	stack_t stack = { .ss_sp = fresh(MIB), .ss_size = MIB };
	char *memory = fresh(4 * MIB);
	pthread_t thread;
	sigset_t mask;

	sigemptyset(&mask);
	sigaddset(&mask, SIGSYS);
	CHECK(!sigaltstack(&stack, NULL) && !sigaction(SIGUSR1, &action, NULL));
	CHECK(!sigprocmask(SIG_SETMASK, &mask, NULL));
	CHECK(!ptrace(PTRACE_TRACEME, 0, NULL, NULL));
	raise(SIGUSR1);
	CHECK(handler_frame - (uintptr_t)stack.ss_sp < stack.ss_size);
	CHECK(!sigprocmask(SIG_SETMASK, NULL, &mask));
	CHECK(sigismember(&mask, SIGSYS) && !sigismember(&mask, SIGUSR2));
	fill(memory, 4 * MIB);
	thread = start_thread(count, NULL);
	count(NULL);
	pthread_join(thread, NULL);
	_exit(word == 20000 ? 3 : 1);
}

CASE(breakpoint)
{
	struct user_regs_struct registers;
	pid_t child = fork();
	long code;

	if (!child)
		be_traced();
	CHECK(next_stop(child) == SIGUSR1);
	code = ptrace(PTRACE_PEEKTEXT, child, note_frame, NULL);
	CHECK(!ptrace(PTRACE_POKETEXT, child, note_frame, (code & ~0xffL) | BREAKPOINT));
	go_on(child, SIGUSR1);
	CHECK(next_stop(child) == SIGTRAP);
	CHECK(!ptrace(PTRACE_GETREGS, child, NULL, &registers));
	CHECK(--registers.rip == (uintptr_t)note_frame && registers.rdi == SIGUSR1);
	CHECK(!ptrace(PTRACE_SETREGS, child, NULL, &registers));
	CHECK(!ptrace(PTRACE_POKETEXT, child, note_frame, code));
	go_on(child, 0);
	CHECK(status_of(child) == 3);
	work(4 * MIB);
}

/* The child is in a call, or about to make it, when the tracer comes. */
CASE(attach)
{
	int ready[2], go[2];
	pid_t child;
	char byte = 0;

	CHECK(!pipe(ready) && !pipe(go));
	child = fork();
	if (!child) {
		prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
		CHECK(write(ready[1], &byte, 1) == 1 && read(go[0], &byte, 1) == 1);
		work(4 * MIB);
		_exit((int)word);
	}
	CHECK(read(ready[0], &byte, 1) == 1);
	CHECK(!ptrace(PTRACE_ATTACH, child, NULL, NULL));
	CHECK(next_stop(child) == SIGSTOP);
	CHECK(!ptrace(PTRACE_POKEDATA, child, &word, 7L));
	go_on(child, 0);
	CHECK(write(go[1], &byte, 1) == 1);
	CHECK(status_of(child) == 7);
	work(4 * MIB);
}

CASE(strict_seccomp)
{
	char *memory = fresh(4 * MIB);
	pid_t child = fork();

	if (!child) {
		if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT))
			_exit(UNSUPPORTED);
		syscall(SYS_exit, fill(memory, 4 * MIB)[64]);
	}
	switch (status_of(child)) {
	case UNSUPPORTED:
		exit(UNSUPPORTED);
	case 1:
		work(4 * MIB);
		return;
	default:
		CHECK(0);
	}
}

/* Its tracer is whoever has started it. */
CASE(first_process)
{
	CHECK(!ptrace(PTRACE_TRACEME, 0, NULL, NULL));
	execl("/bin/sh", "sh", "-c", "exit 3", NULL);
}
