/*
 * What accesses cost a core while all memory is local and idle. One model serves the target and
 * another the host, so what is taken out of a thread's time and what is put in are reckoned alike.
 *
 * Misses overlap as far as the program's dependences, the reorder window and the core's buffers
 * allow. Nothing here looks at how long the program took.
 */
#pragma once

#include "coherence/cache.h"
#include "daemon/replay/misses/batch.h"
#include "daemon/replay/os/frames.h"
#include "daemon/replay/result/miss.h"

#define MODEL_SITES 1024

/* A node's core, with each `auto` resolved. */
struct core_spec {
	double speed; /* in Skylake cycles a nanosecond */
	double reorder_window, demand_misses, misses_in_flight;
	double hit_ns, memory_ns, walk_ns;
	uint64_t private_bytes, tlb_entries;
};

/* Whether it can stand for the `auto` of another. */
static inline bool core_is_described(const struct target_node *node)
{
	return node->cores && node->clock_hz && node->work_per_cycle && node->reorder_window &&
	       node->demand_misses && node->private_cache_bytes && node->tlb_entries;
}

struct core_spec core_spec_of(const struct target_node *node, const struct target *host);

/* How many of an instruction's recent uses have missed a level. */
struct miss_ratio {
	float uses, misses;
};

struct core_caches;
struct walked_tables;

/* A zeroed one can be cleared. */
struct core_model {
	const struct target *machine;
	enum machine_role role;
	struct core_spec *specs; /* by node */
	struct core_caches *cores;
	struct walked_tables *page_tables; /* by last level */
	struct cache *last_levels; /* the host's only: the target's are the directory's */
	struct miss_ratio near[MODEL_SITES], far[MODEL_SITES];
	bool failed; /* for lack of memory */
};

int core_model_start(struct core_model *model, const struct target *machine, enum machine_role role,
		     const struct target *host);
void core_model_clear(struct core_model *model);

/* Where a run of a sample of lines is made. */
struct core_use {
	uint32_t node, core, cache; /* the last two count through the whole machine */
	uint32_t level;
	uint64_t page; /* no other space has its number */
	bool huge;
};

/* In host order: charges the way to the last level, and returns ACCESS_LEAVES_CORE and the like. */
unsigned int core_model_reach(struct core_model *model, const struct core_use *use,
			      const struct access *access, struct memory_costs *costs);

/* The whole way, on a machine whose last levels the model keeps. */
void core_model_access(struct core_model *model, const struct core_use *use, struct access access,
		       struct memory_costs *costs);

/* Each run is told once, with whether it missed the last level. */
void core_model_note(struct core_model *model, const struct access *access, bool missed);

/* Charges the rest of the way to memory, and returns how many such misses overlap. */
double core_model_miss(const struct core_model *model, uint32_t node, const struct access *access,
		       double weight, struct memory_costs *costs);

/*
 * A sample of pages shows only the target's misses. They are taken to be spread evenly over
 * `footprint_bytes`, unless they miss in any cache. Returns as the last function does.
 */
double core_model_page_miss(const struct core_model *model, uint32_t node, const struct miss *miss,
			    double footprint_bytes, struct memory_costs *costs);

double core_model_fault_ns(const struct core_model *model, uint32_t node,
			   const struct page_faults *faults);
