/* What `run` and `replay` add to their reports for --model and --ilp-model. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "daemon/replay/result/result.h"

/* Prints nothing, and gives null, if the result has no comparison. */
void report_comparison(FILE *out, const struct result *result);
json_t *json_comparison(const struct result *result);

int report_model(const struct result *result, const char *path, struct error *err);
int report_ilp_model(const struct result *result, const char *path, struct error *err);
