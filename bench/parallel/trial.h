/* One run of a program under simnuma, set against its native run and its expected counts. */
#pragma once

#include "bench/parallel/list.h"
#include "bench/parallel/process.h"

enum mode {
	MODE_LINES,
	MODE_EXACT,
	MODE_FAULTS,
	MODE_COUNT
};

extern const char *const mode_names[MODE_COUNT];

/* A quantity that was not measured is NAN. */
struct trial {
	/* Set by the caller. */
	const struct program *program;
	enum mode mode;
	unsigned int seed;
	const char *options; /* beside the program's own; may be NULL */
	bool watch_memory;

	bool failed;
	double native_s, slowdown;
	double local, remote, remote_ci95;
	double cpu_ratio; /* the threads' inst_s over the native user and system time */
	size_t warnings;
	double simnuma_mib, agent_mib, recording_mib;

	/* Filled in by the sections that measure them. */
	double cachegrind_slowdown;
	double memory_growth, recording_growth;
};

typedef ARRAY(struct trial) trial_array;

/* Sets the program's environment, with `length` as $N. Prints a row if it fails. */
struct process trial_run_natively(const struct program *program, unsigned long length);

/* Repeats the last native run under simnuma, and prints a row. It fails if that run did. */
void trial_run(struct trial *trial, const struct process *native);

/* The same under Cachegrind, with a cache like the target's. Returns its slowdown. */
double trial_run_cachegrind(const struct program *program, const struct process *native);

void trial_print_heading(void);

/* Whether the interval holds the expected remote count. */
bool trial_holds(const struct trial *trial);
