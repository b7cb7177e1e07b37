#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/util.h"
#include "target/id_list.h"
#include "target/layout.h"

#define BANK_LOAD 0.75
#define PAGE_BYTES 4096

static int read_ids(const struct tree *at, const char *text, const char *what, struct id_list *list,
		    struct error *err)
{
	if (!id_list_parse(text, list, err))
		return 0;
	error_format_prefix(err, "%s", what);
	tree_locate(at, err);
	return -1;
}

static int assign_ids(struct target *target, const struct tree *ids, struct error *err)
{
	struct id_list list = { 0 };
	uint32_t count = 0;

	if (!ids) {
		for (uint32_t node = 0; node < target->node_count; node++)
			target->nodes[node].id = node;
		return 0;
	}
	if (ids->kind != TREE_LIST && (tree_expect(ids, TREE_SCALAR, "node_ids", err) ||
				       read_ids(ids, ids->text, "node_ids", &list, err)))
		return -1;
	array_for_each(item, &ids->children)
		if (tree_expect(*item, TREE_SCALAR, "an item of node_ids", err) ||
		    read_ids(*item, (*item)->text, "node_ids", &list, err))
			return -1;
	for (uint32_t id = 0; id < TARGET_MAX_NODES; id++)
		if (list.has[id] && count++ < target->node_count)
			target->nodes[count - 1].id = id;
	if (count != target->node_count)
		return tree_error(culprit(ids, tree_find(target->settings, "nodes")), err,
				  "node_ids has %u ids, but nodes is %u; make them agree", count,
				  target->node_count);
	return 0;
}

static int no_such_node(const struct tree *at, const char *what, uint32_t id, struct error *err)
{
	return tree_error(at, err, "%s: there is no node %u; see nodes and node_ids", what, id);
}

int layout_find_node(const struct target *target, const struct tree *value, const char *what,
		     struct error *err)
{
	double id;
	int node;

	if (units_parse_within(value->text, QUANTITY_COUNT, 0, TARGET_MAX_NODES - 1, &id, err)) {
		error_format_prefix(err, "%s", what);
		tree_locate(value, err);
		return -1;
	}
	node = target_find_node(target, (uint32_t)id);
	return node < 0 ? no_such_node(value, what, (uint32_t)id, err) : node;
}

/* Writes the nodes that an entry's key names, and returns their number or -1. */
static int select_nodes(const struct target *target, const struct tree *entry, const char *what,
			uint32_t *nodes, struct error *err)
{
	struct id_list list = { 0 };
	int count = 0;

	if (read_ids(entry, entry->key, what, &list, err))
		return -1;
	for (uint32_t node = 0; node < target->node_count; node++) {
		if (list.has[target->nodes[node].id])
			nodes[count++] = node;
		list.has[target->nodes[node].id] = false;
	}
	for (uint32_t id = 0; id < TARGET_MAX_NODES; id++)
		if (list.has[id])
			return no_such_node(entry, what, id, err);
	return count;
}

static int expect_entries(const struct tree *map, const char *what, struct error *err)
{
	if (tree_expect(map, TREE_MAP, what, err))
		return -1;
	if (map->children.count > TARGET_MAX_NODES)
		return tree_error(map, err, "%s has more than the limit of %d entries", what,
				  TARGET_MAX_NODES);
	return 0;
}

const struct tree *layout_node_value(const struct target *target, uint32_t node, const char *path)
{
	const struct tree *per_node = tree_find(target->settings, "per_node");
	struct error ignored;

	for (size_t i = per_node ? per_node->children.count : 0; i--;) {
		const struct tree *entry = per_node->children.items[i];
		struct id_list list = { 0 };

		if (tree_at(entry, path) && !id_list_parse(entry->key, &list, &ignored) &&
		    list.has[target->nodes[node].id])
			return tree_at(entry, path);
	}
	return tree_at(tree_find(target->settings, "node"), path);
}

