/* A target while it is being fitted. Nodes are numbered as in the survey. NAN is "not given". */
#pragma once

#include <stdbool.h>

#include "target/import/survey.h"
#include "target/target.h"

#define LINKS_ALIKE 0.04 /* links that differ by this share get the same figure */
#define SLOWER 0.93 /* a bandwidth below this share of another has a cause of its own */
#define EQUALLY_NEAR 1.05 /* latencies within this ratio */

/* In the units of struct target_node. */
enum node_figure {
	NODE_CORES,
	NODE_MISSES_IN_FLIGHT,
	NODE_CACHE,
	NODE_CACHE_WAYS,
	NODE_CACHE_LATENCY,
	NODE_DIRECTORY_LATENCY,
	NODE_MEMORY_SIZE,
	NODE_MEMORY_LATENCY,
	NODE_MEMORY_BANDWIDTH,
	NODE_BANK_BUSY,
	NODE_FIGURES
};

/* In the order in which their latencies are fitted. */
enum link_role {
	LINK_TO_HUB, /* from a node to the hub of its socket or board */
	LINK_INNER, /* between the nodes of one */
	LINK_MAIN, /* between sockets or boards: what interconnect.link describes */
	LINK_DEVICE, /* to a node without CPUs */
	LINK_ROLES
};

struct draft_link {
	uint32_t from, to; /* vertices: the nodes, then the hubs */
	enum link_role role;
	double gbs; /* of lines, that it is to carry */
	int reader, home; /* a pair whose bandwidth is `gbs` because of this link, or -1 */
	double bits_per_s, propagation_ps;
};

struct draft {
	const struct survey *survey;
	uint32_t count;
	const char *const *sets;
	size_t set_count;
	bool has_cpus[SURVEY_MAX_NODES], has_memory[SURVEY_MAX_NODES];
	double figures[NODE_FIGURES][SURVEY_MAX_NODES];
	const char *basis[NODE_FIGURES]; /* where each figure came from */
	double memory_gbs[SURVEY_MAX_NODES]; /* that each memory is to deliver */
	/* Measured or estimated, from each node with CPUs to every node. */
	double latency_ns[SURVEY_MAX_NODES][SURVEY_MAX_NODES];
	const char *latency_basis;
	double extra_ps[SURVEY_MAX_NODES][SURVEY_MAX_NODES];
	ARRAY(struct draft_link) links;
	const char *types[LINK_ROLES], *type_basis;
	double vertex_ps; /* of a controller and of a hub */
	ARRAY(char *) notes;
};

/* The steps, in their order. */
void draft_nodes(struct draft *draft, const struct target_node *usual);
int draft_links(struct draft *draft, struct error *err);
int draft_fit_rates(struct draft *draft, struct error *err);
int draft_fit_latencies(struct draft *draft, struct error *err);
int draft_tune(struct draft *draft, struct error *err);
char *draft_format(const struct draft *draft, struct error *err);

/* The target as the draft now stands. Its links are in the draft's order. */
struct target *draft_build(const struct draft *draft, struct error *err);

/* Whether --set gives this key, or one below it. */
bool draft_is_set(const struct draft *draft, const char *key);

/* The least latency from any CPU to a node. */
double draft_nearest_ns(const struct draft *draft, uint32_t home);

/* By the cores of one node when MLC saturated the machine, or NAN. */
double draft_lines_in_flight(const struct draft *draft);

/* These two skip NAN. The median of an even number of values is the upper one; of none, NAN. */
double median(const double *values, size_t count);

/* Where values are within a share `tolerance` of their median, gives them their mean. */
void snap(double *values, size_t count, double tolerance);

/* snap() on the double at `offset` in each link of a role. Returns 0, or -1 without memory. */
int snap_links(struct draft *draft, enum link_role role, size_t offset, double tolerance);

/* Whether `from` reads `home` at all. */
static inline bool draft_reads(const struct draft *draft, uint32_t from, uint32_t home)
{
	return draft->has_cpus[from] && draft->has_memory[home];
}
