#include "daemon/record/inject.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/array.h"

#define CODE_SEGMENT_64 0x33
#define SYSCALL_STOP (SIGTRAP | 0x80)
#define PARAMETERS_OFFSET 96

struct bootstrap {
	uint8_t code[PARAMETERS_OFFSET];
	uint64_t agent_entry;
	uint64_t image_base, exchange_base;
	uint32_t image_id, exchange_id;
};

_Static_assert(sizeof(struct bootstrap) == SN_BOOTSTRAP_BYTES, "bootstrap");

/* Attaches both segments and jumps to the agent. Its first instruction holds the ring's number. */
__asm__(".pushsection .rodata\n"
	"bootstrap_code:\n"
	"0:	mov $0, %r12d\n"
	"	lea 0b(%rip), %r13\n"
	"	mov 120(%r13), %edi\n"
	"	mov 104(%r13), %rsi\n"
	"	mov $0110000, %edx\n" /* SHM_EXEC | SHM_RDONLY */
	"	mov $30, %eax\n" /* shmat */
	"	syscall\n"
	"	cmp %rax, %rsi\n"
	"	jne 1f\n"
	"	mov 124(%r13), %edi\n"
	"	mov 112(%r13), %rsi\n"
	"	xor %edx, %edx\n"
	"	mov $30, %eax\n"
	"	syscall\n"
	"	cmp %rax, %rsi\n"
	"	jne 1f\n"
	"	jmp *96(%r13)\n"
	"1:	mov $125, %edi\n"
	"	mov $231, %eax\n" /* exit_group */
	"	syscall\n"
	"	.org 0b + 96\n"
	".popsection");
extern const uint8_t bootstrap_code[PARAMETERS_OFFSET] __attribute__((visibility("hidden")));
#define RING_OFFSET 2

struct request {
	const struct shared *shared;
	uint32_t index;
	struct sn_ring *ring;
	pid_t tid;
};

struct notice {
	char text[256];
};

static ARRAY(struct notice) notices;
static pthread_mutex_t notices_lock = PTHREAD_MUTEX_INITIALIZER;

static void add_notice(pid_t tid, const char *why)
{
	char link[64], program[160] = "a program";
	struct notice *notice;
	ssize_t length;

	snprintf(link, sizeof(link), "/proc/%d/exe", tid);
	length = readlink(link, program, sizeof(program) - 1);
	if (length > 0)
		program[length] = '\0';
	pthread_mutex_lock(&notices_lock);
	notice = array_push(&notices);
	if (notice)
		snprintf(notice->text, sizeof(notice->text), "%s ran without capture: %s", program,
			 why);
	pthread_mutex_unlock(&notices_lock);
}

bool inject_take_notice(char *text, size_t size)
{
	static size_t taken;
	bool any;

	pthread_mutex_lock(&notices_lock);
	any = taken < notices.count;
	if (any)
		snprintf(text, size, "%s", notices.items[taken++].text);
	pthread_mutex_unlock(&notices_lock);
	return any;
}

static bool shares_ipc_namespace(pid_t tid)
{
	struct stat ours, theirs;
	char path[64];

	snprintf(path, sizeof(path), "/proc/%d/ns/ipc", tid);
	return stat("/proc/self/ns/ipc", &ours) || stat(path, &theirs) ||
	       ours.st_ino == theirs.st_ino;
}

static uid_t owner_of(pid_t tid)
{
	struct stat status;
	char path[64];

	snprintf(path, sizeof(path), "/proc/%d", tid);
	return stat(path, &status) ? geteuid() : status.st_uid;
}

