/* The digits that a result's intervals support, for its totals and for their parts. */
#pragma once

#include "base/util.h"
#include "daemon/replay/result/result.h"
#include "report/figures.h"

/* With one digit, parts would no longer seem to add up. */
#define FEWEST_PART_DIGITS 2

static inline int time_digits(const struct result *result)
{
	return figure_digits(result->target_s, result_time_ci95_s(result));
}

static inline int count_digits(const struct result *result)
{
	return figure_digits(result->accesses.remote, result->accesses.remote_ci95);
}

static inline struct figure part_seconds(const struct result *result, double seconds)
{
	return figure_seconds_to(seconds, max(time_digits(result), FEWEST_PART_DIGITS));
}

static inline struct figure part_count(const struct result *result, double count)
{
	return figure_count_to(count, max(count_digits(result), FEWEST_PART_DIGITS));
}
