#include "daemon/replay/os/memory.h"

#include <math.h>
#include <stdlib.h>

#include "base/util.h"
#include "netsim/nearest.h"

#define MIB (1024.0 * 1024.0)
#define NODES_WARNED_OF 3

int memories_init(struct target_memories *memories, const struct target *target, struct error *err)
{
	struct routes *routes;

	*memories = (struct target_memories){ .target = target };
	nodes_with_memory(target, &memories->with_memory);
	memories->count = sn_nodes_count(&memories->with_memory);
	if (!target->node_count || !memories->count)
		return error_set(err, "no node of the target has memory");
	memories->nodes = calloc(target->node_count, sizeof(*memories->nodes));
	memories->nearest = calloc((size_t)target->node_count * memories->count, sizeof(uint16_t));
	if (!memories->nodes || !memories->nearest)
		return error_no_memory(err);
	routes = routes_new(target, err);
	if (!routes)
		return -1;
	for (uint32_t node = 0; node < target->node_count; node++) {
		uint16_t *nearest = memories->nearest + (size_t)node * memories->count;

		nearest_memories(target, routes, node, nearest);
		memories->nodes[node].nearest = nearest;
	}
	routes_free(routes);
	return 0;
}

void memories_clear(struct target_memories *memories)
{
	free(memories->nodes);
	free(memories->nearest);
}

/* A page that stands for many fits if half of them do, so that a node is filled without bias. */
static bool has_room(const struct target_memories *memories, uint32_t node, double bytes,
		     double more_used)
{
	return memories->nodes[node].used_bytes + more_used + bytes / 2 <=
	       (double)memories->target->nodes[node].memory.size_bytes;
}

/* -1 if there is none. */
static int nearest_with_room(const struct target_memories *memories, uint32_t from,
			     const struct sn_nodes *wanted, double bytes, bool if_huge)
{
	for (uint32_t i = 0; i < memories->count; i++) {
		uint32_t node = memories->nodes[from].nearest[i];
		double more = if_huge ? memories->nodes[node].if_huge_bytes : 0;

		if ((!wanted || sn_nodes_has(wanted, node)) &&
		    has_room(memories, node, bytes, more))
			return (int)node;
	}
	return -1;
}

uint32_t memories_nearest(const struct target_memories *memories, uint32_t from,
			  const struct sn_nodes *wanted)
{
	int node = nearest_with_room(memories, from, wanted, -INFINITY, false);

	return node < 0 ? memories->nodes[from].nearest[0] : (uint32_t)node;
}

uint32_t memories_take(struct target_memories *memories, uint32_t from,
		       const struct sn_nodes *wanted, bool bound, double bytes)
{
	int asked = (int)memories_nearest(memories, from, wanted);
	int node = nearest_with_room(memories, from, wanted, bytes, false);

	if (node < 0) {
		memories->nodes[asked].overflowed |= bound;
		node = nearest_with_room(memories, from, NULL, bytes, false);
	}
	if (node < 0) {
		memories->exhausted = true;
		node = asked;
	}
	memories->spilled |= node != asked;
	if (node != asked)
		memories->nodes[asked].spilled_bytes += bytes;
	memories->nodes[node].used_bytes += bytes;
	return (uint32_t)node;
}

uint32_t memories_find_if_huge(const struct target_memories *memories, uint32_t from,
			       const struct sn_nodes *wanted, double bytes)
{
	int node = nearest_with_room(memories, from, wanted, bytes, true);

	if (node < 0)
		node = nearest_with_room(memories, from, NULL, bytes, true);
	return node < 0 ? memories_nearest(memories, from, wanted) : (uint32_t)node;
}

void memories_give_back(struct target_memories *memories, uint32_t node, double bytes)
{
	double *used_bytes = &memories->nodes[node].used_bytes;

	*used_bytes = max(*used_bytes - bytes, 0);
}

uint32_t memories_move(struct target_memories *memories, uint32_t from, uint32_t to, double bytes)
{
	if (from == to || !has_room(memories, to, bytes, 0))
		return from;
	memories_give_back(memories, from, bytes);
	memories->nodes[to].used_bytes += bytes;
	return to;
}

static int report_node(const struct target_memories *memories, uint32_t node, struct result *result)
{
	const struct target_node *described = &memories->target->nodes[node];
	double spilled_mib = memories->nodes[node].spilled_bytes / MIB;

	if (memories->nodes[node].overflowed)
		return result_warn(
			result,
			"node %u is too small for the memory bound to it: Linux would swap or kill the program; here about %.1f MiB went to the nearest nodes",
			described->id, spilled_mib);
	return result_warn(result, "node %u filled up: about %.1f MiB spilled to the nearest nodes",
			   described->id, spilled_mib);
}

int memories_report(const struct target_memories *memories, struct result *result)
{
	uint32_t full = 0;

	if (memories->exhausted)
		return result_warn(
			result,
			"the program needs more memory than the whole target has: Linux would swap or kill it; here full nodes took the rest (raise node.memory.size)");
	/* Nodes that a binding overflowed matter more, so they come first. */
	for (int overflowed = 1; overflowed >= 0; overflowed--)
		for (uint32_t node = 0; node < memories->target->node_count; node++)
			if (memories->nodes[node].spilled_bytes > 0 &&
			    memories->nodes[node].overflowed == overflowed &&
			    ++full <= NODES_WARNED_OF && report_node(memories, node, result))
				return -1;
	if (full > NODES_WARNED_OF)
		return result_warn(result, "%u nodes filled up in all", full);
	return 0;
}
