#include "netsim/nearest.h"

#include <stdlib.h>

static int compare_words(const void *a, const void *b)
{
	uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;

	return (left > right) - (left < right);
}

void nearest_memories(const struct target *target, const struct routes *routes, uint32_t from,
		      uint16_t *nearest)
{
	uint64_t keys[TARGET_MAX_NODES];
	uint32_t count = 0;

	for (uint32_t step = 0; step < target->node_count; step++) {
		uint32_t node = (from + step) % target->node_count;

		if (target->nodes[node].memory.size_bytes)
			keys[count++] = step ? routes_idle_latency_ps(routes, from, node) *
								TARGET_MAX_NODES +
							step
					     : 0;
	}
	qsort(keys, count, sizeof(*keys), compare_words);
	for (uint32_t i = 0; i < count; i++)
		nearest[i] = (uint16_t)((from + keys[i] % TARGET_MAX_NODES) % target->node_count);
}
