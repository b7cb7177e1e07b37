/* simnuma status and stop, Ctrl-C, and the death of the daemon. Runs are always named by PID. */
#include <fcntl.h>
#include <pty.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/capture/compare.h"

static int terminal;

/* Starts a run on a terminal of its own, and returns once its workload is busy. */
static pid_t start_run(const char *arguments)
{
	const char *line = test_format(
		"exec simnuma run --probes none --json result.json %s >out 2>err", arguments);
	pid_t run;

	unlink("busy");
	unlink("finish");
	run = forkpty(&terminal, NULL, NULL, NULL);
	ASSERT(run >= 0);
	if (!run) {
		signal(SIGINT, SIG_DFL);
		execl("/bin/sh", "sh", "-c", line, NULL);
		_exit(1);
	}
	while (access("busy", F_OK))
		usleep(10000);
	return run;
}

static int status_of(pid_t run)
{
	int status;

	ASSERT_EQ(run, waitpid(run, &status, 0));
	ASSERT(WIFEXITED(status));
	return WEXITSTATUS(status);
}

static void expect_report(const char *warning)
{
	json_t *result = read_json("result.json");

	EXPECT(accesses_of(result) > 0);
	EXPECT_CONTAINS(warning, warnings_of(result));
	EXPECT_CONTAINS("predicted", read_file("err"));
}

static const char *status_line(const char *simnuma, pid_t run)
{
	return shell("%s status | grep '^%d '", simnuma, run).out;
}

TEST_TIMEOUT(status_shows_a_run_and_stop_ends_it_with_a_report, 60)
{
	pid_t run = start_run("-t four-socket -- region_cases serve");

	EXPECT_CONTAINS("capturing", status_line("simnuma", run));
	EXPECT_CONTAINS("four-socket: region_cases serve", status_line("simnuma", run));
	EXPECT_EQ(0, shell("simnuma stop %d", run).status);
	expect_report("was stopped");
	EXPECT_EQ(128 + SIGTERM, status_of(run));
	EXPECT_STREQ("", status_line("simnuma", run));
	EXPECT_EQ(1, shell("simnuma stop %d", run).status);
	EXPECT_EQ(2, shell("simnuma stop first").status);
}

TEST_TIMEOUT(stop_ends_every_process_even_one_that_ignores_it, 60)
{
	pid_t run = start_run("-- sh -c 'trap \"\" TERM; flock held region_cases serve; :'");

	EXPECT_EQ(0, shell("simnuma stop %d", run).status);
	EXPECT_EQ(128 + SIGKILL, status_of(run));
	EXPECT_EQ(0, shell("flock -w 20 held true").status);
	expect_report("was stopped");
}

TEST_TIMEOUT(a_signal_ends_a_run_whose_program_ignores_it, 60)
{
	pid_t run = start_run("-- sh -c 'trap \"\" TERM; region_cases serve; :'");

	kill(run, SIGTERM);
	EXPECT_EQ(128 + SIGKILL, status_of(run));
	expect_report("was stopped");
}

TEST_TIMEOUT(another_user_neither_sees_nor_stops_a_run, 60)
{
	const char *theirs = "setpriv --reuid=65534 --regid=65534 --clear-groups ./simnuma";
	pid_t run;

	if (geteuid())
		SKIP("needs root");
	ASSERT_EQ(0, shell("cp $BUILD/simnuma . && chmod a+rx . simnuma").status);
	unsetenv("SUDO_UID");
	run = start_run("-- region_cases serve");
	EXPECT_EQ(0, shell("%s status", theirs).status);
	EXPECT_STREQ("", status_line(theirs, run));
	EXPECT_EQ(1, shell("%s stop %d", theirs, run).status);
	write_file("finish", "");
	EXPECT_EQ(0, status_of(run));
}

TEST_TIMEOUT(ctrl_c_ends_a_run_with_a_report, 60)
{
	pid_t run = start_run("-- region_cases serve");

	ASSERT_EQ(1, write(terminal, "\003", 1));
	EXPECT_EQ(128 + SIGINT, status_of(run));
	expect_report("signal 2");
	run = start_run("-- sh -c 'region_cases serve; :'");
	kill(run, SIGINT);
	EXPECT_EQ(128 + SIGINT, status_of(run));
	expect_report("signal 2");
}

static void survives_the_daemon(const char *mode)
{
	const char *native = shell("touch finish; region_cases serve_and_go_on").out;
	pid_t run = start_run(test_format("--capture %s -- region_cases serve_and_go_on", mode));

	/* The daemon is the run's first child. */
	EXPECT_EQ(0, shell("read daemon rest </proc/%d/task/%d/children; "
			   "grep -q simnumad /proc/$daemon/comm && kill -9 $daemon",
			   run, run)
			     .status);
	write_file("finish", "");
	EXPECT_EQ(125, status_of(run));
	EXPECT_STREQ(native, read_file("out"));
	EXPECT_CONTAINS("the daemon died", read_file("err"));
}

TEST_TIMEOUT(the_workload_outlives_the_daemon_unharmed, 60)
{
	survives_the_daemon("faults");
	survives_the_daemon("exact");
}
