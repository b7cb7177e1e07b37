/* What limits a run, and whether the errors of the estimates could change that. */
#pragma once

#include "daemon/replay/result/result.h"

enum limit {
	LIMIT_NOTHING, /* none of the others takes a quarter of the time */
	LIMIT_MEMORY,
	LIMIT_LOCK,
	LIMIT_SERIAL_PHASE,
	LIMIT_IO,
	LIMIT_TIMER,
	LIMIT_CORES,
	LIMITS
};

enum certainty {
	CERTAINTY_LOW, /* the limit changes within the 95% interval */
	CERTAINTY_MEDIUM, /* it changes if the instruction time is off by a factor of two */
	CERTAINTY_HIGH
};

struct limits {
	enum limit limit;
	enum certainty certainty;
	enum limit rival; /* what it would change to */
	/* Of the predicted time; the first is the instructions'. A serial phase overlaps those and
	 * memory. */
	double shares[LIMITS];
};

struct limits limits_of(const struct result *result);
