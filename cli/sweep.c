#include "report/sweep.h"

#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"
#include "cli/command.h"
#include "cli/options.h"
#include "cli/progress.h"

#define DEFAULT_TASKS 1000 /* the most that Slurm allows in an array by default */

static const struct {
	const char *option;
	int (*save)(const struct sweep *sweep, const char *path, struct error *err);
} writers[] = {
	{ "--csv", sweep_save_csv },
	{ "--json", sweep_save_json },
	{ "--html", sweep_save_html },
};

struct request {
	struct sweep sweep;
	char **command; /* as it was given, for the tasks of a job array */
	struct words varies, sets, outside, sbatch_options;
	char *outside_list;
	const char *outputs[ARRAY_SIZE(writers)];
	const char *state_folder;
	bool slurm;
	uint32_t jobs;
	uint64_t max_tasks;
	size_t task, task_count; /* 0 of 0 unless this process is such a task */
};

static volatile sig_atomic_t interrupted;

static int parse_task(struct request *request, const char *text, struct error *err)
{
	char *end;

	if (!text)
		return 0;
	request->task = strtoul(text, &end, 10);
	if (*end == '/')
		request->task_count = strtoul(end + 1, &end, 10);
	if (*end || request->task >= request->task_count || request->task_count > GRID_MAX_POINTS)
		return error_set(err, "--task takes I/N, such as 0/4");
	return 0;
}

static int parse(int argc, char **argv, struct request *request, struct error *err)
{
	const char **fixed = request->sweep.options, *jobs = NULL, *tasks = NULL, *task = NULL;
	const struct cli_option options[] = {
		{ "--vary", .words = &request->varies },
		{ "--set", .words = &request->sets },
		{ "--target", 't', .text = &fixed[SWEEP_TARGET] },
		{ "--policy", .text = &fixed[SWEEP_POLICY] },
		{ "--place", .text = &fixed[SWEEP_PLACE] },
		{ "--outside", .words = &request->outside },
		{ "--seed", .text = &fixed[SWEEP_SEED] },
		{ "--solver", .text = &fixed[SWEEP_SOLVER] },
		{ writers[0].option, .text = &request->outputs[0] },
		{ writers[1].option, .text = &request->outputs[1] },
		{ writers[2].option, .text = &request->outputs[2] },
		{ "--jobs", 'j', .text = &jobs },
		{ "--state", .text = &request->state_folder },
		{ "--slurm", .flag = &request->slurm },
		{ "--sbatch", .words = &request->sbatch_options },
		{ "--tasks", .text = &tasks },
		{ "--task", .text = &task },
		{ 0 },
	};
	int operands = options_parse(argc, argv, options, err);

	if (operands < 0)
		return -1;
	if (operands != 1)
		return error_set(err, "sweep takes one recording or model");
	if (!request->varies.list.count)
		return error_set(err,
				 "say what to vary, such as --vary policy=first-touch,interleave");
	if (!request->slurm && (tasks || request->sbatch_options.list.count))
		return error_set(err, "--tasks and --sbatch go with --slurm");
	if (option_outside(&request->outside, &request->outside_list, err))
		return -1;
	fixed[SWEEP_OUTSIDE] = request->outside_list;
	request->sweep.input = argv[1];
	request->sweep.sets = request->sets.list.items;
	request->sweep.set_count = request->sets.list.count;
	array_for_each(vary, &request->varies.list)
		if (grid_add_axis(&request->sweep.grid, *vary, err))
			return -1;
	if (task && !jobs)
		jobs = getenv("SLURM_CPUS_ON_NODE");
	if (option_jobs(jobs, &request->jobs, err) ||
	    option_number("--tasks", tasks, 1, GRID_MAX_POINTS, &request->max_tasks, err))
		return -1;
	return parse_task(request, task, err);
}

