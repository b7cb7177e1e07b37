/* What `simnuma probe` measured, for people and for programs. */
#pragma once

#include <stdio.h>

#include "calibrate/probe/probe.h"

#define PROBE_FORMAT_VERSION 1

/* The matrices of a large machine are summed up; the JSON has them whole. */
void probe_print(FILE *out, const struct probe_result *result);

int probe_save_json(const struct probe_result *result, const char *path, struct error *err);
int probe_save_html(const struct probe_result *result, const char *path, struct error *err);
