#pragma once

#include "daemon/replay/time/stall/state.h"
#include "explore/study/study.h"

#define MAX_MOMENTS 64
#define MAX_MODELLED_LOCKS 16

struct player {
	uint32_t thread;
	uint64_t begin_cpu_ns;
	struct core_load load; /* its flows are the demand's */
};

struct moment {
	double at_ns;
	double demand; /* accesses in a nanosecond, if nothing stalled */
	ARRAY(struct player) players;
};

/* One thread's outermost holds of one lock. */
struct hold {
	uint64_t lock;
	uint32_t thread;
	double count, held_ns;
};

struct holder {
	uint64_t lock, since_cpu_ns; /* the outermost that it holds; 0: none */
};

struct study {
	const struct threads *threads;
	struct stall *stall;
	bool out_of_memory;

	/* A moment is kept each time `spacing` more accesses have been made. */
	struct moment moments[MAX_MOMENTS];
	size_t moment_count;
	double accesses, spacing;

	ARRAY(struct holder) holders; /* by thread */
	ARRAY(struct hold) holds;
	struct map hold_of;
};

/* Notes the locks that threads hold. */
int study_observe(void *state, const struct sn_event *event, struct error *err);

/* A model of kind ilp for the moment, or NULL. */
char *study_ilp_model(struct study *study, const struct moment *moment,
		      const struct core_load *loads, struct error *err);

/* Simulates the loads, and starts the comparison's tables with the measured figures. */
int compare_measured(struct stall *stall, const struct core_load *loads, size_t count,
		     struct comparison *comparison, struct error *err);

/* Adds the model file and each solver's figures.  */
int compare_solvers(const struct machine *machine, const struct core_load *loads, size_t count,
		    uint64_t seed, struct comparison *comparison, struct error *err);

/* Ranks the tables and fills in the reasons. */
void compare_explain(const struct target *target, double run_remote_ns,
		     struct comparison *comparison);
