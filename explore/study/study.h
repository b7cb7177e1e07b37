/*
 * Derives models from a replay. It picks the run's typical moment: of moments spread evenly over
 * the accesses, the one with the median demand. The models describe the threads that run then.
 */
#pragma once

#include "daemon/replay/replay.h"
#include "daemon/replay/result/comparison.h"

/* Sets result->comparison. */
extern const struct replay_observer study_observer;