/* Returns NULL, or why the program must run as it is. */
static const char *write_bootstrap(const struct request *request, pid_t tid)
{
	const struct shared *shared = request->shared;
	struct bootstrap bootstrap = { .agent_entry = shared->agent_entry,
				       .image_base = SN_AGENT_BASE,
				       .exchange_base = SN_EXCHANGE_BASE,
				       .image_id = (uint32_t)shared->image_id,
				       .exchange_id = (uint32_t)shared->exchange_id };
	struct user_regs_struct registers;
	struct rlimit limit;

	if (ptrace(PTRACE_GETREGS, tid, NULL, &registers))
		return "it could not be traced";
	if (registers.cs != CODE_SEGMENT_64)
		return "it is a 32-bit program";
	if (!prlimit(tid, RLIMIT_AS, NULL, &limit) && limit.rlim_cur < SN_AGENT_ADDRESS_SPACE)
		return "the agent needs `ulimit -v` to allow 4 GiB";
	if (!shares_ipc_namespace(tid) || shared_hand_to(shared, owner_of(tid)))
		return "it cannot reach the daemon's shared memory";
	memcpy(bootstrap.code, bootstrap_code, sizeof(bootstrap.code));
	memcpy(bootstrap.code + RING_OFFSET, &request->index, sizeof(request->index));
	/* From the end, which is where a write could fail. */
	for (size_t offset = sizeof(bootstrap); offset;) {
		uint64_t word;

		offset -= sizeof(word);
		memcpy(&word, (const char *)&bootstrap + offset, sizeof(word));
		if (ptrace(PTRACE_POKETEXT, tid, registers.rip + offset, word))
			return "its code could not be written (is the file readable?)";
	}
	return NULL;
}

static void on_exec(const struct request *request, pid_t tid)
{
	const char *why = write_bootstrap(request, tid);
	uint64_t mask = request->shared->exchange->handovers[request->index].signal_mask;

	if (!why)
		return;
	add_notice(tid, why);
	ptrace(PTRACE_SETSIGMASK, tid, sizeof(mask), &mask);
	request->ring->tid = (uint32_t)tid;
	request->ring->uncaptured = 1;
	__atomic_store_n(&request->ring->exec, SN_EXEC_NONE, __ATOMIC_RELEASE);
	shared_wake_daemon(request->shared);
}

static void answer(const struct request *request, enum sn_exec_state state)
{
	__atomic_store_n(&request->ring->exec, state, __ATOMIC_RELEASE);
	futex_wake(&request->ring->exec);
}

/* The ring's numbers come from the workload, so check that they name the thread that asked. */
static bool is_the_asker(const struct request *request, pid_t tid)
{
	const struct sn_handover *handover = &request->shared->exchange->handovers[request->index];
	long word;

	errno = 0;
	word = ptrace(PTRACE_PEEKDATA, tid, handover->cookie_address, NULL);
	return !errno && (uint64_t)word == handover->cookie;
}

/* Until the exec, the thread's end, or its word that the exec has failed. */
static void trace(const struct request *request)
{
	bool answered = false;
	int status;
	pid_t tid;

	while ((tid = waitpid(-1, &status, __WALL | __WNOTHREAD)) > 0 && WIFSTOPPED(status)) {
		int event = status >> 16;
		long signal_number =
			event || WSTOPSIG(status) == SYSCALL_STOP ? 0 : WSTOPSIG(status);

		if (!answered)
			answer(request,
			       is_the_asker(request, tid) ? SN_EXEC_TRACED : SN_EXEC_REFUSED);
		answered = true;
		if (event == PTRACE_EVENT_EXEC)
			on_exec(request, tid);
		if (event == PTRACE_EVENT_EXEC ||
		    __atomic_load_n(&request->ring->exec, __ATOMIC_ACQUIRE) != SN_EXEC_TRACED) {
			ptrace(PTRACE_DETACH, tid, NULL, signal_number);
			return;
		}
		ptrace(PTRACE_SYSCALL, tid, NULL, signal_number);
	}
}

static void *serve(void *untyped)
{
	struct request *request = untyped;

	if (ptrace(PTRACE_SEIZE, request->tid, NULL, PTRACE_O_TRACEEXEC | PTRACE_O_TRACESYSGOOD) ||
	    ptrace(PTRACE_INTERRUPT, request->tid, NULL, NULL))
		answer(request, SN_EXEC_REFUSED);
	else
		trace(request);
	free(request);
	return NULL;
}

void inject_start(const struct shared *shared, uint32_t ring)
{
	struct request request = { shared, ring, &shared->exchange->rings[ring],
				   (pid_t)shared->exchange->rings[ring].tid };
	struct request *copy = malloc(sizeof(*copy));
	pthread_t thread;

	__atomic_store_n(&request.ring->exec, SN_EXEC_TAKEN, __ATOMIC_RELAXED);
	if (copy)
		*copy = request;
	if (copy && !pthread_create(&thread, NULL, serve, copy)) {
		pthread_detach(thread);
		return;
	}
	free(copy);
	answer(&request, SN_EXEC_REFUSED);
}
