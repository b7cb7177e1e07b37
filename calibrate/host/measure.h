/* Microbenchmarks of the machine that simnuma runs on. Together they take under a second. */
#pragma once

#include <stdint.h>

#include "base/error.h"

struct host_figures {
	double clock_hz;
	double cache_hit_ns, memory_ns; /* load to use, without a page walk */
	double cache_bytes; /* what one core can keep in the last level */
	double core_bytes_per_s; /* of one core that reads memory in order */
	double page_walk_ns;
	double page_fault_ns; /* with the clearing of the page */
	double noise; /* the relative standard deviation of a loop's time */
};

/* The sizes are those that the processor reports for its last two levels of cache. */
int host_figures_measure(uint64_t private_bytes, uint64_t shared_bytes,
			 struct host_figures *figures, struct error *err);
