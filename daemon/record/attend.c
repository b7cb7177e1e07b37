#include "daemon/record/attend.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "base/map.h"
#include "base/util.h"
#include "daemon/record/host.h"

#define POLL_NS 50000000
#define GRACE_NS 3000000000ULL
/* Two presses of Ctrl-C this close together stop a workload that takes no notice of one. */
#define DOUBLE_PRESS_NS 1000000000

struct attendant {
	pid_t first; /* 0 once it has ended */
	int status;
	const struct shared *shared;
	uint64_t pressed_at_ns, stopped_at_ns;
};

/* The rings' numbers come from the workload, and a number may have gone to another process. */
static bool has_agent(const struct shared *shared, uint32_t pid)
{
	char path[64], start[32], *line = NULL;
	bool found = false;
	size_t size = 0;
	FILE *maps;

	snprintf(path, sizeof(path), "/proc/%u/maps", pid);
	snprintf(start, sizeof(start), "%lx-", SN_EXCHANGE_BASE);
	maps = fopen(path, "re");
	if (!maps)
		return false;
	while (!found && getline(&line, &size, maps) > 0)
		found = !strncmp(line, start, strlen(start));
	/* The inode of a segment is its id, and follows the device. */
	found = found &&
		strtol(strchrnul(strchrnul(line, ':'), ' '), NULL, 10) == shared->exchange_id;
	free(line);
	fclose(maps);
	return found;
}

/* Returns how many processes the workload has. Signal 0 only counts them. */
static size_t signal_all(const struct attendant *attendant, int number)
{
	const struct sn_exchange *exchange = attendant->shared->exchange;
	size_t count = attendant->first && !kill(attendant->first, number);
	struct map seen = { 0 };

	for (uint32_t i = 0; i < min(exchange->rings_used, SN_RINGS); i++) {
		uint32_t pid = exchange->rings[i].pid;

		if (exchange->rings[i].state != SN_RING_LIVE || (pid_t)pid == attendant->first ||
		    map_find(&seen, pid))
			continue;
		map_insert(&seen, pid);
		count += has_agent(attendant->shared, pid) && !kill((pid_t)pid, number);
	}
	map_free(&seen);
	return count;
}

static void stop(struct attendant *attendant)
{
	if (attendant->stopped_at_ns)
		return;
	attendant->stopped_at_ns = host_monotonic_ns();
	signal_all(attendant, SIGTERM);
	signal_all(attendant, SIGCONT);
}

/* The terminal sends SIGINT and SIGQUIT to the workload itself. */
static void pass_on(struct attendant *attendant, const siginfo_t *info)
{
	bool from_terminal = info->si_code == SI_KERNEL && info->si_signo != SIGHUP;
	uint64_t now_ns = host_monotonic_ns();

	if (info->si_signo == SIGINT && !from_terminal) {
		signal_all(attendant, SIGINT);
	} else if (info->si_signo == SIGINT) {
		if (now_ns - attendant->pressed_at_ns < DOUBLE_PRESS_NS)
			stop(attendant);
		attendant->pressed_at_ns = now_ns;
	} else if (info->si_signo != SIGCHLD && !from_terminal && attendant->first) {
		kill(attendant->first, info->si_signo);
	}
}

static void follow_control(struct attendant *attendant, const struct capture_options *options)
{
	struct control *control = options->control;
	struct stat recording;

	if (!control)
		return;
	if (__atomic_load_n(&control->stop, __ATOMIC_RELAXED))
		stop(attendant);
	control->phase = attendant->stopped_at_ns ? CONTROL_STOPPING : CONTROL_CAPTURING;
	control->threads = attendant->shared->exchange->live_threads;
	if (!stat(options->path, &recording))
		control->recorded_bytes = (uint64_t)recording.st_size;
}

/* After a stop, the other processes get the same time to end as the first. */
static bool has_ended(struct attendant *attendant)
{
	bool overdue = attendant->stopped_at_ns &&
		       host_monotonic_ns() - attendant->stopped_at_ns > GRACE_NS;

	if (overdue)
		signal_all(attendant, SIGKILL);
	if (attendant->first && waitpid(attendant->first, &attendant->status, WNOHANG))
		attendant->first = 0;
	return !attendant->first &&
	       (!attendant->stopped_at_ns || overdue || !signal_all(attendant, 0));
}

static void describe_ending(const struct attendant *attendant, char *text, size_t size)
{
	if (attendant->stopped_at_ns)
		snprintf(text, size, "the run was stopped; this is the workload up to then");
	else if (WIFSIGNALED(attendant->status))
		snprintf(text, size,
			 "signal %d (%s) ended the workload; this is its run up to then",
			 WTERMSIG(attendant->status), strsignal(WTERMSIG(attendant->status)));
	else if (signal_all(attendant, 0))
		snprintf(
			text, size,
			"the command left processes running; what they do after its end is not in this report");
}

int attend(pid_t first, const struct capture_options *options, const struct shared *shared,
	   struct daemon_channel *channel, const sigset_t *mask)
{
	static const int taken[] = { SIGCHLD, SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2 };
	struct attendant attendant = { .first = first, .shared = shared };
	sigset_t awaited, blocked;
	siginfo_t info;

	sigemptyset(&awaited);
	for (size_t i = 0; i < ARRAY_SIZE(taken); i++)
		sigaddset(&awaited, taken[i]);
	sigorset(&blocked, &awaited, mask);
	sigprocmask(SIG_SETMASK, &blocked, NULL);
	while (!has_ended(&attendant)) {
		if (sigtimedwait(&awaited, &info, &(struct timespec){ .tv_nsec = POLL_NS }) > 0)
			pass_on(&attendant, &info);
		follow_control(&attendant, options);
	}
	describe_ending(&attendant, channel->ending, sizeof(channel->ending));
	/* What has ended the workload must not end its report. */
	while (sigtimedwait(&awaited, &info, &(struct timespec){ 0 }) > 0)
		continue;
	sigprocmask(SIG_SETMASK, mask, NULL);
	return WIFSIGNALED(attendant.status) ? 128 + WTERMSIG(attendant.status)
					     : WEXITSTATUS(attendant.status);
}
