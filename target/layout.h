/* From checked settings to the nodes and links of a target. Errors point into target->settings. */
#pragma once

#include "target/keys.h"

int layout_nodes(struct target *target, const struct settings *settings, struct error *err);

/* These come after layout_nodes(). */
int layout_pairs(struct target *target, const struct settings *settings, struct error *err);
int layout_links(struct target *target, const struct settings *settings, struct error *err);

/* After layout_links(): the sockets, and the numbers of the CPUs, cores and caches. */
int layout_sockets(struct target *target, const struct settings *settings, struct error *err);

/* The value that decides a key of `node` for one node. */
const struct tree *layout_node_value(const struct target *target, uint32_t node, const char *path);

/* The node whose id a value gives, or -1. `what` names the value. */
int layout_find_node(const struct target *target, const struct tree *value, const char *what,
		     struct error *err);

/* Of two values that disagree, the one to blame: the one that --set gave, or else the first. */
static inline const struct tree *culprit(const struct tree *first, const struct tree *second)
{
	return first->line && !second->line ? second : first;
}

/* Links as they are being laid. Running out of memory is noticed at the end. */
struct wiring {
	ARRAY(struct target_link) links;
	ARRAY(char *) switches;
	uint32_t node_count;
	bool failed;
};

void wiring_link(struct wiring *wiring, uint32_t from, uint32_t to, const struct target_link *like);

/* Refuses `lanes` in the map that gave a link, if it would change nothing. */
int wiring_check_lanes(const struct tree *map, const struct target_link *link, struct error *err);

/* The vertex that stands for a set of joined ones; each is its own parent at first. */
uint32_t wiring_root(uint32_t *parents, uint32_t vertex);

/* Returns the new switch's vertex. */
__attribute__((format(printf, 2, 3))) uint32_t wiring_switch(struct wiring *wiring,
							     const char *format, ...);

/* The links and switches of interconnect.links. */
int wiring_graph(struct wiring *wiring, const struct target *target,
		 const struct settings *settings, struct error *err);
