/* The interval of the predicted time. */
#pragma once

#include "daemon/replay/result/result.h"

/* Needs the result's threads and accesses. `host_noise` is a relative standard deviation. */
struct time_errors interval_of(const struct result *result, double host_noise);
