#include "daemon/replay/os/placement.h"

#include <simnuma/event_numa.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "daemon/replay/os/memory.h"
#include "daemon/replay/os/migration/migration.h"
#include "daemon/replay/os/policies.h"
#include "target/policy_option.h"

/* More than any address space has. */
#define ALL_PAGES (1ULL << (64 - SN_PAGE_SHIFT))
/* Holds the policies of shared memory, by key. No process has this number. */
#define OBJECTS_SPACE UINT32_MAX

/* What placement_move() does to the pages of the latest event. */
struct move_request {
	enum sn_numa_event type;
	uint32_t space, thread;
	struct sn_nodes from; /* SN_MIGRATE */
	struct sn_nodes to; /* SN_BIND: pages that are there already stay */
};

struct placement {
	const struct threads *threads;
	struct sn_policy policy; /* the run's */
	struct sn_weights weights;
	struct target_memories memories;
	struct sn_nodes with_memory;
	struct policies policies;
	struct move_request migration;
	bool named_absent_node;
};

int placement_check(const char *policy, const struct target *target, struct error *err)
{
	struct sn_weights weights;
	struct sn_policy parsed;

	return policy_parse(policy, target, &parsed, &weights, err) ?: migration_check(target, err);
}

struct placement *placement_new(const char *policy, const struct threads *threads,
				struct error *err)
{
	struct placement *placement = calloc(1, sizeof(*placement));

	if (!placement) {
		error_no_memory(err);
		return NULL;
	}
	placement->threads = threads;
	nodes_with_memory(threads->target, &placement->with_memory);
	if (policy_parse(policy, threads->target, &placement->policy, &placement->weights, err) ||
	    memories_init(&placement->memories, threads->target, err)) {
		placement_free(placement);
		return NULL;
	}
	return placement;
}

void placement_free(struct placement *placement)
{
	if (!placement)
		return;
	memories_clear(&placement->memories);
	policies_clear(&placement->policies);
	free(placement);
}

static uint32_t node_of(const struct placement *placement, uint32_t thread)
{
	const struct threads *threads = placement->threads;

	return thread < threads->all.count ? threads->all.items[thread].node : 0;
}

static const struct sn_policy *policy_of(const struct placement *placement, struct placing placing)
{
	const struct sn_policy *of_object =
		placing.key ? policies_find(&placement->policies, OBJECTS_SPACE, placing.key,
					    SN_NO_THREAD)
			    : NULL;

	if (of_object)
		return of_object;
	return policies_find(&placement->policies, placing.space, placing.page, placing.thread)
		       ?: &placement->policy;
}

static uint32_t start_of(const struct placement *placement, const struct sn_policy *policy,
			 struct placing placing)
{
	return sn_policy_start(policy, &placement->weights, placing.index,
			       node_of(placement, placing.thread));
}

uint32_t placement_place(struct placement *placement, struct placing placing, double weight)
{
	const struct sn_policy *policy = policy_of(placement, placing);

	return memories_take(&placement->memories, start_of(placement, policy, placing),
			     sn_policy_wanted(policy), policy->mode == SN_POLICY_BIND,
			     weight * SN_PAGE_BYTES);
}

uint32_t placement_asked(const struct placement *placement, struct placing placing, bool *bound)
{
	const struct sn_policy *policy = policy_of(placement, placing);

	*bound = policy->mode == SN_POLICY_BIND;
	return memories_nearest(&placement->memories, start_of(placement, policy, placing),
				sn_policy_wanted(policy));
}

uint32_t placement_find_if_huge(const struct placement *placement, struct placing placing,
				double weight)
{
	const struct sn_policy *policy = policy_of(placement, placing);

	return memories_find_if_huge(&placement->memories, start_of(placement, policy, placing),
				     sn_policy_wanted(policy), weight * SN_PAGE_BYTES);
}

void placement_add_if_huge(struct placement *placement, uint32_t node, double weight)
{
	placement->memories.nodes[node].if_huge_bytes += weight * SN_PAGE_BYTES;
}

