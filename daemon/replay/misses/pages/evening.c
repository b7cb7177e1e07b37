#include "daemon/replay/misses/pages/evening.h"

#include <math.h>
#include <stdlib.h>

/* A spread of this many times what chance gives on average is still put down to chance. */
#define BY_CHANCE 4

int evening_start(struct evening *evening, const struct target *target)
{
	*evening = (struct evening){ .target = target };
	evening->by_home = calloc(target->node_count, sizeof(*evening->by_home));
	evening->by_offset = calloc(target->node_count, sizeof(*evening->by_offset));
	for (uint32_t node = 0; node < target->node_count; node++)
		evening->homes += target->nodes[node].memory.size_bytes > 0;
	return evening->by_home && evening->by_offset ? 0 : -1;
}

/* The share that is evened out falls with the evidence, as in James and Stein's estimator. */
uint32_t evening_home(struct evening *evening, uint32_t home)
{
	const struct target *target = evening->target;
	double spread = fmax(evening->home_squares, evening->offset_squares) -
			evening->sum * evening->sum / evening->homes;
	double by_chance = BY_CHANCE * evening->page_squares * (1 - 1.0 / evening->homes);

	if (spread > by_chance && random_uniform(&evening->random) > by_chance / spread)
		return home;
	/* Pages that are visited in a fixed order must not fall into step with the turns. */
	evening->turn += random_below(&evening->random, 8 * target->node_count) == 0;
	do
		evening->turn = (evening->turn + 1) % target->node_count;
	while (!target->nodes[evening->turn].memory.size_bytes);
	return evening->turn;
}

static void add(double *value, double *squares, double amount)
{
	*squares += amount * (2 * *value + amount);
	*value += amount;
}

void evening_note(struct evening *evening, uint32_t node, uint32_t home, double misses,
		  double *page_misses)
{
	uint32_t nodes = evening->target->node_count;

	add(&evening->by_home[home], &evening->home_squares, misses);
	add(&evening->by_offset[(home + nodes - node) % nodes], &evening->offset_squares, misses);
	add(page_misses, &evening->page_squares, misses);
	evening->sum += misses;
}

void evening_clear(struct evening *evening)
{
	free(evening->by_home);
	free(evening->by_offset);
}
