/* Loops over the capture modes. `*mode` is the option of `simnuma run` that selects one. */
#pragma once

#include <stddef.h>

#define LINES_MODE "--capture lines"
#define FAULTS_MODE "--capture faults"
#define EXACT_MODE "--capture exact"

#define for_modes(mode, ...)                                                                  \
	for (const char *const *(mode) = (const char *const[]){ __VA_ARGS__, NULL }; *(mode); \
	     (mode)++)

#define for_each_mode(mode) for_modes(mode, LINES_MODE, FAULTS_MODE, EXACT_MODE)
#define for_each_sampled_mode(mode) for_modes(mode, LINES_MODE, FAULTS_MODE)
#define for_each_translated_mode(mode) for_modes(mode, LINES_MODE, EXACT_MODE)
