#include "explore/sweep/slurm_job.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "base/text.h"
#include "base/util.h"

#define SHOWN_BYTES 400 /* of a command's last words: what fits into an error beside ours */
#define COMMAND_NOT_FOUND 127
#define DIGITS "0123456789"

/*
 * Their manual pages give these as defaults for options. They would hide the job from squeue, have
 * scancel ask or skip it, and keep sbatch from returning.
 */
static const char *const ignored_variables[] = { "SQUEUE_", "SCANCEL_", "SBATCH_WAIT=", NULL };

/* Of squeue's manual page, those that a task does not leave. */
static const char *const last_states[] = { "BOOT_FAIL", "CANCELLED", "COMPLETED",     "DEADLINE",
					   "FAILED",	"NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED",
					   "TIMEOUT",	NULL };

struct reply {
	char *out, *errors;
	bool failed;
};

static size_t count_words(char *const *words)
{
	size_t count = 0;

	while (words[count])
		count++;
	return count;
}

/* Returns 0 or an errno. */
static int spawn(char *const *words, int out, int errors, pid_t *child)
{
	char **variables = calloc(count_words(environ) + 1, sizeof(*variables)), **next = variables;
	posix_spawn_file_actions_t actions;
	int status;

	if (!variables || posix_spawn_file_actions_init(&actions)) {
		free(variables);
		return ENOMEM;
	}
	for (char **variable = environ; *variable; variable++)
		if (!starts_with_any(*variable, ignored_variables))
			*next++ = *variable;
	status = posix_spawn_file_actions_adddup2(&actions, out, STDOUT_FILENO) ?:
		 posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO) ?:
		 posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0) ?:
		 posix_spawnp(child, words[0], &actions, NULL, words, variables);
	posix_spawn_file_actions_destroy(&actions);
	free(variables);
	return status;
}

/* All of a stream as one text, without the space at its end. NULL with errno. */
static char *read_stream(int file)
{
	off_t size = lseek(file, 0, SEEK_END);
	char *text = size < 0 ? NULL : calloc((size_t)size + 1, 1);

	if (!text || pread(file, text, (size_t)size, 0) != size) {
		free(text);
		return NULL;
	}
	for (off_t i = 0; i < size; i++)
		text[i] = text[i] ?: ' ';
	while (size && isspace((unsigned char)text[size - 1]))
		text[--size] = 0;
	return text;
}

static void reply_free(struct reply *reply)
{
	free(reply->out);
	free(reply->errors);
}

static int run(char *const *words, int out, int errors, struct reply *reply, struct error *err)
{
	char *quoted = text_shell_words(words), *line = NULL;
	int status = ENOMEM;
	pid_t child;

	/* Through sh, which also runs a site's wrapper that lacks a first line of #!. */
	if (quoted && asprintf(&line, "exec %s", quoted) >= 0) {
		status = spawn((char *const[]){ "/bin/sh", "-c", line, NULL }, out, errors, &child);
		free(line);
	}
	free(quoted);
	errno = status;
	if (status)
		return error_errno(err, "cannot run %s", words[0]);
	while (waitpid(child, &status, 0) < 0 && errno == EINTR)
		continue;
	if (WIFEXITED(status) && WEXITSTATUS(status) == COMMAND_NOT_FOUND)
		return error_set(err,
				 "%s is not installed; install slurm-client, or leave out --slurm",
				 words[0]);
	*reply = (struct reply){ read_stream(out), read_stream(errors), status != 0 };
	if (reply->out && reply->errors)
		return 0;
	reply_free(reply);
	return error_no_memory(err);
}

/* Runs the words, which end with NULL. After a success, free the reply. */
static int ask(char *const *words, struct reply *reply, struct error *err)
{
	int out = memfd_create("out", MFD_CLOEXEC), errors = memfd_create("errors", MFD_CLOEXEC);
	int status = out < 0 || errors < 0 ? error_errno(err, "cannot run %s", words[0])
					   : run(words, out, errors, reply, err);

	if (out >= 0)
		close(out);
	if (errors >= 0)
		close(errors);
	return status;
}

