/* The state of the sampled model, for sampled.c, watches.c, rests.c and aging.c. */
#pragma once

#include "base/random.h"
#include "daemon/replay/misses/model.h"
#include "daemon/replay/misses/pages/chance.h"
#include "daemon/replay/misses/pages/confidence.h"
#include "daemon/replay/misses/pages/evening.h"
#include "daemon/replay/misses/pages/lifetime.h"

/* What one node has of a watched page. */
struct residence {
	struct watch *watch;
	struct residence *next; /* of the same page */
	size_t slot; /* in its node's list */
	uint32_t node;
	uint64_t lines; /* that it has used */
	uint64_t cached[2]; /* those that may be in each level or above it */
	uint64_t stamps[SN_PAGE_LINES];
	uint64_t visited_at_ns; /* by its node's work */
	uint64_t last_lines, last_gap_ns; /* of the latest visit, and how old they were then */
	uint64_t rested_at_ns, woke_at_ns; /* by its node's work; the second is 0 after a visit */
	uint64_t rested_lines; /* that it had when the rest began, and no other node has taken */
	uint32_t rested_ages_ns[SN_PAGE_LINES];
};

/* What a page has shown while it was awake, which says what its rests hide. */
struct vigil {
	uint32_t thread; /* the only visitor, or SN_NO_THREAD */
	uint32_t visits; /* since the last rest */
	uint64_t lines; /* used since the page was last seen to be out of use */
	/* Of those lines: earlier vigils count for less and less. */
	double uses, misses, awake_ns;
	struct miss example;
	bool written;
	uint64_t since_cpu_ns, since_work_ns; /* by that thread's time, and by that of all */
	uint64_t rested_at_ns, woke_at_ns; /* from then, by the first of the two that there is */
	uint64_t doubt_ns; /* by which the waking may have been later */
};

struct watch {
	struct frame *frame;
	uint32_t since_epoch;
	bool rests;
	bool has_rested; /* and has not been visited since */
	uint8_t level;
	bool counted; /* among the sample's pages */
	uint16_t counted_home; /* see evening.h */
	uint64_t address;
	double misses;
	double remote; /* its part of the estimate, for the variance */
	struct residence *residences;
	struct vigil vigil;
	uint32_t written_epochs[SN_PAGE_LINES]; /* 0 unless a write has been seen */
};

/* The time on a core's clock when it last worked in an epoch. */
struct epoch_end {
	uint64_t clock_ns;
	uint32_t epoch;
};

struct core_history {
	ARRAY(struct epoch_end) epochs;
	uint64_t visited_at_ns, visit_gap_ns; /* the second is an average */
};

struct sampled_node {
	uint64_t looked_at_ns; /* by its work */
	ARRAY(struct core_history) histories;
	ARRAY(struct residence *) residences;
	struct footprint footprint, remote_footprint;
	uint64_t lifetimes_ns[2]; /* by level */
	uint64_t doubt_from_ns,
		doubt_to_ns; /* the lifetimes in a somewhat smaller and larger cache */
};

struct sampled {
	struct model model;
	struct chances chances;
	struct sampled_node *nodes;
	struct map watches; /* by frame number */
	struct random random;
	struct evening evening;
	struct confidence confidence;
	uint64_t work_ns; /* of all threads */
	uint64_t waits, candidates;
	double touched_pages; /* that the candidates stand for */
	bool silent; /* accesses are being made up, and cause no write-backs */
};

/* How the accesses to a watched page count at this moment. */
struct weighing {
	double weight; /* 0: the page is not yet warm */
	bool sure; /* a line that has not been seen is not in the cache */
	uint32_t epoch; /* since which it must have been watched */
};

struct weighing watch_weigh(const struct sampled *sampled, const struct watch *watch,
			    uint32_t node);

/* A write settles where a line is, so the page need only have been watched since the last one. */
struct weighing watch_weigh_line(const struct sampled *sampled, const struct watch *watch,
				 struct weighing page, unsigned int line);

/* Adds what a thread's latest misses on the page, after its first touch, stand for. */
void watch_count(struct sampled *sampled, struct watch *watch, uint32_t thread, double weight,
		 struct portion misses);

/* Gives a transaction with the page's memory the home that it counts for. */
struct transaction watch_even_out(const struct watch *watch, struct transaction transaction);

/* Those below that return an int return 0, or -1 without memory. */
int watch_start(struct sampled *sampled, struct frame *frame, uint64_t address);
/* Drops the frame's lines from all caches. Unless it has only `moved`, the watch ends too. */
void watch_end(void *context, struct frame *frame, bool moved);

/* Made if need be. NULL without memory. */
struct residence *watch_residence(struct sampled *sampled, struct watch *watch, uint32_t node);
int residence_use(struct sampled *sampled, struct residence *residence, unsigned int line,
		  bool write, uint64_t stamp, struct coherence_outcome *outcome);
/* Other nodes lose the lines that this one writes. */
void residence_take(const struct residence *residence, uint64_t written);
/* Evicts the lines that have grown too old. */
int residence_expire(struct sampled *sampled, struct residence *residence);

static inline const struct node_cores *cores_of(const struct sampled *sampled, uint32_t node)
{
	return &sampled->model.cores.nodes[node];
}

void rest_begin(struct sampled *sampled, struct watch *watch);
void rest_end(struct sampled *sampled, struct watch *watch);
/* Before each visit to a watched page. */
int rest_make_up(struct sampled *sampled, struct residence *residence, uint32_t thread,
		 uint64_t lines);
void rest_note_miss(struct watch *watch, const struct miss *miss, bool written);
/* Counts what a rest that no visit will follow has hidden. */
void rest_settle(struct sampled *sampled, struct watch *watch);
/* Whether it rests, or woke so lately that it may well be in use as before. */
bool rest_may_go_on(const struct sampled *sampled, const struct watch *watch);
/* How old a line of a resting page is taken to be. */
uint64_t rest_age_ns(const struct sampled *sampled, const struct residence *residence,
		     unsigned int line);

/* Moves a core's clock on by this work, and evicts what has grown too old. */
int aging_advance(struct sampled *sampled, struct stint stint);

/* The core has just visited a watched page. */
void aging_note_visit(struct sampled *sampled, struct stint stint);

/* The epoch in which the oldest of the node's lines that are younger than this may have been used.
 */
uint32_t aging_epoch_before(const struct sampled *sampled, uint32_t node, uint64_t ago_ns);
