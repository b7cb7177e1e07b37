/* The rows of the summary that tell of waits and processes. */
#pragma once

#include <stdio.h>

#include "daemon/replay/result/result.h"

/* These print `most` rows at most, and none where there is nothing to tell. */
void print_waits(FILE *out, const struct result *result, size_t most);
void print_processes(FILE *out, const struct result *result, size_t most);