/* A banner comes first, and the reason for a failure last. */
static const char *last_words(const struct reply *reply)
{
	const char *text = *reply->errors ? reply->errors : reply->out, *line;

	if (strlen(text) <= SHOWN_BYTES)
		return *text ? text : "no output";
	text += strlen(text) - SHOWN_BYTES;
	line = strchr(text, '\n');
	return line ? line + 1 : text;
}

/* Adds the job's cluster and name to the words. The name keeps both commands to our job. */
static int ask_about(const struct slurm_job *job, char *const *words, struct reply *reply,
		     struct error *err)
{
	char cluster[sizeof(job->cluster) + 16], name[sizeof(job->name) + 16],
		*all[8] = { words[0] };
	size_t count = 1;

	snprintf(cluster, sizeof(cluster), "--clusters=%s", job->cluster);
	snprintf(name, sizeof(name), "--name=%s", job->name);
	if (*job->cluster)
		all[count++] = cluster;
	if (*job->name)
		all[count++] = name;
	while (*++words)
		all[count++] = *words;
	return ask(all, reply, err);
}

static const char *first_line(const char *text)
{
	return text + strspn(text, "\n\r\t ");
}

/* The start of the next line's text, or NULL. */
static const char *next_line(const char *line)
{
	line = strchr(line, '\n');
	return line ? first_line(line) : NULL;
}

/* Whether a line such as "4711_[2-9] PENDING" is about the job. "CLUSTER: name" is not. */
static bool lists(const char *line, const struct slurm_job *job)
{
	return strspn(line, DIGITS) == strlen(job->id) && !strncmp(line, job->id, strlen(job->id));
}

static bool has_ended(const char *line)
{
	line += strcspn(line, " \n");
	return starts_with_any(line + strspn(line, " "), last_states);
}

/* `listed` says whether Slurm knows the job at all. */
static int query(const struct slurm_job *job, bool *listed, struct error *err)
{
	char jobs[sizeof(job->id) + 16];
	char *const words[] = {
		"squeue", "--noheader", "--states=all", "--format=%i %T", jobs, NULL
	};
	int state = SLURM_ENDED;
	struct reply reply;

	*listed = false;
	snprintf(jobs, sizeof(jobs), "--jobs=%s", job->id);
	if (ask_about(job, words, &reply, err))
		return -1;
	for (const char *line = first_line(reply.out); line; line = next_line(line)) {
		*listed |= lists(line, job);
		if (lists(line, job) && !has_ended(line))
			state = SLURM_QUEUED;
	}
	if (reply.failed && !strstr(reply.errors, "Invalid job id") &&
	    !strstr(reply.out, "Invalid job id")) {
		error_format(err, "squeue says: %s", last_words(&reply));
		state = SLURM_NO_ANSWER;
	}
	reply_free(&reply);
	return state;
}

int slurm_job_state(const struct slurm_job *job, struct error *err)
{
	bool listed;

	return query(job, &listed, err);
}

int slurm_job_cancel(const struct slurm_job *job, struct error *err)
{
	struct reply reply;
	int status;

	if (ask_about(job, (char *const[]){ "scancel", (char *)job->id, NULL }, &reply, err))
		return -1;
	status = reply.failed ? error_set(err, "scancel says: %s", last_words(&reply)) : 0;
	reply_free(&reply);
	return status;
}

static const char *skip(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) != 0 ? text : text + strlen(start);
}

/* Copies the first `length` bytes, if there are any and they fit. */
static bool take(char *field, size_t size, const char *text, size_t length)
{
	snprintf(field, size, "%.*s", (int)min(length, size), text);
	return length && length < size;
}

