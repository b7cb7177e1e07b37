/* What MLC's command line changes in the meaning of its tables, as its manual gives it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct mlc_options {
	bool given; /* the command line is in the file */
	uint64_t hash; /* of its words */
	bool one_table; /* it names a mode, such as --loaded_latency */
	double writes; /* their share of the lines at the memory; NAN for an unknown mix */
	/* CPUs and a node id, or -1. */
	int timing_cpu, loading_cpu, home_cpu, home_id;
	char unusable[16]; /* an option under which the figures are not those of a node, or "" */
};

/* Those of a plain `mlc`. */
struct mlc_options mlc_options_default(void);

struct mlc_options mlc_options_parse(const char *words);
