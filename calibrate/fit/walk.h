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

/* Goes to one pair, which may be a node and itself. */
void walk_to(struct walk *walk, uint32_t from, uint32_t home);

struct draft_link *walk_link(const struct walk *walk, uint32_t hop);
/* The link on the way whose role comes last. */
struct draft_link *walk_last_fitted(const struct walk *walk);

/* What the slowest link on the way is to carry. Links of no known rate do not count. */
double walk_links_gbs(const struct walk *walk);

double walk_idle_ns(const struct walk *walk);
/* The same without the memory's part. */
double walk_trip_ns(const struct walk *walk);

/* The lines that a link carries in one direction. */
static inline double link_lines_gbs(const struct target_link *link)
{
	return link->bits_per_s * link->coding / 8e9 * TARGET_LINE_BYTES /
	       (TARGET_LINE_BYTES + link->header_bytes);
}
