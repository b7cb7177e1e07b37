/*
 * How long a line lives in a node's cache without being used. An LRU cache holds what was touched
 * in the last T, where T is the time in which a cache's worth of distinct lines goes by (Che's
 * approximation). An access brings a line that is new to the last t if that line's previous use is
 * longer ago, so the weighted rates of accesses by reuse time give the footprint for every t.
 *
 * Shrinking the cache by the sampling rate would be the same on average, but leaves a few pages or
 * less, so that one visit would empty it.
 */
#pragma once

#include <stdint.h>

/* Ages from 8 us to about 8 s, two to an octave. */
#define AGES 41
#define FOREVER UINT64_MAX

/* A zeroed one is empty. Older accesses and their time count for less and less. */
struct reuse {
	double accesses[AGES +
			1]; /* by the age of their lines; the last is for the older and the new */
	double ns;
	uint64_t at_ns;
	double resting_lines; /* that take room, though their accesses are not seen */
	double resting_line_ns; /* their sum over `ns`, the time in which the others were seen */
};

uint64_t age_ns(unsigned int age);

/* The first age that is at least this long, or AGES. */
unsigned int age_of(uint64_t ns);

void reuse_advance(struct reuse *reuse, uint64_t now_ns);
void reuse_add(struct reuse *reuse, uint64_t age_ns, double weight);

/* Another page begins to count. The past fades by pages, since each is one observation. */
void reuse_meets_page(struct reuse *reuse);

/* FOREVER if the footprint is not seen to outgrow the cache. */
uint64_t reuse_lifetime_ns(const struct reuse *reuse, double cache_lines);
