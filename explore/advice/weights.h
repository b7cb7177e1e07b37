/*
 * Finds the best weights for interleaving, by replays. Nodes that are alike in bandwidth and in
 * their distance from the threads get one weight. Each other kind gets at most its bandwidth's
 * share beside the nearest kind, at which both would saturate together; its latency and its links
 * can only lower that. The run's time has one valley along that range, so golden sections find it.
 */
#pragma once

#include "daemon/replay/replay.h"
#include "explore/advice/settings.h"

/*
 * `result` is that of the recording at `path` with these options. Returns 1 and the suggestion,
 * 0 if the target's memories are all of one kind or too many to list, or -1.
 */
int weights_suggest(const char *path, const struct replay_options *options,
		    const struct result *result, struct suggestion *suggestion, struct error *err);
