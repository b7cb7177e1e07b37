/*
 * Reads a perf map, in which a runtime names the code that it generates: lines of "START SIZE NAME"
 * with hexadecimal numbers. Other lines are skipped. Of entries that overlap, the last one counts.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

/* Gets the index of an address and its name. A result other than 0 ends the reading. */
typedef int perf_map_found_fn(void *context, size_t index, const char *name);

/* `addresses` rise. Returns 0, what `found` returned, or -1 without memory. */
int perf_map_read(FILE *file, const uint64_t *addresses, size_t count, perf_map_found_fn *found,
		  void *context);
