/* A target while it is being fitted. Nodes are numbered as in the survey. NAN is "not given". */
#pragma once

#include <stdbool.h>

#include "target/import/survey.h"
#include "target/target.h"

#define NODES_ALIKE 0.015 /* nodes that differ by this share get the same figure */
#define LINKS_ALIKE 0.04 /* and links */
#define SLOWER 0.93 /* a bandwidth below this share of another has a cause of its own */
#define EQUALLY_NEAR 1.05 /* latencies within this ratio */
#define MEMORY_BOUND 0.95 /* a pair that gets this share of its memory's rate tells of no link */
#define OUTLIER 0.7 /* a bandwidth below this share of like ones stands apart */
#define MAX_MISSES 1024 /* the limit of node.misses_in_flight */
#define MOST_MISSES 64 /* in flight: what the L2 of a Zen 4 core tracks. Golden Cove has 48 */

#define DRAFT_SEED 1 /* of every probe, so that an import is the same each time */
#define ASSUMED "assumed"

/* In the units of struct target_node. */
enum node_figure {
	NODE_CORES,
	NODE_THREADS,
	NODE_SOCKET,
	NODE_CLOCK,
	NODE_WORK_PER_CYCLE,
	NODE_REORDER_WINDOW,
	NODE_DEMAND_MISSES,
	NODE_MISSES_IN_FLIGHT,
	NODE_TLB_ENTRIES,
	NODE_PRIVATE_CACHE,
	NODE_CACHE,
	NODE_CACHES,
	NODE_CACHE_WAYS,
	NODE_CACHE_LATENCY,
	NODE_CACHE_HIT,
	NODE_DIRECTORY_LATENCY,
	NODE_MEMORY_SIZE,
	NODE_MEMORY_LATENCY,
	NODE_MEMORY_BANDWIDTH,
	NODE_WRITE_COST,
	NODE_BANK_BUSY,
	NODE_FIGURES
};

/* In the units of struct target_link. */
enum link_figure {
	LINK_BANDWIDTH,
	LINK_PROPAGATION,
	LINK_BANK_BUSY,
	LINK_STEP_LATENCY,
	LINK_STEP_RATE,
	LINK_FIGURES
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
	bool gbs_assumed; /* no pair of nodes says how much that is */
	int reader, home; /* a pair whose bandwidth is `gbs` because of this link, or -1 */
	bool has_curve; /* of its own */
	double figures[LINK_FIGURES];
};

struct draft {
	const struct survey *survey;
	struct notes *notes;
	uint32_t count;
	const char *const *sets;
	size_t set_count;
	struct target_node usual; /* the defaults, and what --set says of every node */
	void (*progress)(double done);
	bool has_cpus[SURVEY_MAX_NODES], has_memory[SURVEY_MAX_NODES];
	double figures[NODE_FIGURES][SURVEY_MAX_NODES];
	const char *basis[NODE_FIGURES]; /* where each figure came from */
	char core_basis[64];
	/* Measured or estimated, from each node with CPUs to every node. */
	double latency_ns[SURVEY_MAX_NODES][SURVEY_MAX_NODES];
	bool latency_given[SURVEY_MAX_NODES][SURVEY_MAX_NODES];
	const char *latency_basis;
	double extra_ps[SURVEY_MAX_NODES][SURVEY_MAX_NODES];
	/* Of reads, where a file gives it or it follows from one. */
	double gbs[SURVEY_MAX_NODES][SURVEY_MAX_NODES];
	double memory_gbs[SURVEY_MAX_NODES]; /* that each memory is to deliver */
	double pair_gbs[SURVEY_MAX_NODES][SURVEY_MAX_NODES]; /* for pair_bandwidth, or 0 */
	double pair_factor; /* by which those are raised, as the cores fall short of a limit */
	bool gbs_measured; /* and not the firmware's rating */
	bool from_mix; /* `gbs` follows from TABLE_MIXED_GBS */
	/* Sockets are numbered by their first node. A node with several has the first of them. */
	uint32_t sockets[SURVEY_MAX_NODES], socket_count;
	const char *socket_basis;
	bool states_sockets; /* the links alone would give others */
	ARRAY(struct draft_link) links;
	const char *types[LINK_ROLES], *type_basis;
	double request_bytes; /* NAN for the default */
	double vertex_ps; /* of a controller and of a hub */
};

/* The steps, in their order. */
void draft_take_latencies(struct draft *draft);
void draft_bandwidths(struct draft *draft);
int draft_sockets(struct draft *draft, struct error *err);
void draft_estimate_latencies(struct draft *draft);
void draft_cores(struct draft *draft);
int draft_links(struct draft *draft, struct error *err);
int draft_state_sockets(struct draft *draft, struct error *err);
int draft_fit_rates(struct draft *draft, struct error *err);
int draft_fit_latencies(struct draft *draft, struct error *err);
int draft_fit_pairs(struct draft *draft, struct error *err);
int draft_tune(struct draft *draft, struct error *err);
int draft_review(struct draft *draft, struct error *err);
char *draft_format(const struct draft *draft, struct error *err);

/* Once the cores are known: a node whose cores do not fill its sockets alike becomes one. */
void draft_check_sockets(struct draft *draft);

/* Makes a socket of each group of nodes. */
void draft_join_sockets(struct draft *draft, const uint32_t *groups);

/* The target as the draft now stands. Its links are in the draft's order. */
struct target *draft_build(const struct draft *draft, struct error *err);

/* What --set gives for this key or one below it, or NULL. */
const char *draft_set(const struct draft *draft, const char *key);

/* The least latency from any CPU to a node. */
double draft_nearest_ns(const struct draft *draft, uint32_t home);

/* What the network adds between two nodes with CPUs: the mean of the ways that can be measured. */
double draft_trip_ns(const struct draft *draft, uint32_t a, uint32_t b);

/* By the cores of one node when MLC saturated a memory, or NAN. */
double draft_lines_in_flight(const struct draft *draft);

/* The least that a node's cores must have in flight to reach its bandwidths, or NAN. */
double draft_lines_needed(const struct draft *draft, uint32_t from);

/* The reads that take as much of a memory, or of a link, as one line of a mix. */
double draft_memory_share(const struct draft *draft, uint32_t home, double writes);
double draft_link_share(const struct draft *draft, double writes);

/* Gives a figure to the nodes that lack it: what most nodes with CPUs have, or else `usual`. */
double draft_assume(struct draft *draft, enum node_figure figure, double usual, const char *basis);

/* The median over the nodes with CPUs. */
double draft_typical(const struct draft *draft, const double *by_node);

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

static inline uint32_t draft_id(const struct draft *draft, uint32_t node)
{
	return draft->survey->nodes[node].id;
}