static bool is_input(const struct sweep *sweep, const char *path)
{
	array_for_each(axis, &sweep->grid.axes)
		array_for_each(value, &axis->values)
			if (!strcmp(axis->key, sweep_option_names[SWEEP_TARGET]) &&
			    file_same(path, *value))
				return true;
	return file_same(path, sweep->input) ||
	       (sweep->options[SWEEP_TARGET] && file_same(path, sweep->options[SWEEP_TARGET]));
}

static int check_outputs(const struct request *request, struct error *err)
{
	for (size_t i = 0; i < ARRAY_SIZE(writers); i++) {
		const char *path = request->outputs[i];
		bool taken = path && is_input(&request->sweep, path);

		for (size_t other = 0; path && other < i; other++)
			taken |=
				request->outputs[other] && file_same(path, request->outputs[other]);
		if (taken)
			return error_set(err, "%s would overwrite %s; choose another name",
					 writers[i].option, path);
		if (path && file_check_writable(path, err))
			return -1;
	}
	return 0;
}

/* A sweep can do without a journal, unless one was asked for. */
static int resume(struct request *request, struct error *err)
{
	struct sweep *sweep = &request->sweep;

	if (sweep_open_journal(sweep, request->state_folder ?: ".", true, err)) {
		if (request->slurm || request->state_folder)
			return -1;
		fprintf(stderr, "simnuma: %s; it cannot resume without --state FOLDER\n",
			err->text);
		return 0;
	}
	if (sweep_read_journal(sweep, err))
		return -1;
	if (sweep->done_count)
		fprintf(stderr, "simnuma: resuming with %zu of %zu points done\n",
			sweep->done_count, sweep->point_count);
	return 0;
}

static void note_interruption(int number)
{
	interrupted = number;
}

static void announce(const char *job, size_t tasks)
{
	fprintf(stderr, "simnuma: waiting for Slurm job %s, an array of %zu\n", job, tasks);
}

static int run_on_slurm(struct request *request, struct error *err)
{
	const struct slurm_request slurm = {
		.command = request->command,
		.sbatch_options = request->sbatch_options.list.items,
		.sbatch_option_count = request->sbatch_options.list.count,
		.max_tasks = request->max_tasks,
		.interrupted = &interrupted,
		.submitted = announce,
	};

	signal(SIGINT, note_interruption);
	signal(SIGTERM, note_interruption);
	return sweep_run_on_slurm(&request->sweep, &slurm, err);
}

/* Names the first point that failed. */
static int check_outcomes(const struct sweep *sweep, size_t *failed, struct error *err)
{
	*failed = 0;
	for (size_t point = 0; point < sweep->point_count; point++) {
		const char *text =
			json_string_value(json_object_get(sweep->outcomes[point], "error"));

		if (text && !(*failed)++) {
			error_format(err, "%s", text);
			grid_locate(&sweep->grid, point, err);
		}
	}
	return *failed ? error_prefix(err, "%zu of %zu points failed", *failed, sweep->point_count)
		       : 0;
}

/* The journal stays until the outputs are safe. */
static int report(struct request *request, struct error *err)
{
	struct sweep *sweep = &request->sweep;
	FILE *table = stdout;
	struct error failure;
	size_t failed;
	int outcome = check_outcomes(sweep, &failed, &failure), status = 0;

	for (size_t i = 0; i < ARRAY_SIZE(writers) && failed < sweep->point_count; i++) {
		const char *path = request->outputs[i];

		if (path && writers[i].save(sweep, path, err))
			status = -1;
		if (path && file_is_standard_output(path))
			table = stderr;
	}
	if (failed < sweep->point_count)
		sweep_print(table, sweep);
	if (status)
		return -1;
	sweep_remove_journal(sweep);
	return outcome ? error_set(err, "%s", failure.text) : 0;
}

