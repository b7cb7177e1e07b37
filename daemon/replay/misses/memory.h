/*
 * The target's memory system in a replay: places pages, runs the captured accesses through the
 * caches and the directory in host order, and scales the misses to the whole run.
 */
#pragma once

#include "daemon/replay/misses/demand.h"
#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/result.h"

struct attribution;
struct memory;

/* Counts go straight into result->accesses. */
struct memory *memory_new(const struct threads *threads, struct attribution *attribution,
			  const char *policy, bool exact, struct result *result, struct error *err);
void memory_free(struct memory *memory);

/* Takes every event, after threads_observe(). */
int memory_observe(struct memory *memory, const struct sn_event *event, struct error *err);

/* Completes the result's accesses and warnings. The demand lasts as long as `memory`. */
const struct demand *memory_finish(struct memory *memory, struct error *err);
