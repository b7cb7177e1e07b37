/*
 * A sampled page that is interleaved over all nodes stands for neighbours on each of them, so its
 * own home adds only noise: a few busy pages would make one node look hot. Its misses go to each
 * node in turn instead, unless the sample shows that the program really favours some, as a stride
 * can.
 */
#pragma once

#include "base/random.h"
#include "target/target.h"

struct evening {
	const struct target *target;
	uint32_t homes; /* nodes with memory */
	uint32_t turn;
	struct random random;
	/* Misses by their true home, and by how many nodes further on that is than their own. */
	double *by_home, *by_offset;
	double sum, home_squares, offset_squares, page_squares;
};

/* Returns 0, or -1 without memory. */
int evening_start(struct evening *evening, const struct target *target);

/* The home that a visit's misses count for. */
uint32_t evening_home(struct evening *evening, uint32_t home);

/* Adds misses of `node` to the evidence, and to *page_misses, which holds that page's so far. */
void evening_note(struct evening *evening, uint32_t node, uint32_t home, double misses,
		  double *page_misses);

void evening_clear(struct evening *evening);
