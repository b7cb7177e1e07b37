/*
 * The journal is a folder named after the sweep's identity. Each process appends to a file of its
 * own, one line of JSON a point, so only whole lines count and no lock is needed across hosts. The
 * identity covers the simnuma executable, so no other version ever reads these files.
 */
#pragma once

#include <stdio.h>

#include "explore/sweep/sweep.h"

FILE *journal_open_part(const struct sweep *sweep, size_t task, size_t task_count,
			struct error *err);
int journal_append(FILE *part, size_t point, json_t *outcome, struct error *err);
