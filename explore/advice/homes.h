/* Homes for a remedy. `chosen` says, for each object of the result, whether its pages get one. */
#pragma once

#include "daemon/replay/attribution/attribution.h"

/* Both fill in one home for each page of the survey. */
void homes_interleave(const struct survey *survey, const bool *chosen, const struct target *target,
		      uint16_t *homes);

/* Returns 1, 0 if the pages have no steady users to go to, or -1 without memory. */
int homes_by_users(const struct survey *survey, const bool *chosen, uint16_t *homes);
