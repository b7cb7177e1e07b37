/* Runs the registered tests, or those whose name holds one of the arguments, and prints TAP. */
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "tests/harness/harness.h"

#define JOBS 2

enum verdict {
	PASSED,
	FAILED,
	SKIPPED,
	VERDICTS
};

static struct test *tests, **tests_end = &tests;

/* A test under way. */
static struct job {
	const struct test *test;
	volatile pid_t pid; /* 0: the job is free */
	int exited; /* a pidfd */
	time_t start;
	FILE *log;
	char directory[32];
} jobs[JOBS];

/*
 * The tests of these folders measure no real program's time, so two run at once. The longest
 * comes first. All others run alone.
 */
static const char *const untimed_folders[] = { "tests/kmod/qemu",
					       "tests/analysis/",
					       "tests/base/",
					       "tests/coherence/",
					       "tests/import/",
					       "tests/layout/",
					       "tests/netsim/",
					       "tests/probe/",
					       "tests/report/",
					       "tests/stall/",
					       "tests/target/",
					       "tests/timeaxis/",
					       "tests/sweep/",
					       "tests/translate/",
					       "tests/packaging/",
					       "tests/timemodel/",
					       NULL };

void harness_register(struct test *test)
{
	*tests_end = test;
	tests_end = &test->next;
}

__attribute__((noreturn)) static void die(const char *what)
{
	printf("Bail out! %s: %m\n", what);
	exit(EXIT_FAILURE);
}

/* "area/file:claim" */
static const char *full_name(const struct test *test)
{
	const char *file = test->file + strlen("tests/");

	return test_format("%.*s:%s", (int)strlen(file) - 2, file, test->name);
}

static bool is_selected(const struct test *test, char *const *words)
{
	for (char *const *word = words; *word; word++)
		if (strstr(full_name(test), *word))
			return true;
	return !*words;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
	(void)status, (void)type, (void)walk;
	remove(path);
	return 0;
}

static void on_interrupt(int signal_number)
{
	for (int i = 0; i < JOBS; i++)
		if (jobs[i].pid)
			kill(-jobs[i].pid,
			     SIGKILL); /* NOLINT(bugprone-signal-handler): POSIX allows it */
	_exit(128 + signal_number);
}

/* The entry of untimed_folders, or its end. */
static const char *const *folder_of(const struct test *test)
{
	const char *const *folder = untimed_folders;

	while (*folder && strncmp(test->file, *folder, strlen(*folder)) != 0)
		folder++;
	return folder;
}

__attribute__((noreturn)) static void be_test(const struct test *test, const char *directory,
					      FILE *log)
{
	setpgid(0, 0);
	/* The guest of the first folder cannot tell time that is taken from it from its own. */
	if (*folder_of(test) && folder_of(test) != untimed_folders)
		setpriority(PRIO_PROCESS, 0, 10);
	signal(SIGINT, SIG_DFL);
	signal(SIGTERM, SIG_DFL);
	if (chdir(directory) || !freopen("/dev/null", "r", stdin))
		die(directory);
	dup2(fileno(log), STDOUT_FILENO);
	dup2(fileno(log), STDERR_FILENO);
	fclose(log);
	test->body();
	harness_end();
}

static enum verdict judge(const struct job *job, bool timed_out)
{
	const struct test *test = job->test;
	FILE *log = job->log;
	int status;

	kill(-job->pid, SIGKILL);
	waitpid(job->pid, &status, 0);
	fseek(log, 0, SEEK_END);
	if (timed_out)
		fprintf(log, "timed out after %u s\n", test->timeout_s);
	else if (WIFSIGNALED(status))
		fprintf(log, "killed: %s\n", strsignal(WTERMSIG(status)));
	else if (WEXITSTATUS(status) == HARNESS_PASSED)
		return PASSED;
	else if (WEXITSTATUS(status) == HARNESS_SKIPPED)
		return SKIPPED;
	return FAILED;
}

