/* The warnings as people get them. The JSON has each one as it was raised. */
#pragma once

#include "report/verdict.h"

/*
 * Returns false for a warning that only repeats one of the first `causes` causes, or that an
 * earlier one has taken in. Those that differ only in the program that they name first become one.
 */
bool warning_text(const struct result *result, size_t index, size_t causes, struct sentence *out);

/* Says how to get the missing name or line of one of the worst sites. Returns false if none lacks
 * one. */
bool hint_at_names(const struct result *result, struct sentence *out);
