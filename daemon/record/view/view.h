/*
 * Shows the target to the workload: the tables from which the agent answers affinity and NUMA
 * calls, and a temporary folder with the target's files of sysfs and procfs.
 */
#pragma once

#include <stddef.h>

#include "target/target.h"

struct view;

/*
 * `place` and `policy` are the run's options. `shared` is zeroed memory that the agents will see as
 * a struct sn_view.
 */
struct view *view_create(const struct target *target, const char *place, const char *policy,
			 void *shared, size_t shared_bytes, struct error *err);

/* Removes the folder. Processes that still run see the host's files from then on. */
void view_remove(struct view *view);
