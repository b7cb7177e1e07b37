/* A finished sweep, for people and for programs. */
#pragma once

#include <stdio.h>

#include "explore/sweep/sweep.h"

#define SWEEP_FORMAT_VERSION 1

/* A row for each point with its chief figures, then each warning once. */
void sweep_print(FILE *out, const struct sweep *sweep);

int sweep_save_csv(const struct sweep *sweep, const char *path, struct error *err);
int sweep_save_json(const struct sweep *sweep, const char *path, struct error *err);
int sweep_save_html(const struct sweep *sweep, const char *path, struct error *err);
