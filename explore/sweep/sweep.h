/*
 * One recording or model, evaluated at every point of a grid. Each outcome goes into a journal as
 * it is known, so an interrupted sweep resumes and the tasks of a Slurm array can be merged.
 */
#pragma once

#include <jansson.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

#include "explore/sweep/grid.h"

/* What may be given once for all points, or varied under this name. */
enum sweep_option {
	SWEEP_TARGET,
	SWEEP_POLICY,
	SWEEP_PLACE,
	SWEEP_OUTSIDE,
	SWEEP_SEED,
	SWEEP_SOLVER,
	SWEEP_OPTIONS
};

extern const char *const sweep_option_names[SWEEP_OPTIONS];

struct sweep {
	/* The caller fills these in, and zeroes the rest. A NULL option was not given. */
	const char *input;
	const char *options[SWEEP_OPTIONS];
	const char *const *sets;
	size_t set_count;
	struct sweep_grid grid;
	void (*progress)(double done); /* may be NULL */

	struct recording *recording; /* one of these two is the input */
	struct model *model;
	uint64_t identity; /* of everything that the outcomes depend on */
	char *journal; /* its folder, or NULL */
	size_t point_count, done_count;
	/* By point: NULL, {"figures": {NAME: number}, "warnings": [text]} or {"error": text}. */
	json_t **outcomes;
};

/* Opens the input, and refuses what can be seen to fail at any point. */
int sweep_open(struct sweep *sweep, struct error *err);
void sweep_close(struct sweep *sweep);

/* Finds the journal under `parent`, or creates it if allowed. */
int sweep_open_journal(struct sweep *sweep, const char *parent, bool create, struct error *err);

/* Takes over the outcomes that the journal holds. */
int sweep_read_journal(struct sweep *sweep, struct error *err);
void sweep_remove_journal(struct sweep *sweep);

/* Evaluates the missing points whose index is `task` modulo `task_count`. */
int sweep_run(struct sweep *sweep, size_t task, size_t task_count, uint32_t jobs,
	      struct error *err);

struct slurm_request {
	/* The command of one task, ended by NULL; "--task I/N" is put after its first two words. */
	char *const *command;
	const char *const *sbatch_options;
	size_t sbatch_option_count;
	size_t max_tasks;
	const volatile sig_atomic_t *interrupted; /* once set, the job is cancelled */
	void (*submitted)(const char *job, size_t tasks);
};

/* Has a job array evaluate the missing points, and waits for them. It needs the journal. */
int sweep_run_on_slurm(struct sweep *sweep, const struct slurm_request *request, struct error *err);