static int run(struct request *request, struct error *err)
{
	struct sweep *sweep = &request->sweep;
	int status;

	if (request->task_count)
		return sweep_open(sweep, err) ||
		       sweep_open_journal(sweep, request->state_folder ?: ".", false, err) ||
		       sweep_read_journal(sweep, err) ||
		       sweep_run(sweep, request->task, request->task_count, request->jobs, err);
	if (check_outputs(request, err) || sweep_open(sweep, err) || resume(request, err))
		return -1;
	sweep->progress = progress_update;
	progress_start("sweeping");
	status = request->slurm ? run_on_slurm(request, err)
				: sweep_run(sweep, 0, 1, request->jobs, err);
	progress_end();
	return status ?: report(request, err);
}

/* Parsing reorders argv, so the command is copied first. */
static int copy_command(struct request *request, int argc, char **argv, struct error *err)
{
	request->command = calloc(argc + 2, sizeof(char *));
	if (!request->command)
		return error_no_memory(err);
	memcpy(request->command + 1, argv, argc * sizeof(char *));
	request->command[0] = realpath("/proc/self/exe", NULL);
	return request->command[0] ? 0 : error_errno(err, "cannot find the simnuma executable");
}

static int sweep_main(int argc, char **argv)
{
	struct request request = { .max_tasks = DEFAULT_TASKS };
	struct error err;
	int status =
		copy_command(&request, argc, argv, &err) ? command_fail(&err, EXIT_FAILURE) : 0;

	if (!status && parse(argc, argv, &request, &err))
		status = command_misuse(&err, EXIT_MISUSE);
	if (!status && run(&request, &err))
		status = command_fail(&err, EXIT_FAILURE);
	sweep_close(&request.sweep);
	free(request.command ? request.command[0] : NULL);
	free(request.command);
	array_free(&request.varies.list);
	array_free(&request.sets.list);
	array_free(&request.outside.list);
	free(request.outside_list);
	array_free(&request.sbatch_options.list);
	return status;
}

/* clang-format off */
COMMAND(sweep, .name = "sweep", .main = sweep_main,
	.summary = "replay a recording or solve a model for many settings",
	.help = "usage: simnuma sweep RECORDING|MODEL --vary KEY=VALUES... [options]\n"
		"\n"
		"Tries every combination of the values. If it is interrupted, the same command\n"
		"resumes it.\n"
		"\n"
		"  --vary KEY=VALUES    V1,V2,... or FROM:TO:STEP; a STEP of x2 doubles. KEY is\n"
		"                       as for --set, or target, policy, place, seed or solver\n"
		"  -t, --target TARGET  for a recording; by default that of its run\n"
		"  --policy POLICY      for a recording, as in simnuma replay\n"
		"  --place PLACE        for a recording, as in simnuma replay\n"
		"  --outside NAME       for a recording, as in simnuma replay; may repeat\n"
		"  --solver SOLVER      for a model, as in simnuma model\n"
		"  --set KEY=VALUE      for all points; may repeat\n"
		"  --seed N             of the random numbers\n"
		"  --csv FILE           save all figures as CSV; - is standard output\n"
		"  --json FILE          the same as JSON\n"
		"  --html FILE          the same with plots, as one page\n"
		"  --jobs N             points at a time (default: all CPUs)\n"
		"  --state FOLDER       where the journal is kept until the end (default: .)\n"
		"  --slurm              run the points as a Slurm job array, and wait for it\n"
		"  --sbatch=OPTION      for sbatch, such as --sbatch=--time=30; may repeat\n"
		"  --tasks N            the most tasks in the array (default 1000)\n"
		"  --task I/N           be one task of an array; --slurm uses this\n"
		"\n"
		"examples:\n"
		"  simnuma sweep simnuma.rec --vary policy=first-touch,interleave\n"
		"  simnuma sweep simnuma.rec --vary interconnect.link.bandwidth=20:160:20Gb/s \\\n"
		"      --vary node.cache=4MiB:64MiB:x2 --csv links.csv --slurm\n");
/* clang-format on */
