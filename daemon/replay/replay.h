/* From a recording to a result. The same recording, target and options give the same result. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "daemon/recording/recording.h"
#include "daemon/replay/attribution/attribution.h"
#include "daemon/replay/result/result.h"

struct stall;

/* Follows a replay from outside. Each function but the first takes what that one returned. */
struct replay_observer {
	void *(*start)(const struct threads *threads, struct error *err);
	int (*observe)(void *state, const struct sn_event *event, struct error *err);
	void (*watch)(void *state, struct stall *stall); /* before the time axis runs */
	int (*report)(void *state, struct result *result, struct error *err);
	void (*end)(void *state);
};

struct replay_options {
	const char *policy, *place; /* as on the command line */
	const char *outside; /* as in the recording's header; may be NULL */
	uint64_t seed;
	uint32_t jobs;
	struct survey *survey; /* these two serve advice, and may be NULL */
	const struct remedy *remedy;
	const struct replay_observer *observer; /* may be NULL */
	void (*progress)(double done); /* may be NULL */
};

/* Refuses options that do not suit the target, as replay() would. */
int replay_check(const struct target *target, const struct replay_options *options,
		 struct error *err);

/* Reads the recording to its end. The caller clears the result, also after a failure. */
int replay(struct recording *recording, const struct target *target,
	   const struct replay_options *options, struct result *result, struct error *err);
