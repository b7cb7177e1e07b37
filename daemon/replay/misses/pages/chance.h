/*
 * The window's history, from which follows the chance that a page has been watched without a break
 * since a given epoch. Each move of the window starts an epoch.
 */
#pragma once

#include <stdint.h>

#define CHANCE_EPOCHS 8192

struct chances {
	uint32_t epoch;
	uint64_t low; /* never falls */
	struct {
		uint64_t lowest_high, least_width; /* from that epoch until now */
	} since[CHANCE_EPOCHS];
};

void chances_move(struct chances *chances, uint64_t low, uint64_t width);

/* For a page of this level. It is 0 for an epoch too long ago. */
double chance_since(const struct chances *chances, uint32_t epoch, unsigned int level);

/* The earliest epoch since which a fair part of today's sample has been watched. */
uint32_t chances_reach(const struct chances *chances, unsigned int level);
