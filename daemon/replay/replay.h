/* From a recording to a result. The same recording, target and options give the same result. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "daemon/recording/recording.h"
#include "daemon/replay/attribution/attribution.h"
#include "daemon/replay/result/result.h"

struct replay_options {
	const char *policy, *place; /* as on the command line */
	uint64_t seed;
	uint32_t jobs;
	struct survey *survey; /* these two serve advice, and may be NULL */
	const struct remedy *remedy;
	bool models; /* derive them, and fill in result->comparison */
	void (*progress)(double done); /* may be NULL */
};

/* Refuses options that do not suit the target, as replay() would. */
int replay_check(const struct target *target, const struct replay_options *options,
		 struct error *err);

/* Reads the recording to its end. The caller clears the result, also after a failure. */
int replay(struct recording *recording, const struct target *target,
	   const struct replay_options *options, struct result *result, struct error *err);
