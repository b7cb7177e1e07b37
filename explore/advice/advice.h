/* Advice is simulated: each piece is a replay of the same recording with one thing changed. */
#pragma once

#include "daemon/replay/replay.h"

/* As replay(), and then opens `path`, the recording's, again for each change that may help. */
int replay_with_advice(struct recording *recording, const char *path, const struct target *target,
		       const struct replay_options *options, struct result *result,
		       struct error *err);
