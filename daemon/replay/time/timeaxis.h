/*
 * Rebuilds each thread's time on the target. It first reads the events in host order and learns
 * what each thread did and waited for; then it plays that on the target's cores.
 */
#pragma once

#include <simnuma/event.h>

#include "daemon/replay/misses/memory.h"
#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/result.h"
#include "daemon/replay/time/stall/stall.h"

struct timeaxis;

struct timeaxis *timeaxis_new(const struct threads *threads, struct error *err);
void timeaxis_free(struct timeaxis *axis);

/* Takes every event, after threads_observe(). */
int timeaxis_observe(struct timeaxis *axis, const struct sn_event *event, struct error *err);

/* Plays the accesses of all threads in target time, with the stalls of an idle network. */
int timeaxis_merge(struct timeaxis *axis, struct memory *memory, struct error *err);

/* Plays again under the load that those have made. Fills in target_s, critical_path and threads. */
int timeaxis_run(struct timeaxis *axis, struct stall *stall, struct result *result,
		 struct error *err);
