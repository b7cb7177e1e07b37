/* The goals of capture, and how far a list's trials meet them. */
#pragma once

#include "bench/parallel/trial.h"

/* Prints a row for each goal. A goal is not met if one of the runs behind it failed. */
void figures_print(const trial_array *trials);
