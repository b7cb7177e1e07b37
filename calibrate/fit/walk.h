/* Goes through the remote reads of a draft, each with its way over the links. */
#pragma once

#include "calibrate/fit/draft.h"
#include "netsim/routes.h"

/* The draft as it stands, and the way of one pair of nodes through it. */
struct walk {
	const struct draft *draft;
	struct target *target;
	struct routes *routes;
	size_t next;
	uint32_t from, home, hops;
	uint32_t channels[2 * SURVEY_MAX_NODES];
};

/* After a success, call walk_end(). */
int walk_start(struct walk *walk, const struct draft *draft, struct error *err);
void walk_end(struct walk *walk);

/* Returns false after the last read, and then starts again. */
bool walk_next(struct walk *walk);

struct draft_link *walk_link(const struct walk *walk, uint32_t hop);
double walk_idle_ns(const struct walk *walk);
