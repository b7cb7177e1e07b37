/* Fits how latency rises with load, by probing a draft at the loads of MLC's curves. */
#pragma once

#include "calibrate/fit/walk.h"
#include "calibrate/probe/probe.h"

/* One step for the memories whose curve has no link's load in it, and one for the links. */
int curves_fit_memories(struct draft *draft, struct walk *walk, struct prober *prober,
			struct error *err);
int curves_fit_links(struct draft *draft, struct walk *walk, struct prober *prober,
		     struct error *err);

/* Notes each curve that the draft does not follow. */
int curves_review(struct draft *draft, const struct target *target, struct prober *prober,
		  struct error *err);
