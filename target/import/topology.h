/* From a topology that libhwloc has loaded to the survey. */
#pragma once

#include <hwloc.h>

#include "target/import/readers.h"

/* Gives each of hwloc's nodes its survey_node as userdata. */
int topology_read_cores(struct survey *survey, hwloc_topology_t topology, struct error *err);

/* After that: distances, memory attributes and memory-side caches. */
int topology_read_memory(struct survey *survey, hwloc_topology_t topology, struct error *err);

/* The node whose cores these CPUs are, or NULL. */
hwloc_obj_t topology_owner(hwloc_topology_t topology, hwloc_const_cpuset_t cpus);

/* Before hwloc 2.1 such a cache was a level of the processor's, and on a Xeon Phi it still is. */
bool topology_is_memory_side(const struct hwloc_obj *object);
