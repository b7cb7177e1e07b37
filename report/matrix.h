/* The node matrix of a summary. */
#pragma once

#include <stdio.h>

#include "daemon/replay/result/result.h"

/*
 * A heading and at most `most_bands` lines, of 80 columns for up to eight. On a larger machine,
 * idle nodes are left out and neighbours summed.
 */
void matrix_print(FILE *out, const struct result *result, uint32_t most_bands);
