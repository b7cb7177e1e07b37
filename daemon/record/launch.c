#include "daemon/record/launch.h"

#include <errno.h>
#include <linux/futex.h>
#include <signal.h>
#include <simnuma/privileges.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/record/attend.h"

#define POLL_NS 20000000
#define NOT_TRACED (-1) /* in launch_errno */

static int check_file(const char *path)
{
	struct stat status;

	if (stat(path, &status))
		return errno;
	if (S_ISDIR(status.st_mode))
		return EISDIR;
	return access(path, X_OK) ? errno : 0;
}

static int search_path(const char *name, char *path, size_t size)
{
	const char *folders = getenv("PATH") ?: "/bin:/usr/bin";
	int problem = ENOENT;

	for (const char *end; *name; folders = end + 1) {
		int found;

		end = strchrnul(folders, ':');
		snprintf(path, size, "%.*s%s%s", (int)(end - folders), folders,
			 end > folders ? "/" : "./", name);
		found = check_file(path);
		if (!found)
			return 0;
		if (found == EACCES && !access(path, F_OK))
			problem = found;
		if (!*end)
			break;
	}
	return problem;
}

static int refuse(const char *name, int problem, struct error *err)
{
	if (problem == ENOENT && !strchr(name, '/'))
		error_set(err, "%s: command not found", name);
	else
		error_set(err, "cannot run %s: %s", name, strerror(problem));
	return problem == ENOENT ? CAPTURE_NOT_FOUND : CAPTURE_CANNOT_RUN;
}

int launch_find(const char *name, char *path, size_t size, struct error *err)
{
	int problem;

	snprintf(path, size, "%s", name);
	problem = strchr(name, '/') ? check_file(name) : search_path(name, path, size);
	return problem ? refuse(name, problem, err) : 0;
}

/* Does what the agent does before an exec, with the first ring and the first thread number. */
static bool ask_for_agent(const struct shared *shared, uint64_t signal_mask, bool wanted)
{
	static uint64_t cookie;
	struct sn_exchange *exchange = shared->exchange;
	struct sn_ring *ring = &exchange->rings[0];
	uint32_t state = wanted ? SN_EXEC_ASKED : SN_EXEC_NONE;

	cookie = shared_host_ns(shared);
	exchange->handovers[0] = (struct sn_handover){ .signal_mask = signal_mask,
						       .cookie_address = (uint64_t)&cookie,
						       .cookie = cookie,
						       .parent = SN_NO_THREAD };
	ring->pid = ring->tid = (uint32_t)getpid();
	ring->exec = state;
	ring->uncaptured = !wanted;
	ring->state = SN_RING_LIVE;
	exchange->threads = 1;
	prctl(PR_SET_PTRACER, exchange->settings.daemon_pid);
	__atomic_store_n(&exchange->rings_used, 1, __ATOMIC_RELEASE);
	shared_wake_daemon(shared);
	while ((state == SN_EXEC_ASKED || state == SN_EXEC_TAKEN) &&
	       !(exchange->daemon_alive[0] & FUTEX_OWNER_DIED)) {
		futex_wait(&ring->exec, state, POLL_NS);
		state = __atomic_load_n(&ring->exec, __ATOMIC_ACQUIRE);
	}
	return state == SN_EXEC_TRACED;
}

/* Signals stay blocked until the agent has its handlers in place. */
__attribute__((noreturn)) static void be_workload(const char *path, char *const *argv,
						  const struct shared *shared,
						  struct daemon_channel *channel,
						  const sigset_t *mask)
{
	uint64_t first_word;
	struct stat file;

	memcpy(&first_word, mask, sizeof(first_word));
	if (!stat(path, &file) && sn_gains_privileges(&file, path)) {
		snprintf(channel->notice, sizeof(channel->notice),
			 "%.160s is setuid or gains other privileges, so it ran without capture",
			 path);
		ask_for_agent(shared, first_word, false);
		sigprocmask(SIG_SETMASK, mask, NULL);
	} else if (!ask_for_agent(shared, first_word, true)) {
		channel->launch_errno = NOT_TRACED;
		_exit(CAPTURE_FAILED);
	}
	execvp(path, argv);
	channel->launch_errno = errno;
	_exit(CAPTURE_CANNOT_RUN);
}

int launch(const char *path, const struct capture_options *options, const struct shared *shared,
	   struct daemon_channel *channel, int *status, struct error *err)
{
	/* An ignored SIGCHLD would take the exit status away; the workload inherits it as it was.
	 */
	sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
	sigset_t all, mask;
	pid_t workload;

	sigfillset(&all);
	sigprocmask(SIG_SETMASK, &all, &mask);
	workload = fork();
	if (!workload) {
		signal(SIGCHLD, on_child);
		be_workload(path, options->argv, shared, channel, &mask);
	}
	if (workload < 0) {
		error_errno(err, "cannot start %s", path);
		sigprocmask(SIG_SETMASK, &mask, NULL);
		*status = CAPTURE_FAILED;
		return -1;
	}
	*status = attend(workload, options, shared, channel, &mask);
	if (channel->launch_errno == NOT_TRACED)
		return error_set(
			err,
			"cannot trace the program to load the agent; simnuma does not run under a debugger or another simnuma, nor where kernel.yama.ptrace_scope is above 1");
	if (channel->launch_errno)
		*status = refuse(path, channel->launch_errno, err);
	return channel->launch_errno ? -1 : 0;
}
