/* The order in which Linux tries the nodes' memories. */
#pragma once

#include "netsim/routes.h"

/*
 * Lists every node with memory, the nearest to `from` first. As in Linux, the node itself leads,
 * and among equals those that follow it by number.
 */
void nearest_memories(const struct target *target, const struct routes *routes, uint32_t from,
		      uint16_t *nearest);