static void print_verdict(const struct test *test, int number, enum verdict verdict, FILE *log,
			  long seconds)
{
	char line[4096] = "\n";

	rewind(log);
	while (fgets(line, sizeof(line), log))
		if (verdict == FAILED || getenv("V"))
			printf("# %s%s", line, strchr(line, '\n') ? "" : "\n");
	printf("%sok %d %s", verdict == FAILED ? "not " : "", number, full_name(test));
	if (verdict == SKIPPED)
		printf(" # SKIP %s", line);
	else if (seconds >= 3)
		printf(" # %ld s\n", seconds);
	else
		putchar('\n');
}

static void start_job(struct job *job, const struct test *test)
{
	pid_t pid;

	*job = (struct job){ .test = test,
			     .start = time(NULL),
			     .log = tmpfile(),
			     .directory = "/tmp/simnuma-test-XXXXXX" };
	if (!job->log || !mkdtemp(job->directory) || fcntl(fileno(job->log), F_SETFD, FD_CLOEXEC))
		die("/tmp");
	pid = fork();
	if (pid < 0)
		die("fork");
	if (!pid)
		be_test(test, job->directory, job->log);
	job->pid = pid;
	job->exited = (int)syscall(SYS_pidfd_open, pid, 0);
	if (job->exited < 0)
		die("pidfd_open");
}

static void end_job(struct job *job, bool timed_out, int *totals)
{
	enum verdict verdict = judge(job, timed_out);

	job->pid = 0;
	totals[verdict]++;
	print_verdict(job->test, totals[PASSED] + totals[FAILED] + totals[SKIPPED], verdict,
		      job->log, time(NULL) - job->start);
	close(job->exited);
	fclose(job->log);
	nftw(job->directory, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

/* Waits until no more than so many are under way. Returns a free job. */
static struct job *await_jobs(int most, int *totals)
{
	for (;;) {
		struct pollfd exits[JOBS];
		struct job *free_job = NULL;
		int busy = 0;

		for (int i = 0; i < JOBS; i++) {
			exits[i] = (struct pollfd){ jobs[i].pid ? jobs[i].exited : -1, POLLIN, 0 };
			busy += jobs[i].pid != 0;
			free_job = jobs[i].pid ? free_job : &jobs[i];
		}
		if (busy <= most)
			return free_job;
		poll(exits, JOBS, 1000);
		for (int i = 0; i < JOBS; i++)
			if (jobs[i].pid && (exits[i].revents ||
					    time(NULL) - jobs[i].start > jobs[i].test->timeout_s))
				end_job(&jobs[i], !exits[i].revents, totals);
	}
}

static void run_tests(char *const *words, int *totals)
{
	const char *const *folder = untimed_folders;

	do {
		for (const struct test *test = tests; test; test = test->next)
			if (folder_of(test) == folder && is_selected(test, words))
				start_job(await_jobs(*folder && get_nprocs() > 1, totals), test);
	} while (*folder++);
	await_jobs(0, totals);
}

/* The runner is BUILD/tests/run and is started at the top of the source tree. */
static void export_paths(void)
{
	char build[PATH_MAX], source[PATH_MAX];

	if (!realpath("/proc/self/exe", build) || !getcwd(source, sizeof(source)))
		die("realpath");
	setenv("BUILD", dirname(dirname(build)), 1);
	setenv("SOURCE", source, 1);
	unsetenv("SUDO_UID"); /* or simnuma would leave root, who owns the test's directory */
	setenv("PATH",
	       test_format("%s:%s:%s", build_path(""), build_path("tests/programs"),
			   getenv("PATH")),
	       1);
}

int main(int argc, char **argv)
{
	int totals[VERDICTS] = { 0 };
	int planned = 0;

	(void)argc;
	setvbuf(stdout, NULL, _IOLBF, 0);
	signal(SIGINT, on_interrupt);
	signal(SIGTERM, on_interrupt);
	export_paths();
	for (const struct test *test = tests; test; test = test->next)
		planned += is_selected(test, argv + 1);
	printf("TAP version 13\n1..%d\n", planned);
	run_tests(argv + 1, totals);
	printf("%d passed, %d failed, %d skipped\n", totals[PASSED], totals[FAILED],
	       totals[SKIPPED]);
	return totals[FAILED] || !planned;
}