/* "4711" or "4711;name". A wrapper that drops --parsable has "Submitted batch job 4711 on ...". */
static bool read_id(const char *line, struct slurm_job *job)
{
	const char *at = skip(line, "Submitted batch job "), *name;

	if (*at == '0' || !take(job->id, sizeof(job->id), at, strspn(at, DIGITS)))
		return false;
	at += strlen(job->id);
	name = skip(at, *at == ';' ? ";" : " on cluster ");
	*job->cluster = 0;
	if (name != at &&
	    !take(job->cluster, sizeof(job->cluster), name, strcspn(name, ",; \t\r\n")))
		return false;
	at = name + strlen(job->cluster);
	at += strspn(at, " \t\r");
	return !*at || *at == '\n';
}

/* A banner may have a line that is a number. Then squeue tells which of them is our job. */
static void find_in_reply(struct slurm_job *job, const struct reply *reply)
{
	struct slurm_job named = *job;
	size_t count = 0;
	struct error ignored;
	bool listed;

	for (const char *line = first_line(reply->out); line; line = next_line(line))
		count += read_id(line, &named);
	for (const char *line = first_line(reply->out); line; line = next_line(line)) {
		if (!read_id(line, &named))
			continue;
		if ((count == 1 && !reply->failed) ||
		    (*job->name && query(&named, &listed, &ignored) >= 0 && listed))
			*job = named;
	}
}

/* sbatch prints no id with --quiet, nor if it is interrupted or times out after submitting. */
static void find_by_name(struct slurm_job *job)
{
	char *const words[] = { "squeue", "--noheader", "--states=all", "--format=%j %F", NULL };
	struct slurm_job named = *job;
	struct error ignored;
	struct reply reply;

	if (!*job->name || ask_about(job, words, &reply, &ignored))
		return;
	for (const char *line = first_line(reply.out); line; line = next_line(line)) {
		const char *id = skip(line, job->name);

		if (id != line && *id == ' ' && read_id(id + 1, &named))
			*job = named;
	}
	reply_free(&reply);
}

static void choose_name(struct slurm_job *job, char *const *options)
{
	static const char *const naming[] = { "-J", "--j", NULL };
	struct timespec now;

	for (; *options; options++)
		if (starts_with_any(*options, naming))
			return;
	clock_gettime(CLOCK_REALTIME, &now);
	snprintf(job->name, sizeof(job->name), "simnuma-sweep-%lx-%x", (long)now.tv_nsec,
		 (unsigned int)getpid());
}

static int refusal(const struct reply *reply, struct error *err)
{
	bool too_many = strstr(reply->errors, "job array specification") ||
			strstr(reply->errors, "MaxSubmit");

	if (!reply->failed)
		return error_set(err,
				 "sbatch named no job that is known to be this sweep's: %s. If it "
				 "runs, the same command takes its results afterwards",
				 last_words(reply));
	return error_set(err, "Slurm did not take the job: %s%s", last_words(reply),
			 too_many ? "; ask for a smaller array with --tasks N" : "");
}

int slurm_job_submit(struct slurm_job *job, char *const *options, struct error *err)
{
	char **words = calloc(count_words(options) + 4, sizeof(*words));
	char name[sizeof(job->name) + 16];
	struct reply reply;
	int status;

	*job = (struct slurm_job){ 0 };
	if (!words)
		return error_no_memory(err);
	choose_name(job, options);
	snprintf(name, sizeof(name), "--job-name=%s", *job->name ? job->name : "simnuma-sweep");
	words[0] = "sbatch";
	words[1] = "--parsable";
	words[2] = name;
	memcpy(words + 3, options, count_words(options) * sizeof(*words));
	status = ask(words, &reply, err);
	free(words);
	if (status)
		return -1;
	job->accepted = !reply.failed;
	find_in_reply(job, &reply);
	if (!*job->id)
		find_by_name(job);
	status = *job->id ? 0 : refusal(&reply, err);
	reply_free(&reply);
	return status;
}
