#include <stdio.h>

#include "base/text.h"
#include "base/units.h"
#include "cli/command.h"
#include "cli/options.h"
#include "daemon/record/control.h"

static void print_run(const struct control_entry *entry)
{
	const struct control *run = &entry->state;
	char state[32];

	if (run->phase == CONTROL_REPLAYING)
		snprintf(state, sizeof(state), "replaying %u%%", run->replayed_percent);
	else
		snprintf(state, sizeof(state),
			 run->phase == CONTROL_STOPPING ? "stopping" : "capturing");
	printf("%-8d %-14s %7.1f s %7u %10s  ", entry->pid, state, entry->elapsed_s, run->threads,
	       units_format((double)run->recorded_bytes, QUANTITY_BYTES, 3).text);
	text_print(stdout, run->target, sizeof(run->target));
	fputs(": ", stdout);
	text_print(stdout, run->command, sizeof(run->command));
	putchar('\n');
}

static int status_main(int argc, char **argv)
{
	const struct cli_option options[] = { { 0 } };
	struct control_entries entries = { 0 };
	struct error err;
	int operands = options_parse(argc, argv, options, &err), failed;

	if (operands > 0)
		error_format(&err, "status takes no arguments");
	if (operands)
		return command_misuse(&err, EXIT_MISUSE);
	failed = control_list(&entries, &err);
	if (!failed)
		puts(entries.runs.count
			     ? "PID      STATE            ELAPSED THREADS   RECORDED  TARGET: COMMAND"
			     : "no simulation of yours is running");
	array_for_each(entry, &entries.runs)
		print_run(entry);
	array_free(&entries.runs);
	return command_end(failed, &err);
}

/* clang-format off */
COMMAND(status, .name = "status", .main = status_main,
	.summary = "show your running simulations and their progress",
	.help = "usage: simnuma status\n"
		"\n"
		"Prints a line for each `simnuma run` of yours on this host: its PID, whether it is\n"
		"capturing or replaying, its age, its live threads and the size of its recording.\n"
		"\n"
		"examples:\n"
		"  simnuma status\n"
		"  watch simnuma status\n");
/* clang-format on */
