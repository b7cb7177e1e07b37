/* Reads the causes of a slow run from its result. This needs no further replay. */
#pragma once

#include "daemon/replay/result/result.h"

/* Fills in the findings, the costliest first. Returns 0, or -1 without memory. */
int causes_find(struct result *result);

/* Whether enough of the remote accesses or of the stall is this object's to look at it. */
bool object_matters(const struct result *result, const struct result_object *object);
