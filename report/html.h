/* One HTML file that needs nothing else: the data as JSON, and the script that draws it. */
#pragma once

#include <jansson.h>

#include "base/error.h"

enum page {
	PAGE_RUN,
	PAGE_PROBE,
	PAGE_SWEEP,
	PAGE_MODEL,
	PAGE_COMPARE,
};

/* Takes the data, which is NULL if memory ran out, and writes the page with file_write(). */
int html_save(enum page page, json_t *data, const char *path, struct error *err);
