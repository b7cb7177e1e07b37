/*
 * One job of ours, through sbatch, squeue and scancel. Sites wrap these commands and add text to
 * both of their streams, and the same number names different jobs on different clusters.
 */
#pragma once

#include <stdbool.h>

#include "base/error.h"

struct slurm_job {
	char name[48]; /* unique, or "" if the user names the job */
	char id[16]; /* "" while it is not known */
	char cluster[128]; /* "" for the default one */
	bool accepted; /* by sbatch's exit status */
};

/* `options` end with the script and NULL. After a failure the job has no id. */
int slurm_job_submit(struct slurm_job *job, char *const *options, struct error *err);

enum slurm_state {
	SLURM_ENDED,
	SLURM_QUEUED, /* some task waits, runs or is suspended */
	SLURM_NO_ANSWER, /* `err` says why */
};

/* Returns a state, or -1 if squeue cannot run. */
int slurm_job_state(const struct slurm_job *job, struct error *err);

int slurm_job_cancel(const struct slurm_job *job, struct error *err);
