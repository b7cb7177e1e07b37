/* Reads the causes of a slow run from its result. This needs no further replay. */
#pragma once

#include "daemon/replay/result/result.h"

/* Of the time. Less is lost in the noise of the simulated stall; see SLICE_NOISE. */
#define NOTABLE_STALL 0.02
/* Of the predicted time. Without so much the run would be a third faster. */
#define NOTABLE_LOSS 0.25
/* Observed accesses. The 95% interval of such a count is a fifth of it. */
#define FEWEST_SAMPLES 100

/* Fills in the causes, the costliest first. Returns 0, or -1 without memory. */
int causes_find(struct result *result);

/* Whether enough of the remote accesses or of the stall is this object's to look at it. */
bool object_matters(const struct result *result, const struct result_object *object);

struct time_parts parts_of_all_threads(const struct result *result);

/* Returns the longest wait of a kind or NULL, and sets the time of all of that kind. */
const struct result_wait *waits_of_kind(const struct result *result, enum wait_kind kind,
					double *sum_s);

/* A program that does most of its work in one thread at a time is serial, and has no serial phase.
 */
bool is_serial_program(const struct result *result);
