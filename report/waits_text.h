/* The rows of the summary that tell of waits, timers and processes. */
#pragma once

#include <stdio.h>

#include "daemon/replay/result/result.h"

/* Nothing if the time can be trusted. */
void print_distrust(FILE *out, const struct result *result);

/* Nothing unless a timer has set the run's length. */
void print_throughput(FILE *out, const struct result *result);

/* These print `most` lines at most, and none where there is nothing to tell. */
void print_waits(FILE *out, const struct result *result, size_t most);
void print_processes(FILE *out, const struct result *result, size_t most);
