/*
 * Random programs for tests/programs/run_code.c. All of their registers and defined flags flow into
 * their data, so the processor itself says what a translation must compute.
 */
#pragma once

#include <stdint.h>

/* Writes a flat binary whose body runs `rounds` times. Its source is left in code.s. */
void generate_code(const char *path, uint64_t seed, uint32_t rounds);
