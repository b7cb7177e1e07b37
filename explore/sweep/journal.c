#include "explore/sweep/journal.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

int sweep_open_journal(struct sweep *sweep, const char *parent, bool create, struct error *err)
{
	char *path;

	if (asprintf(&path, "%s/simnuma-sweep-%016" PRIx64, parent, sweep->identity) < 0)
		return error_no_memory(err);
	if ((!create || !mkdir(path, 0777) || errno == EEXIST) && !access(path, W_OK)) {
		sweep->journal = path;
		return 0;
	}
	error_format_errno(err, "cannot keep the sweep's journal in %s", path);
	free(path);
	return -1;
}

/* The new line ends any that an interruption cut short. */
FILE *journal_open_part(const struct sweep *sweep, size_t task, size_t task_count,
			struct error *err)
{
	char path[PATH_MAX];
	FILE *part;

	snprintf(path, sizeof(path), "%s/%zu-of-%zu.jsonl", sweep->journal, task, task_count);
	part = fopen(path, "ae");
	if (part)
		fputc('\n', part);
	else
		error_format_errno(err, "cannot write %s", path);
	return part;
}

int journal_append(FILE *part, size_t point, json_t *outcome, struct error *err)
{
	fprintf(part, "{\"point\":%zu,\"outcome\":", point);
	if (json_dumpf(outcome, part, JSON_COMPACT) || fputs("}\n", part) < 0 || fflush(part))
		return error_errno(err, "cannot write the sweep's journal");
	return 0;
}

static void take_line(struct sweep *sweep, const char *line)
{
	json_t *entry = json_loads(line, 0, NULL), *outcome = json_object_get(entry, "outcome");
	json_t *number = json_object_get(entry, "point");
	size_t point = json_is_integer(number) ? (size_t)json_integer_value(number) : SIZE_MAX;

	if (point < sweep->point_count && !sweep->outcomes[point] &&
	    (json_is_object(json_object_get(outcome, "figures")) ||
	     json_is_string(json_object_get(outcome, "error")))) {
		sweep->outcomes[point] = json_incref(outcome);
		sweep->done_count++;
	}
	json_decref(entry);
}

static int read_part(struct sweep *sweep, const char *name, struct error *err)
{
	char path[PATH_MAX], *line = NULL;
	size_t size = 0;
	FILE *part;

	snprintf(path, sizeof(path), "%s/%s", sweep->journal, name);
	part = fopen(path, "re");
	if (!part)
		return error_errno(err, "cannot read %s", path);
	while (getline(&line, &size, part) > 0)
		take_line(sweep, line);
	free(line);
	fclose(part);
	return 0;
}

int sweep_read_journal(struct sweep *sweep, struct error *err)
{
	DIR *folder = opendir(sweep->journal);
	const struct dirent *entry;
	int status = 0;

	if (!folder)
		return error_errno(err, "cannot read %s", sweep->journal);
	while (!status && (entry = readdir(folder)))
		if (!fnmatch("*.jsonl", entry->d_name, 0))
			status = read_part(sweep, entry->d_name, err);
	closedir(folder);
	return status;
}

/* Only the files that a sweep writes go, so the folder stays if it holds anything else. */
void sweep_remove_journal(struct sweep *sweep)
{
	DIR *folder = sweep->journal ? opendir(sweep->journal) : NULL;
	const struct dirent *entry;

	if (!folder)
		return;
	while ((entry = readdir(folder)))
		if (!fnmatch("@(*-of-*.jsonl|task-*.log|task.sh)", entry->d_name, FNM_EXTMATCH))
			unlinkat(dirfd(folder), entry->d_name, 0);
	closedir(folder);
	rmdir(sweep->journal);
}