bool placement_may_differ_if_huge(const struct placement *placement, uint32_t node)
{
	return placement->memories.spilled || placement_room(placement, node) * SN_PAGE_BYTES <
						      placement->memories.nodes[node].if_huge_bytes;
}

bool placement_interleaved(const struct placement *placement, struct placing placing, uint32_t home)
{
	const struct sn_policy *policy = policy_of(placement, placing);

	return policy->mode == SN_POLICY_INTERLEAVE &&
	       start_of(placement, policy, placing) == home &&
	       !memcmp(&policy->nodes, &placement->with_memory, sizeof(policy->nodes));
}

bool placement_is_default(const struct placement *placement, uint32_t space, uint64_t page,
			  uint32_t thread)
{
	return placement->policy.mode == SN_POLICY_LOCAL &&
	       !policies_find(&placement->policies, space, page, thread);
}

double placement_room(const struct placement *placement, uint32_t node)
{
	return ((double)placement->threads->target->nodes[node].memory.size_bytes -
		placement->memories.nodes[node].used_bytes) /
	       SN_PAGE_BYTES;
}

bool placement_shift(struct placement *placement, uint32_t from, uint32_t to, double weight)
{
	return sn_nodes_has(&placement->with_memory, to) &&
	       memories_move(&placement->memories, from, to, weight * SN_PAGE_BYTES) == to;
}

bool placement_has_spilled(const struct placement *placement)
{
	return placement->memories.spilled;
}

uint32_t placement_place_at(struct placement *placement, uint32_t node, double weight)
{
	return memories_take(&placement->memories, node, NULL, false, weight * SN_PAGE_BYTES);
}

void placement_charge(struct placement *placement, uint32_t node, double weight)
{
	placement->memories.nodes[node].used_bytes += weight * SN_PAGE_BYTES;
}

void placement_release(struct placement *placement, uint32_t home, double weight)
{
	memories_give_back(&placement->memories, home, weight * SN_PAGE_BYTES);
}

/* The replay's target may have fewer nodes with memory than the program saw. */
static void keep_usable(struct placement *placement, struct sn_nodes *nodes)
{
	for (int i = 0; i < SN_NODE_WORDS; i++) {
		uint64_t usable = placement->memories.with_memory.bits[i];

		placement->named_absent_node |= (nodes->bits[i] & ~usable) != 0;
		nodes->bits[i] &= usable;
	}
}

static struct sn_nodes read_nodes(const struct sn_event *event, unsigned int first_arg)
{
	struct sn_nodes nodes;

	for (unsigned int i = 0; i < SN_NODE_WORDS; i++)
		nodes.bits[i] = sn_arg(event, first_arg + i);
	return nodes;
}

static struct sn_policy read_policy(struct placement *placement, const struct sn_event *event,
				    unsigned int first_arg)
{
	uint64_t mode = sn_arg(event, first_arg), home = sn_arg(event, first_arg + 1);
	struct sn_policy policy = { .nodes = read_nodes(event, first_arg + 2) };

	keep_usable(placement, &policy.nodes);
	if (mode < SN_POLICY_MODES && (mode == SN_POLICY_LOCAL || sn_nodes_count(&policy.nodes)))
		policy.mode = (uint32_t)mode;
	if (home <= placement->threads->target->node_count)
		policy.home = (uint32_t)home;
	return policy;
}

static struct page_range read_range(const struct sn_event *event, unsigned int first_arg,
				    uint32_t space)
{
	uint64_t first = min(sn_arg(event, first_arg), ALL_PAGES);

	return (struct page_range){ space, first,
				    min(sn_arg(event, first_arg + 1), ALL_PAGES - first) };
}

/* This and the next return as placement_observe() does. */
static int bind_range(struct placement *placement, const struct sn_event *event,
		      struct page_range *moved)
{
	const struct thread *thread = &placement->threads->all.items[event->thread];
	struct sn_policy policy = read_policy(placement, event, 2);