static int apply_per_node(struct target *target, const struct tree *per_node, struct error *err)
{
	uint32_t nodes[TARGET_MAX_NODES];
	char where[96];

	if (expect_entries(per_node, "per_node", err))
		return -1;
	array_for_each(entry, &per_node->children) {
		int count = select_nodes(target, *entry, "per_node", nodes, err);

		if (count < 0)
			return -1;
		snprintf(where, sizeof(where), "per_node.%.60s", (*entry)->key);
		for (int i = 0; i < count; i++)
			if (keys_read(*entry, node_keys, where, &target->nodes[nodes[i]], err))
				return -1;
		(*entry)->flow = true;
	}
	return 0;
}

/* A --set that changed nothing would pass for an experiment that found no effect. */
static int check_sets_count(const struct target *target, const struct tree *map, const char *prefix,
			    struct error *err)
{
	array_for_each(slot, &map->children) {
		const struct tree *value = *slot;
		bool counts = value->line;
		char path[64];

		snprintf(path, sizeof(path), "%s%s%s", prefix, value->key,
			 value->kind == TREE_MAP ? "." : "");
		if (value->kind == TREE_MAP) {
			if (check_sets_count(target, value, path, err))
				return -1;
			continue;
		}
		for (uint32_t node = 0; node < target->node_count && !counts; node++)
			counts = layout_node_value(target, node, path) == value;
		if (!counts)
			return tree_error(
				value, err,
				"per_node gives every node its own %s; set per_node.ID.%s", path,
				path);
	}
	return 0;
}

/* lscpu gives the sum of a machine's caches and their number. The nodes that it holds for share
 * them. */
static void share_listed_cache(struct target *target, uint32_t index)
{
	const struct tree *size = layout_node_value(target, index, "cache");
	uint32_t instances = keys_instances(size->text), sharers = 0;
	struct target_node *node = &target->nodes[index];

	for (uint32_t other = 0; instances && other < target->node_count; other++)
		sharers += target->nodes[other].cores &&
			   layout_node_value(target, other, "cache") == size;
	if (!sharers)
		return;
	node->cache_bytes /= sharers;
	if (!node->caches)
		node->caches = max(instances / sharers, 1);
}

static int finish_node(struct target *target, uint32_t index, struct error *err)
{
	struct target_node *node = &target->nodes[index];
	struct target_memory *memory = &node->memory;
	uint64_t set_bytes = (uint64_t)node->cache_ways * TARGET_LINE_BYTES;
	double busy_banks =
		memory->bytes_per_s * (double)memory->bank_busy_ps / 1e12 / TARGET_LINE_BYTES;

	if (node->cache_bytes < set_bytes ||
	    (node->remote_cache_bytes && node->remote_cache_bytes < set_bytes)) {
		const char *key = node->cache_bytes < set_bytes ? "cache" : "remote_cache";

		return tree_error(layout_node_value(target, index, key), err,
				  "%s is less than one set of %u ways; give %u B or more", key,
				  node->cache_ways, (unsigned int)set_bytes);
	}
	if (memory->size_bytes && memory->size_bytes < PAGE_BYTES)
		return tree_error(layout_node_value(target, index, "memory.size"), err,
				  "memory.size is less than a page; give 0, or 4 KiB or more");
	if (!memory->banks)
		memory->banks = (uint32_t)clamp(ceil(busy_banks / BANK_LOAD), 1, 65536);
	node->first_cpu = target->cpu_count;
	node->first_core = target->core_count;
	node->cpus = node->cores * node->threads_per_core;
	target->cpu_count += node->cpus;
	target->core_count += node->cores;
	return 0;
}

