#include "bench/parallel/process.h"

#include <err.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"
#include "daemon/record/host.h"

#define ERRORS_PATH "errors.txt"
#define DAEMON_NAME "simnumad"
#define MOST_CHILDREN 64
#define MEMORY_POLL_MS 5
#define LIMIT_POLL_MS 1000

struct peaks {
	double command_mib, daemon_mib, workload_mib;
};

/* The text is empty if the process has gone. */
static void read_proc(pid_t pid, const char *name, char *text, size_t size)
{
	ssize_t length = 0;
	char path[64];
	int fd;

	snprintf(path, sizeof(path), "/proc/%d/task/%d/%s", pid, pid, name);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd >= 0) {
		length = read(fd, text, size - 1);
		close(fd);
	}
	text[max(length, 0)] = '\0';
}

static size_t list_children(pid_t pid, pid_t children[MOST_CHILDREN])
{
	char text[1024], *cursor = text;
	size_t count = 0;

	read_proc(pid, "children", text, sizeof(text));
	while (count < MOST_CHILDREN && (children[count] = (pid_t)strtol(cursor, &cursor, 10)) > 0)
		count++;
	return count;
}

static double peak_mib(pid_t pid)
{
	const char *field;
	char status[4096];

	read_proc(pid, "status", status, sizeof(status));
	field = strstr(status, "VmHWM:");
	return field ? strtod(field + strlen("VmHWM:"), NULL) / 1024 : 0;
}

/* wait4() gives only the peak of the largest process, which is mostly the workload. */
static void note_peaks(pid_t pid, struct peaks *peaks)
{
	pid_t children[MOST_CHILDREN];
	size_t count = list_children(pid, children);

	peaks->command_mib = fmax(peaks->command_mib, peak_mib(pid));
	for (size_t i = 0; i < count; i++) {
		char name[32];
		double *peak;

		read_proc(children[i], "comm", name, sizeof(name));
		peak = strcmp(name, DAEMON_NAME "\n") ? &peaks->workload_mib : &peaks->daemon_mib;
		*peak = fmax(*peak, peak_mib(children[i]));
	}
}

/* The command stays in our process group, so that an interrupt ends it with the benchmark. */
static void kill_tree(pid_t pid)
{
	pid_t children[MOST_CHILDREN];
	size_t count;

	kill(pid, SIGSTOP);
	count = list_children(pid, children);
	for (size_t i = 0; i < count; i++)
		kill_tree(children[i]);
	kill(pid, SIGKILL);
}

static pid_t start(const char *command)
{
	pid_t pid = fork();

	if (pid < 0)
		err(1, "fork");
	if (pid)
		return pid;
	dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
	dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
	dup2(open(ERRORS_PATH, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600), STDERR_FILENO);
	_exit(execlp("sh", "sh", "-c", command, NULL));
}

static double seconds_since(uint64_t start_ns)
{
	return (double)(host_monotonic_ns() - start_ns) / 1e9;
}

/* Returns false if the time ran out. */
static bool await_exit(struct process *process, pid_t pid, uint64_t start_ns)
{
	struct pollfd exited = { .fd = (int)syscall(SYS_pidfd_open, pid, 0), .events = POLLIN };
	int period_ms = process->watch_memory ? MEMORY_POLL_MS : LIMIT_POLL_MS;
	struct peaks peaks = { 0 };

	if (exited.fd < 0)
		err(1, "pidfd_open");
	while (poll(&exited, 1, period_ms) <= 0 && seconds_since(start_ns) < process->limit_s)
		if (process->watch_memory)
			note_peaks(pid, &peaks);
	close(exited.fd);
	process->simnuma_mib = peaks.command_mib + peaks.daemon_mib;
	process->workload_mib = peaks.workload_mib;
	return exited.revents != 0;
}

/* Quotes the first line of the command's standard error. */
static void describe_failure(struct process *process, int status)
{
	FILE *errors = fopen(ERRORS_PATH, "r");
	char line[120] = "";

	while (errors && !line[0] && fgets(line, sizeof(line), errors))
		line[strcspn(line, "\n")] = '\0';
	if (errors)
		fclose(errors);
	snprintf(process->failure, sizeof(process->failure), "status %d%s%s",
		 WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status),
		 line[0] ? ", " : "", line);
}

static double seconds(struct timeval time)
{
	return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

bool process_run(struct process *process, const char *format, ...)
{
	char command[8192] = "exec ";
	size_t used = strlen(command);
	struct rusage usage;
	uint64_t start_ns;
	int length, status;
	va_list args;
	bool in_time;
	pid_t pid;

	va_start(args, format);
	length = vsnprintf(command + used, sizeof(command) - used, format, args);
	va_end(args);
	if (length < 0 || used + (size_t)length >= sizeof(command))
		errx(2, "too long: %.60s...", command);
	start_ns = host_monotonic_ns();
	pid = start(command);
	in_time = await_exit(process, pid, start_ns);
	if (!in_time)
		kill_tree(pid);
	if (wait4(pid, &status, 0, &usage) < 0)
		err(1, "wait4");
	process->usage = (struct usage){ seconds_since(start_ns),
					 seconds(usage.ru_utime) + seconds(usage.ru_stime),
					 (double)usage.ru_maxrss / 1024 };
	process->failure[0] = '\0';
	if (!in_time)
		snprintf(process->failure, sizeof(process->failure), "killed after %.0f s",
			 process->limit_s);
	else if (status)
		describe_failure(process, status);
	return !process->failure[0];
}
