#include <pthread.h>
#include <sys/stat.h>

#include "analysis/model.h"
#include "base/text.h"
#include "base/util.h"
#include "base/yaml_tree.h"
#include "daemon/recording/recording.h"
#include "explore/sweep/journal.h"
#include "explore/sweep/point.h"

/* Text is a model. For anything else, the recording's reader says best what is wrong. */
static int open_input(struct sweep *sweep, struct error *err)
{
	struct error ignored;
	struct stat file;
	char *text;

	if (!stat(sweep->input, &file) && !S_ISREG(file.st_mode))
		return error_set(err, "%s is not a plain file, and a sweep reads it many times",
				 sweep->input);
	sweep->recording = recording_open(sweep->input, err);
	if (sweep->recording)
		return 0;
	text = text_read_file(sweep->input, TREE_MAX_BYTES, &ignored);
	if (text)
		sweep->model = model_load(sweep->input, err);
	free(text);
	return sweep->model ? 0 : -1;
}

static int identify_file(uint64_t *identity, const char *path, struct error *err)
{
	FILE *file = fopen(path, "re");
	char block[16384];
	size_t size;

	if (!file)
		return error_errno(err, "cannot read %s", path);
	while ((size = fread(block, 1, sizeof(block), file)))
		*identity = identity_add(*identity, block, size);
	fclose(file);
	return 0;
}

int sweep_open(struct sweep *sweep, struct error *err)
{
	sweep->point_count = grid_point_count(&sweep->grid);
	sweep->outcomes = calloc(sweep->point_count, sizeof(json_t *));
	if (!sweep->outcomes)
		return error_no_memory(err);
	if (open_input(sweep, err))
		return -1;
	for (size_t point = 0; point < sweep->point_count; point++) {
		if (point_check(sweep, point, &sweep->identity, err)) {
			grid_locate(&sweep->grid, point, err);
			return -1;
		}
	}
	return identify_file(&sweep->identity, sweep->input, err)
		       ?: identify_file(&sweep->identity, "/proc/self/exe", err);
}

void sweep_close(struct sweep *sweep)
{
	for (size_t point = 0; sweep->outcomes && point < sweep->point_count; point++)
		json_decref(sweep->outcomes[point]);
	free(sweep->outcomes);
	free(sweep->journal);
	recording_close(sweep->recording);
	model_free(sweep->model);
	grid_free(&sweep->grid);
}

struct pool {
	struct sweep *sweep;
	size_t stride;
	uint32_t jobs_per_point;
	pthread_mutex_t lock; /* of what follows, and of the sweep's outcomes */
	size_t next;
	FILE *part;
	int status;
	struct error *err;
};

static void keep(struct pool *pool, size_t point, json_t *outcome)
{
	struct sweep *sweep = pool->sweep;

	if (!outcome) {
		pool->status = error_no_memory(pool->err);
		return;
	}
	sweep->outcomes[point] = outcome;
	sweep->done_count++;
	if (pool->part && journal_append(pool->part, point, outcome, pool->err))
		pool->status = -1;
	if (sweep->progress)
		sweep->progress((double)sweep->done_count / sweep->point_count);
}

static void *work(void *argument)
{
	struct pool *pool = argument;

	pthread_mutex_lock(&pool->lock);
	while (!pool->status && pool->next < pool->sweep->point_count) {
		size_t point = pool->next;
		json_t *outcome;

		pool->next += pool->stride;
		if (pool->sweep->outcomes[point])
			continue;
		pthread_mutex_unlock(&pool->lock);
		outcome = point_evaluate(pool->sweep, point, pool->jobs_per_point);
		pthread_mutex_lock(&pool->lock);
		keep(pool, point, outcome);
	}
	pthread_mutex_unlock(&pool->lock);
	return NULL;
}

/* The caller's thread works too, so the sweep gets done even if no other can start. */
static void work_together(struct pool *pool, size_t count)
{
	pthread_t *threads = calloc(count, sizeof(*threads));
	size_t started = 0;

	json_object_seed(0);
	while (threads && started + 1 < count &&
	       !pthread_create(&threads[started], NULL, work, pool))
		started++;
	work(pool);
	while (started)
		pthread_join(threads[--started], NULL);
	free(threads);
}

int sweep_run(struct sweep *sweep, size_t task, size_t task_count, uint32_t jobs, struct error *err)
{
	struct pool pool = {
		.sweep = sweep,
		.stride = task_count,
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.next = task,
		.err = err,
	};
	size_t missing = 0;

	for (size_t point = task; point < sweep->point_count; point += task_count)
		missing += !sweep->outcomes[point];
	if (!missing)
		return 0;
	if (sweep->journal) {
		pool.part = journal_open_part(sweep, task, task_count, err);
		if (!pool.part)
			return -1;
	}
	pool.jobs_per_point = max(jobs / missing, 1);
	work_together(&pool, clamp(jobs, 1, missing));
	if (pool.part)
		fclose(pool.part);
	return pool.status;
}
