#include "daemon/replay/misses/pages/chance.h"

#include <simnuma/event_memory.h>

#include "base/util.h"

/* A smaller part would give its few pages too much weight. */
#define FAIR_PART 0.2

static uint32_t oldest_epoch(const struct chances *chances)
{
	return chances->epoch >= CHANCE_EPOCHS ? chances->epoch - CHANCE_EPOCHS + 1 : 1;
}

void chances_move(struct chances *chances, uint64_t low, uint64_t width)
{
	uint64_t high = low + width;

	chances->epoch++;
	chances->low = low;
	chances->since[chances->epoch % CHANCE_EPOCHS].lowest_high = UINT64_MAX;
	chances->since[chances->epoch % CHANCE_EPOCHS].least_width = UINT64_MAX;
	for (uint32_t epoch = chances->epoch; epoch >= oldest_epoch(chances); epoch--) {
		__typeof__(chances->since[0]) *since = &chances->since[epoch % CHANCE_EPOCHS];

		if (since->lowest_high <= high && since->least_width <= width)
			break;
		since->lowest_high = min(since->lowest_high, high);
		since->least_width = min(since->least_width, width);
	}
}

double chance_since(const struct chances *chances, uint32_t epoch, unsigned int level)
{
	const __typeof__(chances->since[0]) *since = &chances->since[max(epoch, 1) % CHANCE_EPOCHS];
	uint64_t candidates = max(SN_WINDOW_ONE >> min(level, 32), 1), common;

	if (max(epoch, 1) < oldest_epoch(chances))
		return 0;
	/* A window as wide as the candidates' keys holds them all, wherever it lies. */
	common = since->least_width >= candidates    ? candidates
		 : since->lowest_high > chances->low ? since->lowest_high - chances->low
						     : 0;
	return (double)min(common, candidates) / (double)SN_WINDOW_ONE;
}

uint32_t chances_reach(const struct chances *chances, unsigned int level)
{
	double fair = FAIR_PART * chance_since(chances, chances->epoch, level);
	uint32_t low = oldest_epoch(chances), high = chances->epoch;

	while (low < high) {
		uint32_t middle = low + (high - low) / 2;

		if (chance_since(chances, middle, level) >= fair)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}
