/* The source lines around the places that a report points to. */
#pragma once

#include "daemon/replay/attribution/names.h"
#include "daemon/replay/result/result.h"

/* Needs the result's sites, objects and waits. Returns 0, or -1 without memory. */
int excerpts_find(const struct names *names, struct result *result);