	*moved = read_range(event, 0, thread->space);
	if (policies_set_range(&placement->policies, thread->space, thread->pid, moved->first,
			       moved->first + moved->count, &policy))
		return -1;
	placement->migration = (struct move_request){
		.type = SN_BIND, .space = thread->space, .thread = event->thread, .to = policy.nodes
	};
	return event->flags & SN_BIND_MOVES ? 1 : 0;
}

static int start_migration(struct placement *placement, const struct sn_event *event,
			   struct page_range *moved)
{
	struct move_request *migration = &placement->migration;
	uint64_t owner = sn_arg(event, 0);

	if (owner >= placement->threads->all.count)
		return 0;
	*migration = (struct move_request){ .type = event->type,
					    .space = placement->threads->all.items[owner].space };
	if (event->type == SN_MIGRATE) {
		*moved = (struct page_range){ migration->space, 0, ALL_PAGES };
		migration->from = read_nodes(event, 1);
		migration->to = read_nodes(event, 1 + SN_NODE_WORDS);
	} else {
		*moved = read_range(event, 1, migration->space);
		if (sn_arg(event, 3) < SN_MAX_NODES)
			sn_nodes_add(&migration->to, (uint32_t)sn_arg(event, 3));
	}
	keep_usable(placement, &migration->to);
	return sn_nodes_count(&migration->to) > 0;
}

static int observe(struct placement *placement, const struct sn_event *event,
		   struct page_range *moved)
{
	const struct thread *thread = &placement->threads->all.items[event->thread];
	struct sn_policy policy;

	switch (event->type) {
	case SN_SPAWN:
		return policies_inherit(&placement->policies, event->thread,
					(uint32_t)sn_arg(event, 0));
	case SN_EXIT:
		if (event->flags & SN_WHOLE_PROCESS)
			policies_leave_space(&placement->policies, thread->space, thread->pid);
		return 0;
	case SN_SET_POLICY:
		policy = read_policy(placement, event, 0);
		return policies_set_thread(&placement->policies, event->thread, &policy);
	case SN_BIND:
		return bind_range(placement, event, moved);
	case SN_MOVE_PAGES:
	case SN_MIGRATE:
		return start_migration(placement, event, moved);
	default:
		return 0;
	}
}

int placement_observe(struct placement *placement, const struct sn_event *event,
		      struct page_range *moved, struct error *err)
{
	int status = event->thread < placement->threads->all.count
			     ? observe(placement, event, moved)
			     : 0;

	return status < 0 ? error_no_memory(err) : status;
}

int placement_bind_object(struct placement *placement, const struct sn_event *event,
			  uint64_t first_key, uint64_t count)
{
	struct sn_policy policy = read_policy(placement, event, 2);

	/* The agent also takes a range's policy away before munmap(), which the object outlasts. */
	if (policy.mode == SN_POLICY_DEFAULT && !(event->flags & SN_BIND_CLEARS))
		return 0;
	return policies_set_range(&placement->policies, OBJECTS_SPACE, 0, first_key,
				  first_key + count, &policy);
}

uint32_t placement_move(struct placement *placement, uint64_t page, unsigned int shift,
			uint32_t home, double weight)
{
	const struct move_request *migration = &placement->migration;
	uint32_t goal;

	if (migration->type == SN_BIND) {
		if (sn_nodes_has(&migration->to, home))
			return home;
		placement_release(placement, home, weight);
		return placement_place(placement,
				       (struct placing){ .space = migration->space,
							 .page = page,
							 .index = page >> shift,
							 .thread = migration->thread },
				       weight);
	}
	goal = migration->type == SN_MIGRATE
		       ? sn_migration_goal(&migration->from, &migration->to, home)
		       : sn_nodes_nth(&migration->to, 0);
	return memories_move(&placement->memories, home, goal, weight * SN_PAGE_BYTES);
}

int placement_report(const struct placement *placement, struct result *result)
{
	if (placement->named_absent_node &&
	    result_warn(
		    result,
		    "the program asked for memory on nodes that this target lacks or that have none; those nodes were left out (record it on this target)"))
		return -1;
	return memories_report(&placement->memories, result);
}
