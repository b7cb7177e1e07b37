/* Numbers the target's CPUs as firmware would, for the files and for the answers to cpuid. */
#pragma once

#include <simnuma/view.h>

#include "target/target.h"

/* Fills in one item for each CPU. */
void describe_cpus(struct sn_view_cpu *cpus, const struct target *target);