int layout_nodes(struct target *target, const struct settings *settings, struct error *err)
{
	bool has_memory = false;

	target->nodes = calloc(settings->node_count, sizeof(*target->nodes));
	if (!target->nodes)
		return error_no_memory(err);
	target->node_count = settings->node_count;
	for (uint32_t node = 0; node < target->node_count; node++)
		target->nodes[node] = settings->node;
	if (assign_ids(target, settings->node_ids, err))
		return -1;
	if (settings->per_node &&
	    (apply_per_node(target, settings->per_node, err) ||
	     check_sets_count(target, tree_find(target->settings, "node"), "", err)))
		return -1;
	for (uint32_t node = 0; node < target->node_count; node++) {
		share_listed_cache(target, node);
		if (finish_node(target, node, err))
			return -1;
		has_memory |= target->nodes[node].memory.size_bytes > 0;
	}
	if (!target->cpu_count || target->cpu_count > TARGET_MAX_CPUS)
		return tree_error(
			layout_node_value(target, 0, "cores"), err,
			"the machine has %u cores with %u CPUs; give it from 1 to %d CPUs in all",
			target->core_count, target->cpu_count, TARGET_MAX_CPUS);
	if (!has_memory)
		return tree_error(layout_node_value(target, 0, "memory.size"), err,
				  "no node has memory; give one a memory.size above 0");
	return 0;
}

/* A key whose value is a map by the reader's ids, and then by the home's. */
struct pair_key {
	const char *what;
	enum quantity quantity;
	double least, most;
};

static int read_pair_row(const struct target *target, const struct pair_key *key, struct tree *row,
			 double *by_home, struct error *err)
{
	uint32_t homes[TARGET_MAX_NODES];

	if (expect_entries(row, key->what, err))
		return -1;
	row->flow = true;
	array_for_each(cell, &row->children) {
		int count = select_nodes(target, *cell, key->what, homes, err);
		double value;

		if (count < 0 || tree_expect(*cell, TREE_SCALAR, key->what, err))
			return -1;
		if (units_parse_within((*cell)->text, key->quantity, key->least, key->most, &value,
				       err)) {
			error_format_prefix(err, "%s", key->what);
			tree_locate(*cell, err);
			return -1;
		}
		for (int i = 0; i < count; i++) {
			const struct target_node *home = &target->nodes[homes[i]];

			/* Only a latency can be negative. */
			if (value + (double)home->memory.latency_ps < 0)
				return tree_error(
					*cell, err,
					"%s: %s takes away more than the memory latency of node %u; raise it",
					key->what, (*cell)->text, home->id);
			by_home[homes[i]] = value;
		}
	}
	return 0;
}

/* Leaves `cells` NULL without a table. */
static int read_pairs(const struct target *target, const struct pair_key *key, struct tree *table,
		      int64_t **cells, struct error *err)
{
	size_t node_count = target->node_count;
	uint32_t readers[TARGET_MAX_NODES];

	if (!table)
		return 0;
	if (expect_entries(table, key->what, err))
		return -1;
	*cells = calloc(node_count * node_count, sizeof(**cells));
	if (!*cells)
		return error_no_memory(err);
	array_for_each(row, &table->children) {
		int count = select_nodes(target, *row, key->what, readers, err);
		double by_home[TARGET_MAX_NODES];

		for (size_t home = 0; home < node_count; home++)
			by_home[home] = NAN;
		if (count < 0 || read_pair_row(target, key, *row, by_home, err))
			return -1;
		for (int i = 0; i < count; i++)
			for (size_t home = 0; home < node_count; home++)
				if (!isnan(by_home[home]) && home != readers[i])
					(*cells)[readers[i] * node_count + home] =
						llround(by_home[home]);
	}
	return 0;
}

int layout_pairs(struct target *target, const struct settings *settings, struct error *err)
{
	static const struct pair_key latency = { "interconnect.extra_latency", QUANTITY_PS, -1e9,
						 1e9 };
	static const struct pair_key rate = { "interconnect.pair_bandwidth", QUANTITY_BYTES_PER_S,
					      1e6, 32e12 };
	struct target_interconnect *net = &target->interconnect;

	return read_pairs(target, &latency, settings->extra_latency, &net->extra_latency_ps, err)
		       ?: read_pairs(target, &rate, settings->pair_bandwidth,
				     &net->pair_bytes_per_s, err);
}
