/*
 * From a survey of a real machine to a target that behaves like it. What was measured is matched:
 * idle latencies by the equations, bandwidths and loaded latency by probing the simulator.
 */
#pragma once

#include <stddef.h>

#include "target/import/survey.h"

/*
 * YAML that loads, whose comments say where each value came from. Each of `sets` is "KEY=VALUE",
 * a known fact that the rest is fitted around. Adds to the survey's notes. `progress` may be NULL.
 * The caller frees the text.
 */
char *fit_target(struct survey *survey, const char *const *sets, size_t set_count,
		 void (*progress)(double done), struct error *err);
