/* Which socket each node is in, and how many last-level caches it has. */
#include <strings.h>

#include "base/util.h"
#include "target/layout.h"

static bool is_device(const struct target *target, uint32_t vertex)
{
	return vertex < target->node_count && !target->nodes[vertex].cores;
}

/* Memory without CPUs may hang on two sockets, so it joins nothing. */
static void follow_links(struct target *target)
{
	uint32_t parents[TARGET_MAX_NODES + TARGET_MAX_SWITCHES], count = 0;
	uint16_t socket_after[ARRAY_SIZE(parents)] = { 0 }; /* by root; one more than its number */

	for (uint32_t vertex = 0; vertex < ARRAY_SIZE(parents); vertex++)
		parents[vertex] = vertex;
	for (uint32_t i = 0; i < target->interconnect.link_count; i++) {
		const struct target_link *link = &target->interconnect.links[i];

		if (link->on_die && !is_device(target, link->from) && !is_device(target, link->to))
			parents[wiring_root(parents, link->from)] = wiring_root(parents, link->to);
	}
	for (uint32_t index = 0; index < target->node_count; index++) {
		uint32_t root = wiring_root(parents, index);

		if (!target->nodes[index].cores)
			continue;
		if (!socket_after[root])
			socket_after[root] = (uint16_t)++count;
		target->nodes[index].socket = socket_after[root] - 1U;
		target->nodes[index].sockets = 1;
	}
}

/* The nodes with CPUs fill the sockets in order, or each holds several. */
static int divide(struct target *target, uint32_t sockets, struct error *err)
{
	const struct tree *blamed = tree_find(target->settings, "sockets");
	uint32_t count = 0, seen = 0;

	for (uint32_t index = 0; index < target->node_count; index++)
		count += target->nodes[index].cores > 0;
	if (!count || (count % sockets && sockets % count))
		return tree_error(blamed, err,
				  "%u nodes with CPUs do not divide evenly among %u sockets; give "
				  "'sockets: %u', or each node its socket in per_node",
				  count, sockets, count);
	for (struct target_node *node = target->nodes; node < target->nodes + target->node_count;
	     node++) {
		if (!node->cores)
			continue;
		node->socket = seen++ * sockets / count;
		node->sockets = max(sockets / count, 1);
		if (node->cores % node->sockets)
			return tree_error(
				blamed, err,
				"the %u cores of node %u do not divide evenly among its %u "
				"sockets; give it %u",
				node->cores, node->id, node->sockets,
				div_round_up(node->cores, node->sockets) * node->sockets);
	}
	return 0;
}

static bool names_socket(const struct target *target, uint32_t index)
{
	return strcasecmp(layout_node_value(target, index, "socket")->text, "auto") != 0;
}

/* Returns 1 if the nodes name their sockets, and 0 if none does. */
static int take_named(struct target *target, struct error *err)
{
	int named = -1, unnamed = -1;

	for (uint32_t index = 0; index < target->node_count; index++) {
		if (!target->nodes[index].cores)
			continue;
		target->nodes[index].sockets = 1;
		*(names_socket(target, index) ? &named : &unnamed) = (int)index;
	}
	if (named >= 0 && unnamed >= 0)
		return tree_error(
			layout_node_value(target, (uint32_t)named, "socket"), err,
			"node %u has a socket and node %u has none; give one to every node with CPUs",
			target->nodes[named].id, target->nodes[unnamed].id);
	return named >= 0;
}

static uint32_t count_sockets(const struct target *target)
{
	bool used[TARGET_MAX_NODES] = { false };
	uint32_t count = 0;

	for (const struct target_node *node = target->nodes;
	     node < target->nodes + target->node_count; node++) {
		if (node->cores && !used[node->socket])
			count += node->sockets;
		used[node->socket] |= node->cores > 0;
	}
	return count;
}

static int split_cache(struct target *target, uint32_t index, struct error *err)
{
	struct target_node *node = &target->nodes[index];
	uint64_t least_bytes;

	node->caches = min(node->caches ? node->caches : node->sockets, node->cores);
	node->first_cache = target->cache_count;
	target->cache_count += node->caches;
	least_bytes = (uint64_t)node->caches * node->cache_ways * TARGET_LINE_BYTES;
	if (node->cores && node->caches % node->sockets)
		return tree_error(
			layout_node_value(target, index, "caches"), err,
			"node %u has %u sockets, which cannot share %u caches; give it %u",
			node->id, node->sockets, node->caches, node->sockets);
	if (node->cache_bytes < least_bytes)
		return tree_error(
			layout_node_value(target, index, "cache"), err,
			"cache is less than one set for each of %u caches; give %s or more",
			node->caches, units_format((double)least_bytes, QUANTITY_BYTES, 12).text);
	return 0;
}

int layout_sockets(struct target *target, const struct settings *settings, struct error *err)
{
	int named = take_named(target, err);

	if (named < 0 ||
	    (!named && settings->socket_count && divide(target, settings->socket_count, err)))
		return -1;
	if (!named && !settings->socket_count)
		follow_links(target);
	target->socket_count = count_sockets(target);
	if (settings->socket_count && settings->socket_count != target->socket_count)
		return tree_error(tree_find(target->settings, "sockets"), err,
				  "the nodes name %u sockets, not %u; make them agree",
				  target->socket_count, settings->socket_count);
	for (uint32_t index = 0; index < target->node_count; index++)
		if (split_cache(target, index, err))
			return -1;
	return 0;
}
