/* What the tests of imports share. */
#pragma once

#include "target/target.h"

/* Imports to out.yaml, which must succeed, and loads that. */
struct target *import(const char *arguments);

/* The comments at the top of out.yaml, as one line. */
const char *import_notes(void);

/* A file of published figures. The test is skipped without it. */
const char *machine_file(const char *name);

double idle_latency_ns(const struct target *target, uint32_t from, uint32_t home);

/* By simulation, with this share of writes. */
double probed_gbs(const struct target *target, uint32_t from, uint32_t home, double writes);
