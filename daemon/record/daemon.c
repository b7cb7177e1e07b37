#include "daemon/record/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"
#include "daemon/record/collect.h"
#include "daemon/record/view/view.h"

#define POLL_NS 20000000
#define CLOSE_POLL_NS 2000000
#define FLUSH_NS 500000000

_Static_assert(sizeof(pthread_mutex_t) <= sizeof(((struct sn_exchange *)0)->daemon_alive), "mutex");

static void show_life(struct sn_exchange *exchange)
{
	pthread_mutex_t *mutex = (pthread_mutex_t *)exchange->daemon_alive;
	pthread_mutexattr_t attributes;

	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
	pthread_mutex_init(mutex, &attributes);
	pthread_mutex_lock(mutex);
	exchange->settings.daemon_pid = (uint32_t)getpid();
}

/* The terminal's signals and the standard streams are the workload's. */
static void step_aside(void)
{
	int null = open("/dev/null", O_RDWR);

	prctl(PR_SET_NAME, "simnumad");
	signal(SIGINT, SIG_IGN);
	signal(SIGQUIT, SIG_IGN);
	signal(SIGTERM, SIG_IGN);
	signal(SIGHUP, SIG_IGN);
	signal(SIGUSR1, SIG_IGN);
	signal(SIGUSR2, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	dup2(null, STDIN_FILENO);
	dup2(null, STDOUT_FILENO);
}

static void report(struct daemon_channel *channel, enum daemon_state state)
{
	__atomic_store_n(&channel->state, state, __ATOMIC_RELEASE);
	futex_wake(&channel->state);
}

static int write_end(struct collector *collector, const struct daemon_channel *channel,
		     struct error *err)
{
	uint64_t arg[3] = { [2] = (uint64_t)channel->exit_status };

	if (channel->notice[0] && collector_notice(collector, channel->notice, err))
		return -1;
	if (channel->ending[0] && collector_notice(collector, channel->ending, err))
		return -1;
	if (collector_drain(collector, err))
		return -1;
	collector_totals(collector, &arg[0], &arg[1]);
	return collector_emit(collector, SN_END, arg, ARRAY_SIZE(arg), err)
		       ?: collector_flush(collector, err);
}

/* If the command is killed the recording stops there, without its end. */
static int record(struct collector *collector, const struct daemon_channel *channel, pid_t command,
		  struct error *err)
{
	struct sn_exchange *exchange = collector->shared->exchange;
	uint64_t flushed_ns = 0;

	for (;;) {
		uint32_t bell = __atomic_load_n(&exchange->doorbell, __ATOMIC_ACQUIRE);
		uint64_t now_ns = shared_host_ns(collector->shared);

		if (__atomic_load_n(&channel->workload_ended, __ATOMIC_ACQUIRE))
			return write_end(collector, channel, err);
		if (collector_drain(collector, err))
			return -1;
		if (getppid() != command)
			return 0;
		if (now_ns - flushed_ns > FLUSH_NS) {
			flushed_ns = now_ns;
			if (recording_flush(collector->writer, err))
				return -1;
		}
		futex_wait(&exchange->doorbell, bell,
			   collector->uncaptured ? CLOSE_POLL_NS : POLL_NS);
	}
}

static int serve(struct daemon_channel *channel, const struct shared *shared,
		 const struct capture_options *options, pid_t command)
{
	struct collector collector = { .shared = shared, .probes = options->probes };
	const struct sn_window *window = &shared->exchange->window;
	const uint64_t first_window[] = { window->low, window->width };
	const uint64_t times[] = { options->delay_ns, options->duration_ns };
	struct error *err = &channel->error, later;
	int result;

	collector.writer = recording_create(options->path, &options->header, err);
	if (!collector.writer)
		return -1;
	step_aside();
	show_life(shared->exchange);
	result = collector_emit(&collector, SN_WINDOW, first_window, ARRAY_SIZE(first_window), err);
	if (!result && (times[0] || times[1]))
		result = collector_emit(&collector, SN_REGION_TIMES, times, ARRAY_SIZE(times), err);
	if (!result) {
		report(channel, DAEMON_READY);
		result = record(&collector, channel, command, err);
	}
	__atomic_store_n(&shared->exchange->stopped, 1, __ATOMIC_RELAXED);
	if (recording_finish(collector.writer, result ? &later : err))
		result = -1;
	collector_clear(&collector);
	return result;
}

/* For a daemon that has not done its work. Returns -1. */
static int reap(struct daemon *daemon, struct error *err)
{
	int status = 0, result;

	while (waitpid(daemon->pid, &status, 0) < 0 && errno == EINTR)
		continue;
	if (daemon->channel->state == DAEMON_FAILED)
		result = error_set(err, "%s", daemon->channel->error.text);
	else
		result = error_set(
			err, "the daemon died (%s); `simnuma replay` shows what it had recorded",
			WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "it exited");
	munmap(daemon->channel, sizeof(*daemon->channel));
	return result;
}

static bool has_exited(pid_t pid)
{
	siginfo_t info = { 0 };

	return waitid(P_PID, (id_t)pid, &info, WEXITED | WNOHANG | WNOWAIT) || info.si_pid;
}

static void await_change(const struct daemon *daemon, enum daemon_state state)
{
	while (__atomic_load_n(&daemon->channel->state, __ATOMIC_ACQUIRE) == state &&
	       !has_exited(daemon->pid))
		futex_wait(&daemon->channel->state, state, POLL_NS);
}

int daemon_start(struct daemon *daemon, struct shared *shared,
		 const struct capture_options *options, struct error *err)
{
	struct daemon_channel *channel = mmap(NULL, sizeof(*channel), PROT_READ | PROT_WRITE,
					      MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t command = getpid();

	if (channel == MAP_FAILED)
		return error_no_memory(err);
	daemon->channel = channel;
	daemon->pid = fork();
	if (daemon->pid < 0) {
		munmap(channel, sizeof(*channel));
		return error_errno(err, "cannot start the daemon");
	}
	if (!daemon->pid) {
		report(channel,
		       serve(channel, shared, options, command) ? DAEMON_FAILED : DAEMON_DONE);
		/* After a failure the workload may still be running. */
		if (channel->state == DAEMON_DONE || getppid() != command)
			view_remove(shared->view);
		_exit(0);
	}
	await_change(daemon, DAEMON_STARTING);
	return channel->state == DAEMON_READY ? 0 : reap(daemon, err);
}

int daemon_finish(struct daemon *daemon, const struct shared *shared, int exit_status,
		  struct error *err)
{
	daemon->channel->exit_status = exit_status;
	__atomic_store_n(&daemon->channel->workload_ended, true, __ATOMIC_RELEASE);
	shared_wake_daemon(shared);
	await_change(daemon, DAEMON_READY);
	if (daemon->channel->state != DAEMON_DONE)
		return reap(daemon, err);
	munmap(daemon->channel, sizeof(*daemon->channel));
	return 0;
}
