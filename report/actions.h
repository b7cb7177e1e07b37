/* What to do about a limit, and what the simulated changes have shown, in words. */
#pragma once

#include "report/verdict.h"

/* Writes the one thing to do. Returns the simulated change that it is, or NULL. */
const struct result_advice *action_choose(const struct result *result, const struct limits *limits,
					  struct sentence *out);

/* Its gain, the change, and how to make it. */
void action_tell_advice(const struct result *result, const struct result_advice *advice,
			struct sentence *out);

/* Why no simulated change helps, and what that means for the causes that are named. */
void action_tell_none(const struct result *result, struct sentence *out);
