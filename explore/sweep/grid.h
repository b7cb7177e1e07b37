/* The points of a sweep: every combination of the values of some keys, the last varying fastest. */
#pragma once

#include "base/array.h"
#include "base/error.h"

#define GRID_MAX_POINTS 10000
#define GRID_MAX_AXES 16

struct grid_axis {
	char *key;
	ARRAY(char *) values;
};

/* A zeroed one has no axes. */
struct sweep_grid {
	ARRAY(struct grid_axis) axes;
};

/*
 * Adds "KEY=V1,V2,...". Commas within brackets belong to their value. A value FROM:TO:STEP is a
 * range that includes TO; its numbers may have units, and a STEP of xN multiplies.
 */
int grid_add_axis(struct sweep_grid *grid, const char *text, struct error *err);
void grid_free(struct sweep_grid *grid);

size_t grid_point_count(const struct sweep_grid *grid);
const char *grid_value(const struct sweep_grid *grid, size_t point, size_t axis);

/* Puts "at KEY=VALUE, ...: " in front of the error that is there. */
void grid_locate(const struct sweep_grid *grid, size_t point, struct error *err);
