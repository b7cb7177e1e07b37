/* The files that tell how much of each node's memory is in use. They know only of this process. */
#pragma once

#include "agent/numa/edit.h"

bool edit_node_meminfo(struct edit *edit);
bool edit_node_numastat(struct edit *edit);
bool edit_numa_maps(struct edit *edit);
