#include "daemon/record/attend.h"

#include <stdio.h>
#include <string.h>
#include <sys/ptrace.h>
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
	uint64_t kill_at_ns; /* or 0 */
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

static pid_t parent_of(pid_t pid)
{
	char path[64], *line = NULL;
	pid_t parent = 0;
	size_t size = 0;
	FILE *status;

	snprintf(path, sizeof(path), "/proc/%d/status", pid);
	status = fopen(path, "re");
	if (!status)
		return 0;
	while (!parent && getline(&line, &size, status) > 0)
		if (!strncmp(line, "PPid:", strlen("PPid:")))
			parent = (pid_t)strtol(line + strlen("PPid:"), NULL, 10);
	free(line);
	fclose(status);
	return parent;
}

/* For a program that runs without the agent. */
static bool descends_from_first(const struct attendant *attendant, pid_t pid)
{
	while (pid > 1 && pid != attendant->first)
		pid = parent_of(pid);
	return attendant->first && pid == attendant->first;
}

/*
 * Returns how many processes the workload has. Signal 0 only counts them. All are found before any
 * gets the signal, since the end of one cuts its children off from the first.
 */
static size_t signal_all(const struct attendant *attendant, int number)
{
	const struct sn_exchange *exchange = attendant->shared->exchange;
	static pid_t found[SN_RINGS + 1];
	size_t found_count = 0, count = 0;
	struct map seen = { 0 };

	if (attendant->first)
		found[found_count++] = attendant->first;
	for (uint32_t i = 0; i < min(exchange->rings_used, SN_RINGS); i++) {
		uint32_t pid = exchange->rings[i].pid;

		if (exchange->rings[i].state != SN_RING_LIVE || (pid_t)pid == attendant->first ||
		    map_find(&seen, pid))
			continue;
		map_insert(&seen, pid);
		if (has_agent(attendant->shared, pid) || descends_from_first(attendant, (pid_t)pid))
			found[found_count++] = (pid_t)pid;
	}
	map_free(&seen);
	for (size_t i = 0; i < found_count; i++)
		count += !kill(found[i], number);
	return count;
}

static void set_deadline(struct attendant *attendant)
{
	if (!attendant->kill_at_ns)
		attendant->kill_at_ns = host_monotonic_ns() + GRACE_NS;
}

static void stop(struct attendant *attendant)
{
	if (attendant->stopped_at_ns)
		return;
	attendant->stopped_at_ns = host_monotonic_ns();
	set_deadline(attendant);
	signal_all(attendant, SIGTERM);
	signal_all(attendant, SIGCONT);
}

/* A signal that the command was started to ignore, as by nohup, asks for nothing. */
static bool asks_for_end(int number)
{
	struct sigaction action;

	return (number == SIGTERM || number == SIGINT || number == SIGHUP || number == SIGQUIT) &&
	       !sigaction(number, NULL, &action) && action.sa_handler != SIG_IGN;
}

/* The terminal sends SIGINT and SIGQUIT to the workload itself. */
static void pass_on(struct attendant *attendant, const siginfo_t *info)
{
	bool from_terminal = info->si_code == SI_KERNEL && info->si_signo != SIGHUP;
	uint64_t now_ns = host_monotonic_ns();

	if (!from_terminal && asks_for_end(info->si_signo))
		set_deadline(attendant);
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

/* A first process that asks to be traced makes this its tracer, which lets it go at its first stop.
 */
static void reap_first(struct attendant *attendant)
{
	pid_t changed = waitpid(attendant->first, &attendant->status, WNOHANG);
	long number = WSTOPSIG(attendant->status);

	if (changed > 0 && WIFSTOPPED(attendant->status))
		ptrace(PTRACE_DETACH, attendant->first, NULL, number == SIGTRAP ? 0 : number);
	else if (changed)
		attendant->first = 0;
}

/* After a stop, the other processes get the same time to end as the first. */
static bool has_ended(struct attendant *attendant)
{
	bool overdue = attendant->kill_at_ns && host_monotonic_ns() > attendant->kill_at_ns;

	if (overdue) {
		attendant->stopped_at_ns = attendant->stopped_at_ns ?: attendant->kill_at_ns;
		signal_all(attendant, SIGKILL);
	}
	if (attendant->first)
		reap_first(attendant);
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
