/* The result of a replay, for people and for programs. What is not known never shows as zero. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "daemon/replay/result/result.h"

#define RESULT_FORMAT_VERSION 2

/* As much as fits one screen, whatever the number of nodes and threads. */
void report_summary(FILE *out, const struct result *result);

/* All of the result, as docs/result.md describes it. */
int report_json(const struct result *result, const char *path, struct error *err);

/* The same in memory, or NULL without any. */
json_t *result_json(const struct result *result);

/* One page that works offline, and a timeline for Perfetto; see docs/report.md. */
int report_html(const struct result *result, const char *path, struct error *err);
int report_trace(const struct result *result, const char *path, struct error *err);

/* "link", "controller", "memory" or "storage". */
const char *resource_kind_name(enum resource_kind kind);

/* A title and its text, wrapped as in the summary. */
void report_row(FILE *out, const char *title, const char *text);
