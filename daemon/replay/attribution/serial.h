/*
 * Finds the pages that one thread has first touched for all. This is judged for each holder, since
 * an object may join arrays that were filled in different ways, and for private memory in each
 * process.
 */
#pragma once

#include "daemon/replay/attribution/ledger.h"

/* Of one holder. All is 0 unless its pages went to that thread's node and others use them from
 * afar. */
struct serial_part {
	double pages;
	double share; /* of all of the holder's pages */
	struct result_cost cost; /* of the whole holder */
	uint32_t processes;
	uint32_t thread, cell; /* behind the most of them */
	double cell_pages;
};

/* One for each holder, which the caller frees. NULL without memory. */
struct serial_part *serial_parts(const struct attribution *attribution);
