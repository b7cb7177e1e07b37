/*
 * Derives models from a replay. It picks the run's typical moment: of moments spread evenly over
 * the accesses, the one with the median demand. The models describe the threads that run then.
 *
 * A replay that needs no models passes NULL for the study.
 */
#pragma once

#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/comparison.h"
#include "daemon/replay/time/stall/stall.h"

struct study;

struct study *study_new(const struct threads *threads, struct error *err);
void study_free(struct study *study);

/* Takes every event, after threads_observe(). */
int study_observe(struct study *study, const struct sn_event *event, struct error *err);

/* Before the time axis runs. */
void study_watch(struct study *study, struct stall *stall);

/* After stall_report(). Sets result->comparison, and warns if the two latencies disagree. */
int study_report(struct study *study, struct result *result, struct error *err);
