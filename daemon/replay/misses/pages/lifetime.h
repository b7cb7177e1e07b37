/*
 * How long a line lives in a node's cache without being used. The distinct lines that a node
 * touches in a time t are its footprint for t. An access adds to that if its line's previous use is
 * longer ago, so the weighted rates of accesses by reuse time give the footprint for every t (Che's
 * approximation of LRU). A line leaves once that has put as many others into its set as it has
 * ways.
 *
 * Shrinking the cache by the sampling rate would be the same on average, but leaves a few pages or
 * less, so that one visit would empty it.
 */
#pragma once

#include <stdint.h>

#include "base/random.h"

/* Ages from 8 us to about 8 s, two to an octave. */
#define AGES 41
#define FOREVER UINT64_MAX

/* A zeroed one is empty. Older accesses and their time count for less and less. */
struct reuse {
	/* By the age of their lines; the last is for the older and the new. */
	double accesses[AGES + 1];
	double footprints[AGES]; /* as of reuse_advance() */
	double ns;
	uint64_t at_ns;
	double resting_lines; /* that take room, though their accesses are not seen */
	double resting_line_ns; /* their sum over `ns`, the time in which the others were seen */
};

uint64_t age_ns(unsigned int age);

/* The first age that is at least this long, or AGES. */
unsigned int age_of(uint64_t ns);

void reuse_add(struct reuse *reuse, uint64_t age_ns, double weight);
void reuse_advance(struct reuse *reuse, uint64_t now_ns);

/* Another page begins to count. The past fades by pages, since each is one observation. */
void reuse_meets_page(struct reuse *reuse);

/* The footprint of this time, in caches of this size. */
double reuse_turnovers(const struct reuse *reuse, uint64_t ns, double cache_lines);

/* The time of one turnover. FOREVER if the footprint is not seen to outgrow the cache. */
uint64_t reuse_lifetime_ns(const struct reuse *reuse, double cache_lines);

/* Draws the turnovers that a line outlasts in a cache of so many ways. Their mean is one. */
double turnovers_to_evict(struct random *random, uint32_t ways);
