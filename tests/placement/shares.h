/* Where the sweeps of tests/programs/placing.c find their pages. */
#pragma once

#include "tests/harness/harness.h"
#include "tests/harness/shell.h"

#define NODES 4
/* With caches far smaller than a worker's stripes, a sweep misses once for each line. */
#define SMALL_TARGET "-t four-socket --set node.cache=64KiB --set node.private_cache=16KiB"

/* In percent. */
struct shares {
	double remote;
	double on[NODES];
};

/* Runs `simnuma COMMAND`, such as "run", with these arguments. */
static inline json_t *simulate(const char *command, const char *arguments)
{
	struct outcome run = shell("simnuma %s --jobs 1 --json result.json %s", command, arguments);

	if (run.status)
		FAIL("%s %s ended with %d: %s%s", command, arguments, run.status, run.out, run.err);
	return read_json("result.json");
}

static inline double remote_percent(json_t *result)
{
	double remote = number_at(result, "accesses.remote");

	return 100 * remote / (remote + number_at(result, "accesses.local"));
}

/* The workers use as many pages each, so each node's accesses weigh the same. */
static inline struct shares shares_of(json_t *result)
{
	struct shares shares = { 0 };

	for (int from = 0; from < NODES; from++) {
		double row[NODES], all = 0;

		for (int home = 0; home < NODES; home++)
			all += row[home] =
				number_at(result, test_format("accesses.matrix.%d.%d", from, home));
		ASSERT(all > 0);
		for (int home = 0; home < NODES; home++) {
			shares.on[home] += 100 * row[home] / all / NODES;
			shares.remote += home == from ? 0 : 100 * row[home] / all / NODES;
		}
	}
	return shares;
}
