/* The kernel's settings that may help a run, and how to make them on the real machine. */
#pragma once

#include "daemon/replay/result/result.h"

#define MAX_SUGGESTIONS 4

struct suggestion {
	const char *set; /* as --set takes it, or NULL */
	char policy[POLICY_TEXT_BYTES]; /* empty: as in the result */
	char change[128];
	char how[768]; /* with a policy, the workload's command follows it */
};

/* Returns how many there are, which leaves room for that of weights.h. */
size_t settings_suggest(const struct result *result, struct suggestion all[MAX_SUGGESTIONS]);
