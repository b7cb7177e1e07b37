/* Two results of run or replay side by side, and which of their differences are within the noise.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "base/error.h"

/* Refuses a file that is no such result, or a newer one. The caller releases the document. */
json_t *compare_load(const char *path, struct error *err);

void compare_print(FILE *out, const char *const names[2], json_t *const results[2]);

/* The same as one page, with the causes, the source and the worst code and data of each. */
int compare_html(const char *const names[2], json_t *const results[2], const char *path,
		 struct error *err);
