/* A sweep as a Slurm job array. The tasks and the submitter share the journal's file system. */
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "base/util.h"
#include "explore/sweep/journal.h"
#include "explore/sweep/slurm_job.h"

#define FIRST_PAUSE_US 100000
#define LONGEST_PAUSE_US 10000000
/* The controller is asked about the job only at every so many looks into the journal. */
#define LOOKS_PER_QUERY 4
#define MAX_FAILED_QUERIES 10

/* For people, such as "4711" or "4711 on other". */
struct label {
	char text[sizeof(struct slurm_job)];
};

static struct label label_of(const struct slurm_job *job)
{
	struct label label;

	snprintf(label.text, sizeof(label.text), "%s%s%s", job->id, *job->cluster ? " on " : "",
		 job->cluster);
	return label;
}

/* The command's paths are relative to this folder, wherever --chdir starts the task. */
static int write_script(const char *path, const struct slurm_request *request, size_t tasks,
			struct error *err)
{
	char folder[PATH_MAX], *enter, *head, *tail, *script = NULL;
	int size = -1, status;

	if (!getcwd(folder, sizeof(folder)))
		return error_errno(err, "cannot find the working directory");
	enter = text_shell_words((char *const[]){ "cd", folder, NULL });
	head = text_shell_words((char *const[]){ request->command[0], request->command[1], NULL });
	tail = text_shell_words(request->command + 2);
	if (enter && head && tail)
		size = asprintf(&script,
				"#!/bin/sh\n%s && exec %s --task \"$SLURM_ARRAY_TASK_ID/%zu\" %s\n",
				enter, head, tasks, tail);
	status = size < 0 ? error_no_memory(err) : file_write(path, script, size, err);
	if (size >= 0)
		free(script);
	free(enter);
	free(head);
	free(tail);
	return status;
}

/* Slurm expands % in the name of a log, and nothing at all in a name with a backslash. */
static int log_option(char *option, size_t size, const char *journal, struct error *err)
{
	size_t used = snprintf(option, size, "--output=");
	char folder[PATH_MAX];

	if (!realpath(journal, folder))
		return error_errno(err, "cannot find %s", journal);
	if (strchr(folder, '\\'))
		return error_set(err,
				 "Slurm cannot write logs to %s, which has a backslash; choose "
				 "another folder with --state",
				 folder);
	for (const char *c = folder; *c && used + 2 < size; c++) {
		if (*c == '%')
			option[used++] = '%';
		option[used++] = *c;
	}
	snprintf(option + used, size - used, "/task-%%a.log");
	return 0;
}

static int submit(const struct sweep *sweep, const struct slurm_request *request, size_t tasks,
		  struct slurm_job *job, struct error *err)
{
	char script[PATH_MAX], log[2 * PATH_MAX], array[64];
	char **words = calloc(request->sbatch_option_count + 4, sizeof(*words)), **next = words;
	int status;

	if (!words)
		return error_no_memory(err);
	snprintf(script, sizeof(script), "%s/task.sh", sweep->journal);
	snprintf(array, sizeof(array), "--array=0-%zu", tasks - 1);
	*next++ = array;
	*next++ = log;
	for (size_t i = 0; i < request->sbatch_option_count; i++)
		*next++ = (char *)request->sbatch_options[i];
	*next = script;
	status = log_option(log, sizeof(log), sweep->journal, err) ||
		 write_script(script, request, tasks, err) || slurm_job_submit(job, words, err);
	free(words);
	return status ? -1 : 0;
}

/* Returns 1 while tasks wait or run, and for a while if the controller does not answer. */
static int is_queued(const struct slurm_job *job, int *failures, struct error *err)
{
	int state = slurm_job_state(job, err);

	*failures = state == SLURM_NO_ANSWER ? *failures + 1 : 0;
	if (state < 0 || *failures == MAX_FAILED_QUERIES)
		return error_prefix(err, "Slurm job %s may still run", label_of(job).text);
	return state != SLURM_ENDED;
}

static int cancel(const struct slurm_job *job, struct error *err)
{
	if (slurm_job_cancel(job, err))
		return error_prefix(err, "cannot cancel Slurm job %s", label_of(job).text);
	return error_set(err, "Slurm job %s is cancelled; the same command resumes the sweep",
			 label_of(job).text);
}

/* Once the job has left the queue, a few more looks allow for a file system's caches. */
static int await(struct sweep *sweep, const struct slurm_request *request,
		 const struct slurm_job *job, struct error *err)
{
	useconds_t pause_us = FIRST_PAUSE_US;
	int queued = 1, failures = 0;

	for (unsigned int look = 1; queued || look % LOOKS_PER_QUERY != 1; look++) {
		if (!*request->interrupted)
			usleep(pause_us);
		if (*request->interrupted)
			return cancel(job, err);
		pause_us = min(pause_us + pause_us / 8, LONGEST_PAUSE_US);
		if (queued && look % LOOKS_PER_QUERY == 1)
			queued = is_queued(job, &failures, err);
		if (queued < 0 || sweep_read_journal(sweep, err))
			return -1;
		if (sweep->progress)
			sweep->progress((double)sweep->done_count / sweep->point_count);
		if (sweep->done_count == sweep->point_count)
			return 0;
	}
	return error_set(
		err,
		"Slurm job %s ended with %zu of %zu points done; see %s/task-*.log. The same command resumes the sweep",
		label_of(job).text, sweep->done_count, sweep->point_count, sweep->journal);
}

/* A job whose id is not known may have run already, as with --wait. */
static bool has_finished(struct sweep *sweep)
{
	struct error ignored;

	return !sweep_read_journal(sweep, &ignored) && sweep->done_count == sweep->point_count;
}

int sweep_run_on_slurm(struct sweep *sweep, const struct slurm_request *request, struct error *err)
{
	size_t tasks = min(sweep->point_count, request->max_tasks);
	struct slurm_job job = { 0 };

	if (sweep->done_count == sweep->point_count)
		return 0;
	if (submit(sweep, request, tasks, &job, err))
		return job.accepted && has_finished(sweep) ? 0 : -1;
	request->submitted(label_of(&job).text, tasks);
	return await(sweep, request, &job, err);
}
