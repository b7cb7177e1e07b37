/* The first lines of every report: what limits the program, how sure that is, and what to do. */
#pragma once

#include "report/limits.h"

struct sentence {
	char text[1600];
};

struct verdict {
	enum limit limit;
	double share; /* of the predicted time; NAN for LIMIT_NOTHING and for a run of fixed length
		       */
	enum certainty certainty;
	struct sentence limit_text, certainty_text, action;
	const struct result_advice *advice; /* the simulated change that `action` is, or NULL */
};

void verdict_of(const struct result *result, struct verdict *verdict);

/* As in the JSON. */
const char *limit_key(enum limit limit);
const char *certainty_name(enum certainty certainty);

__attribute__((format(printf, 2, 3))) void sentence_add(struct sentence *sentence,
							const char *format, ...);
