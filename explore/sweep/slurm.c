/* A sweep as a Slurm job array. The tasks and the submitter share the journal's file system. */
#include <limits.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "base/util.h"
#include "explore/sweep/journal.h"

#define FIRST_PAUSE_US 100000
#define LONGEST_PAUSE_US 10000000
/* The controller is asked about the job only at every so many looks into the journal. */
#define LOOKS_PER_QUERY 4
#define MAX_FAILED_QUERIES 10
#define COMMAND_NOT_FOUND 127

struct reply {
	char text[600]; /* the start of both of its streams */
	int status;
};

/* Runs the words, which end with NULL. */
static int ask(char *const *words, struct reply *reply, struct error *err)
{
	char *quoted = text_shell_words(words), *line = NULL;
	size_t used = 0;
	FILE *pipe = NULL;

	if (quoted && asprintf(&line, "%s 2>&1", quoted) >= 0) {
		pipe = popen(line, "re");
		free(line);
	}
	free(quoted);
	if (!pipe)
		return error_errno(err, "cannot run %s", words[0]);
	for (int c; (c = fgetc(pipe)) != EOF;)
		if (used + 1 < sizeof(reply->text))
			reply->text[used++] = c;
	while (used && reply->text[used - 1] == '\n')
		used--;
	reply->text[used] = 0;
	reply->status = pclose(pipe);
	if (WIFEXITED(reply->status) && WEXITSTATUS(reply->status) == COMMAND_NOT_FOUND)
		return error_set(err,
				 "%s is not installed; install slurm-client, or leave out --slurm",
				 words[0]);
	return 0;
}

static int write_script(const char *path, const struct slurm_request *request, size_t tasks,
			struct error *err)
{
	char *const head_words[] = { request->command[0], request->command[1], NULL };
	char *head = text_shell_words(head_words), *tail = text_shell_words(request->command + 2);
	char *script = NULL;
	int size = -1, status;

	if (head && tail)
		size = asprintf(&script,
				"#!/bin/sh\nexec %s --task \"$SLURM_ARRAY_TASK_ID/%zu\" %s\n", head,
				tasks, tail);
	status = size < 0 ? error_no_memory(err) : file_write(path, script, size, err);
	if (size >= 0)
		free(script);
	free(head);
	free(tail);
	return status;
}

/* Slurm expands % in the name of a log. */
static void log_option(char *option, size_t size, const char *journal)
{
	size_t used = snprintf(option, size, "--output=");

	for (const char *c = journal; *c && used + 2 < size; c++) {
		if (*c == '%')
			option[used++] = '%';
		option[used++] = *c;
	}
	snprintf(option + used, size - used, "/task-%%a.log");
}

/* With --parsable the job's number starts a line, which warnings may precede. */
static int find_job(const struct reply *reply, char *job, size_t size, struct error *err)
{
	const char *line = strrchr(reply->text, '\n');
	size_t digits;

	line = line ? line + 1 : reply->text;
	digits = strspn(line, "0123456789");
	if (reply->status || !digits || digits >= size)
		return error_set(err, "Slurm did not take the job: %s", reply->text);
	memcpy(job, line, digits);
	job[digits] = 0;
	return 0;
}

static int submit(const struct sweep *sweep, const struct slurm_request *request, size_t tasks,
		  char *job, size_t job_size, struct error *err)
{
	char script[PATH_MAX], log[PATH_MAX], array[64];
	char *first[] = { "sbatch", "--parsable", "--job-name=simnuma-sweep", array, log };
	char **words = calloc(ARRAY_SIZE(first) + request->sbatch_option_count + 2, sizeof(*words));
	struct reply reply;
	int status;

	if (!words)
		return error_no_memory(err);
	snprintf(script, sizeof(script), "%s/task.sh", sweep->journal);
	snprintf(array, sizeof(array), "--array=0-%zu", tasks - 1);
	log_option(log, sizeof(log), sweep->journal);
	memcpy(words, first, sizeof(first));
	for (size_t i = 0; i < request->sbatch_option_count; i++)
		words[ARRAY_SIZE(first) + i] = (char *)request->sbatch_options[i];
	words[ARRAY_SIZE(first) + request->sbatch_option_count] = script;
	status = write_script(script, request, tasks, err) || ask(words, &reply, err) ||
		 find_job(&reply, job, job_size, err);
	free(words);
	return status ? -1 : 0;
}

/* Returns 1 while tasks wait or run, and for a while if the controller does not answer. */
static int is_queued(char *job, int *failures, struct error *err)
{
	char *const words[] = { "squeue", "--noheader", "--format=%i", "--jobs", job, NULL };
	struct reply reply;

	if (ask(words, &reply, err))
		return -1;
	if (!reply.status || strstr(reply.text, "Invalid job id")) {
		*failures = 0;
		return !reply.status && reply.text[0];
	}
	if (++*failures < MAX_FAILED_QUERIES)
		return 1;
	return error_set(err, "Slurm job %s may still run, but squeue says: %s", job, reply.text);
}

static int cancel(char *job, struct error *err)
{
	char *const words[] = { "scancel", job, NULL };
	struct reply reply;

	if (ask(words, &reply, err))
		return -1;
	if (reply.status)
		return error_set(err, "cannot cancel Slurm job %s: %s", job, reply.text);
	return error_set(err, "Slurm job %s is cancelled; the same command resumes the sweep", job);
}

/* Once the job has left the queue, a few more looks allow for a file system's caches. */
static int await(struct sweep *sweep, const struct slurm_request *request, char *job,
		 struct error *err)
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
		job, sweep->done_count, sweep->point_count, sweep->journal);
}

int sweep_run_on_slurm(struct sweep *sweep, const struct slurm_request *request, struct error *err)
{
	size_t tasks = min(sweep->point_count, request->max_tasks);
	char job[32];

	if (sweep->done_count == sweep->point_count)
		return 0;
	if (submit(sweep, request, tasks, job, sizeof(job), err))
		return -1;
	request->submitted(job, tasks);
	return await(sweep, request, job, err);
}
