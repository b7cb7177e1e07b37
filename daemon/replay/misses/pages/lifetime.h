/*
 * How long a line lives in a node's cache without being used. An LRU cache holds what was touched
 * in the last T, where T is the time in which a cache's worth of distinct lines goes by (Che's
 * approximation). The sample gives that footprint for a range of T, scaled up by its weights.
 *
 * Shrinking the cache by the sampling rate would be the same on average, but leaves a few pages or
 * less, so that one visit would empty it. Averaging the footprint over time avoids that.
 *
 * Ages are by the clocks of cores.h.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Ages from 8 us to about 8 s, two to an octave. */
#define AGES 41
#define FOREVER UINT64_MAX

struct footprint {
	double lines[AGES]; /* distinct ones within each age, averaged */
	double certainty[AGES]; /* rises from 0 towards 1 as the average fills */
	unsigned int known_ages; /* the sample has not been watched long enough for the others */
};

uint64_t age_ns(unsigned int age);

/* The first age that is at least this long, or AGES. */
unsigned int age_of(uint64_t ns);

/* Averages a new look at the sample in. `memory_ns` says how far back each average reaches. */
void footprint_add(struct footprint *footprint, const double *lines, unsigned int known_ages,
		   uint64_t elapsed_ns, const double *memory_ns);

/* FOREVER if the footprint is not seen to outgrow the cache. */
uint64_t footprint_lifetime_ns(const struct footprint *footprint, double cache_lines);

/* Whether it levels off so near the cache's size that a small error would turn hits into misses. */
bool footprint_is_at_cliff(const struct footprint *footprint, double cache_lines);
