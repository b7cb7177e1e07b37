/* interconnect.links: any graph of nodes and named switches. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/map.h"
#include "base/util.h"
#include "target/layout.h"

#define WHERE "interconnect.links"

void wiring_link(struct wiring *wiring, uint32_t from, uint32_t to, const struct target_link *like)
{
	struct target_link *link = array_push(&wiring->links);

	if (!link) {
		wiring->failed = true;
		return;
	}
	*link = *like;
	link->from = from;
	link->to = to;
	if (link->per_lane)
		link->bits_per_s *= link->lanes ? link->lanes : link->usual_lanes;
	link->per_lane = false;
}

int wiring_check_lanes(const struct tree *map, const struct target_link *link, struct error *err)
{
	const struct tree *lanes = tree_find(map, "lanes");

	if (!lanes || !link->lanes || link->per_lane)
		return 0;
	return tree_error(lanes, err,
			  "lanes counts only beside the bandwidth of one lane; give that, as in "
			  "'bandwidth: 16 GT/s', or remove lanes");
}

uint32_t wiring_switch(struct wiring *wiring, const char *format, ...)
{
	char **slot = NULL, *name;
	va_list args;

	va_start(args, format);
	if (vasprintf(&name, format, args) >= 0) {
		slot = array_push(&wiring->switches);
		if (slot)
			*slot = name;
		else
			free(name);
	}
	va_end(args);
	wiring->failed |= !slot;
	return wiring->node_count + (uint32_t)wiring->switches.count - 1;
}

/* A number is a node's id, and any other word names a switch. */
static int find_vertex(struct wiring *wiring, const struct target *target, const struct tree *end,
		       struct error *err)
{
	uint32_t vertex;

	if (!isalpha((unsigned char)end->text[0]))
		return layout_find_node(target, end, WHERE, err);
	for (size_t i = 0; i < wiring->switches.count; i++)
		if (!strcasecmp(wiring->switches.items[i], end->text))
			return (int)(wiring->node_count + i);
	if (wiring->switches.count == TARGET_MAX_SWITCHES)
		return tree_error(end, err, "more than the limit of %d switches",
				  TARGET_MAX_SWITCHES);
	vertex = wiring_switch(wiring, "%s", end->text);
	return wiring->failed ? error_no_memory(err) : (int)vertex;
}

/* A link starts from its own type if it has one, and otherwise from interconnect.link. */
static int read_link(struct tree *item, struct link_settings *given, struct error *err)
{
	struct tree *defaults;
	int status;

	if (keys_read(item, listed_link_keys, WHERE, given, err))
		return -1;
	if (!given->from || !given->to)
		return tree_error(item, err, "a link needs both ends, as in {from: 0, to: 1}");
	if (!given->type)
		return 0;
	defaults = link_type_defaults(tree_find(item, "type"), err);
	if (!defaults)
		return -1;
	link_type_mark(given->type, &given->link);
	given->link.lanes = 0;
	status = keys_read(tree_find(defaults, "link"), link_keys, WHERE, &given->link, err);
	tree_free(defaults);
	return status ? -1 : keys_read(item, listed_link_keys, WHERE, given, err);
}

static int add_link(struct wiring *wiring, const struct target *target, struct tree *item,
		    const struct target_link *usual, struct map *seen, struct error *err)
{
	struct link_settings given = { .link = *usual };
	struct map_entry *entry;
	int from, to;

	if (read_link(item, &given, err) || wiring_check_lanes(item, &given.link, err))
		return -1;
	from = find_vertex(wiring, target, tree_find(item, "from"), err);
	to = from < 0 ? -1 : find_vertex(wiring, target, tree_find(item, "to"), err);
	if (to < 0)
		return -1;
	if (from == to)
		return tree_error(item, err, "this link joins %.60s to itself; remove it",
				  given.from);
	entry = map_insert(seen, (uint64_t)min(from, to) << 32 | (uint64_t)max(from, to));
	if (!entry)
		return error_no_memory(err);
	if (entry->value++)
		return tree_error(
			item, err,
			"%.60s and %.60s are joined twice; a link carries both "
			"directions, and parallel links are one with the sum of their bandwidths",
			given.from, given.to);
	wiring_link(wiring, (uint32_t)from, (uint32_t)to, &given.link);
	return 0;
}

uint32_t wiring_root(uint32_t *parents, uint32_t vertex)
{
	while (parents[vertex] != vertex)
		vertex = parents[vertex] = parents[parents[vertex]];
	return vertex;
}

static int check_connected(const struct wiring *wiring, const struct target *target,
			   const struct tree *links, struct error *err)
{
	uint32_t parents[TARGET_MAX_NODES + TARGET_MAX_SWITCHES];

	for (uint32_t vertex = 0; vertex < ARRAY_SIZE(parents); vertex++)
		parents[vertex] = vertex;
	array_for_each(link, &wiring->links)
		parents[wiring_root(parents, link->from)] = wiring_root(parents, link->to);
	for (uint32_t node = 1; node < wiring->node_count; node++)
		if (wiring_root(parents, node) != wiring_root(parents, 0))
			return tree_error(
				culprit(links, tree_find(target->settings, "nodes")), err,
				"no way leads from node %u to node %u; add a link to " WHERE,
				target->nodes[0].id, target->nodes[node].id);
	for (uint32_t i = 0; i < wiring->switches.count; i++)
		if (wiring_root(parents, wiring->node_count + i) != wiring_root(parents, 0))
			return tree_error(links, err, "no node reaches switch %.60s; add a link",
					  wiring->switches.items[i]);
	return 0;
}

/* A --set that changed nothing would pass for an experiment that found no effect. */
static int check_sets_count(const struct target *target, const struct tree *links,
			    struct error *err)
{
	array_for_each(value, &tree_at(target->settings, "interconnect.link")->children) {
		const char *key = (*value)->key;
		bool counts = (*value)->line || !links->children.count;

		array_for_each(item, &links->children)
			counts |= !tree_find(*item, key) &&
				  (!tree_find(*item, "type") || !strcmp(key, "buffer") ||
				   !strcmp(key, "step_rate"));
		if (!counts)
			return tree_error(*value, err,
					  "every link has its own %s; set " WHERE ".INDEX.%s", key,
					  key);
	}
	return 0;
}

int wiring_graph(struct wiring *wiring, const struct target *target,
		 const struct settings *settings, struct error *err)
{
	struct map seen = { 0 };
	int status = tree_expect(settings->links, TREE_LIST, WHERE, err);

	array_for_each(item, &settings->links->children)
		if (!status)
			status = add_link(wiring, target, *item, &settings->link, &seen, err);
	map_free(&seen);
	if (status || wiring->failed)
		return status;
	if (check_sets_count(target, settings->links, err))
		return -1;
	return check_connected(wiring, target, settings->links, err);
}
