/* exec wipes the agent out. The daemon traces the thread through the call and puts it back. */
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/prctl.h>
#include <simnuma/privileges.h>
#include <time.h>
#include <unistd.h>

#include "agent/capture/faults/pages.h"
#include "agent/events.h"
#include "agent/start.h"
#include "agent/syscall/call.h"
#include "agent/usercopy.h"

#define WAIT_NS 20000000
#define WAITS_BEFORE_GIVING_UP 1500
#define PATH_BYTES 4096

static void notice_uncaptured(struct thread *thread, const char *path, const char *why)
{
	char text[320];
	size_t length = min(strlen(path), 160);

	memcpy(text, path, length + 1);
	memcpy(text + length, why, strlen(why) + 1);
	event_notice(thread, text);
}

static bool ask_daemon(const struct thread *thread)
{
	const struct timespec pause = { 0, WAIT_NS };
	uint32_t *state = &exchange->rings[thread->ring].exec;
	uint32_t seen = SN_EXEC_ASKED;

	sys(SYS_prctl, PR_SET_PTRACER, exchange->settings.daemon_pid);
	__atomic_store_n(state, SN_EXEC_ASKED, __ATOMIC_RELEASE);
	daemon_wake();
	for (int waits = 0; seen == SN_EXEC_ASKED || seen == SN_EXEC_TAKEN; waits++) {
		if (!daemon_listens() || waits == WAITS_BEFORE_GIVING_UP)
			break;
		sys(SYS_futex, state, FUTEX_WAIT, seen, &pause);
		seen = __atomic_load_n(state, __ATOMIC_ACQUIRE);
	}
	return seen == SN_EXEC_TRACED;
}

/* Whether the daemon now traces the thread. */
static bool arrange_capture(struct thread *thread, const struct stat *file, const char *path)
{
	if (!daemon_listens() || thread->ring == NO_RING)
		return false;
	start_hand_over(thread);
	if (sn_gains_privileges(file, path))
		notice_uncaptured(
			thread, path,
			" is setuid or gains other privileges, so it ran without capture");
	else if (thread->foreign_pids)
		notice_uncaptured(thread, path,
				  " ran in a PID namespace of its own, without capture");
	else if (ask_daemon(thread))
		return true;
	else
		notice_uncaptured(
			thread, path,
			" ran without capture: the daemon was not allowed to trace its exec");
	__atomic_store_n(&exchange->rings[thread->ring].uncaptured, 1, __ATOMIC_RELEASE);
	daemon_wake();
	return false;
}

/* The pages stay out of the sample, since a parent that lent its memory could never take them back.
 */
static void keep_strings_open(uint64_t list)
{
	char chunk[256];
	uint64_t string;

	for (; list && !copy_from_program(&string, list, sizeof(string)); list += sizeof(string)) {
		uint64_t bytes = 0;

		while (string && copy_string_from_program(chunk, string + bytes, sizeof(chunk)) ==
					 -ENAMETOOLONG)
			bytes += sizeof(chunk);
		lock(&watch_lock);
		pages_exclude(list, sizeof(string));
		pages_exclude(string, bytes + sizeof(chunk));
		unlock(&watch_lock);
		if (!string)
			return;
	}
}

static long on_exec(struct call *call)
{
	struct thread *thread = call->thread;
	bool at = call->number == SYS_execveat;
	uint64_t *arg = call->arg + at;
	long directory = at ? (int)call->arg[0] : AT_FDCWD;
	struct stat file = { 0 };
	char path[PATH_BYTES];
	long result = copy_string_from_program(path, arg[0], sizeof(path));

	/* A search along PATH fails many times, and need not trouble the daemon. */
	if (result >= 0)
		result = sys(SYS_newfstatat, directory, path, &file,
			     at ? arg[3] & (AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW) : 0);
	if (result < 0)
		return result;
	if (!signals_hold(thread))
		return CALL_RESTART;
	arg[0] = (uint64_t)path;
	keep_strings_open(arg[1]);
	keep_strings_open(arg[2]);
	if (!arrange_capture(thread, &file, path))
		sys(SYS_rt_sigprocmask, SIG_SETMASK, &thread->signals.mask, NULL, sizeof(uint64_t));
	signals_before_exec(thread);
	result = gate_call(thread, call->number, call->arg);
	signals_after_failed_exec(thread);
	signals_hold(thread);
	if (thread->ring != NO_RING) {
		exchange->rings[thread->ring].uncaptured = 0;
		__atomic_store_n(&exchange->rings[thread->ring].exec, SN_EXEC_NONE,
				 __ATOMIC_RELEASE);
	}
	return result;
}
CALL_PERFORMER(on_exec, SYS_execve, SYS_execveat);
