#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/options.h"
#include "cli/progress.h"
#include "daemon/record/control.h"

#define POLL_US 20000

/* Keeps the runs to stop. A `pid` of 0 asks for the only one. */
static int choose(struct control_entries *entries, uint64_t pid, bool all, struct error *err)
{
	size_t kept = 0;

	array_for_each(entry, &entries->runs)
		if (!pid || (uint64_t)entry->pid == pid)
			entries->runs.items[kept++] = *entry;
	entries->runs.count = kept;
	if (!kept && pid)
		return error_set(err, "no simulation of yours has PID %lu; see `simnuma status`",
				 pid);
	if (!kept && !all)
		return error_set(err, "no simulation of yours is running");
	if (kept > 1 && !all)
		return error_set(
			err,
			"%zu simulations are running; give a PID from `simnuma status`, or --all",
			kept);
	return 0;
}

static void stop_and_wait(const struct control_entries *entries)
{
	array_for_each(entry, &entries->runs)
		control_stop(entry);
	array_for_each(entry, &entries->runs) {
		progress_start("waiting for the report");
		while (!control_has_ended(entry))
			usleep(POLL_US);
		progress_end();
		printf("stopped %d\n", entry->pid);
	}
}

static int stop_main(int argc, char **argv)
{
	bool all = false;
	const struct cli_option options[] = { { "--all", .flag = &all }, { 0 } };
	struct control_entries entries = { 0 };
	struct error err;
	int operands = options_parse(argc, argv, options, &err), failed;
	uint64_t pid = 0;

	if (operands + all > 1)
		operands = error_set(&err, "stop takes one PID, or --all");
	if (operands < 0 || option_number("PID", operands ? argv[1] : NULL, 1, INT_MAX, &pid, &err))
		return command_misuse(&err, EXIT_MISUSE);
	failed = control_list(&entries, &err) || choose(&entries, pid, all, &err);
	if (!failed)
		stop_and_wait(&entries);
	array_free(&entries.runs);
	return command_end(failed, &err);
}

/* clang-format off */
COMMAND(stop, .name = "stop", .main = stop_main,
	.summary = "end a simulation, which then reports what it has captured",
	.help = "usage: simnuma stop [PID | --all]\n"
		"\n"
		"The program's processes get SIGTERM, and SIGKILL after 3 s. The command returns once\n"
		"the run has written its report. With one run of yours going, it needs no PID.\n"
		"\n"
		"  --all  stop all of your runs\n"
		"\n"
		"examples:\n"
		"  simnuma stop\n"
		"  simnuma stop 4711\n");
/* clang-format on */
