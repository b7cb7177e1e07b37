/* The links of each named topology. */
#include <math.h>
#include <string.h>

#include "base/util.h"
#include "target/layout.h"

#define LEAST_PORT_BYTES_PER_S 128e9
#define MAX_LINK_BANKS 1024
/* Banks are drawn at random, so all are busy only with several packets waiting for each. */
#define BANK_TURNS 4
#define LEAST_BUFFER_PACKETS 64

/* A topology joins `count` vertices from `first` on: the nodes, or the hubs of their groups. */
struct plan {
	struct wiring wiring;
	struct target *target;
	const struct settings *settings;
	const struct shape *shape;
	uint32_t first, count;
	const char *members; /* what those vertices are, for errors */
	const struct tree *blamed; /* for a count that does not suit the shape */
};

struct shape {
	const char *name;
	enum target_topology topology;
	uint32_t rank; /* of a grid: its number of dimensions */
	int (*wire)(struct plan *plan, struct error *err);
};

static void join(struct plan *plan, uint32_t a, uint32_t b)
{
	wiring_link(&plan->wiring, plan->first + a, plan->first + b, &plan->settings->link);
}

static int wire_full(struct plan *plan, struct error *err)
{
	(void)err;
	for (uint32_t a = 0; a < plan->count; a++)
		for (uint32_t b = a + 1; b < plan->count; b++)
			join(plan, a, b);
	return 0;
}

static int wire_switch(struct plan *plan, struct error *err)
{
	uint32_t centre = wiring_switch(&plan->wiring, "s0") - plan->first;

	(void)err;
	for (uint32_t a = 0; a < plan->count; a++)
		join(plan, a, centre);
	return 0;
}

static int wire_hypercube(struct plan *plan, struct error *err)
{
	uint32_t lower = 1U << (31 - __builtin_clz(plan->count));

	if (lower != plan->count)
		return tree_error(plan->blamed, err,
				  "a hypercube needs a power of two of %s, not %u; use %u or %u, "
				  "or another interconnect.topology",
				  plan->members, plan->count, lower, 2 * lower);
	for (uint32_t a = 0; a < plan->count; a++)
		for (uint32_t bit = 1; bit < plan->count; bit *= 2)
			if (!(a & bit))
				join(plan, a, a | bit);
	return 0;
}

/* The sides nearest to a square or a cube, longest first. */
static void factorise(uint32_t count, uint32_t rank, uint32_t sides[3])
{
	sides[0] = count;
	for (uint32_t z = 1; z * z * z <= count && (z == 1 || rank == 3); z++) {
		for (uint32_t y = z; y * y * z <= count && rank > 1; y++) {
			uint32_t x = count / y / z;

			if (x * y * z == count && x + y + z < sides[0] + sides[1] + sides[2]) {
				sides[0] = x;
				sides[1] = y;
				sides[2] = z;
			}
		}
	}
}

/* "4x4x2", or a list. Returns the number of sides, or 0 if it is neither. */
static uint32_t parse_sides(const struct tree *given, uint32_t sides[3])
{
	const char *text = given->text;
	uint32_t rank = 0;

	while (rank < 3) {
		unsigned long side;
		char *end;

		if (given->kind == TREE_LIST && rank < given->children.count)
			text = given->children.items[rank]->text;
		side = text ? strtoul(text, &end, 10) : 0;
		if (!side || side > TARGET_MAX_NODES)
			return 0;
		sides[rank++] = (uint32_t)side;
		end += strspn(end, " ");
		if (!*end && rank >= given->children.count)
			return rank;
		if (given->kind == TREE_LIST ? *end != 0 : *end != 'x' && *end != 'X')
			return 0;
		text = end + 1;
	}
	return 0;
}

static int choose_sides(struct plan *plan, uint32_t sides[3], struct error *err)
{
	const struct tree *given = plan->settings->dimensions;
	uint32_t rank = plan->shape->rank;

	if (!given) {
		factorise(plan->count, rank, sides);
		if (sides[rank - 1] == 1 && plan->count >= 1U << rank)
			return tree_error(
				plan->blamed, err,
				"%u %s do not fill the %u dimensions of a %s; change their "
				"number, or set interconnect.dimensions to %ux%u",
				plan->count, plan->members, rank, plan->shape->name, sides[0],
				sides[1]);
		return 0;
	}
	if (!parse_sides(given, sides))
		return tree_error(given, err,
				  "interconnect.dimensions takes up to three sides, as in 8x4");
	if (sides[0] * sides[1] * sides[2] != plan->count)
		return tree_error(culprit(given, plan->blamed), err,
				  "interconnect.dimensions makes %u %s, not %u; make them agree",
				  sides[0] * sides[1] * sides[2], plan->members, plan->count);
	return 0;
}

static int wire_grid(struct plan *plan, struct error *err)
{
	uint32_t *sides = plan->target->interconnect.dimensions;
	bool wraps = plan->shape->topology == TOPOLOGY_TORUS;

	if (choose_sides(plan, sides, err))
		return -1;
	for (uint32_t a = 0; a < plan->count; a++) {
		for (uint32_t axis = 0, stride = 1; axis < 3; stride *= sides[axis++]) {
			uint32_t position = a / stride % sides[axis];

			if (position + 1 < sides[axis])
				join(plan, a, a + stride);
			else if (wraps && sides[axis] > 2)
				join(plan, a, a - position * stride);
		}
	}
	return 0;
}

/* Two levels. With as many spines as a leaf has nodes, it has the full bisection bandwidth. */
static int wire_fat_tree(struct plan *plan, struct error *err)
{
	const struct settings *settings = plan->settings;
	uint32_t width =
		settings->leaf_nodes ? settings->leaf_nodes : (uint32_t)ceil(sqrt(plan->count));
	uint32_t leaves = div_round_up(plan->count, width);
	uint32_t spines = settings->spines ? settings->spines : width;

	(void)err;
	for (uint32_t leaf = 0; leaf < leaves; leaf++)
		wiring_switch(&plan->wiring, "leaf%u", leaf);
	for (uint32_t a = 0; a < plan->count; a++)
		join(plan, a, plan->count + a / width);
	for (uint32_t spine = 0; spine < spines && leaves > 1; spine++) {
		wiring_switch(&plan->wiring, "spine%u", spine);
		for (uint32_t leaf = 0; leaf < leaves; leaf++)
			join(plan, plan->count + leaf, plan->count + leaves + spine);
	}
	return 0;
}

static int wire_graph(struct plan *plan, struct error *err)
{
	if (!plan->settings->links)
		return tree_error(plan->blamed, err,
				  "a graph needs interconnect.links, as in [{from: 0, to: 1}]");
	return wiring_graph(&plan->wiring, plan->target, plan->settings, err);
}

static const struct shape shapes[] = {
	{ "full", TOPOLOGY_FULL, 0, wire_full },
	{ "switch", TOPOLOGY_SWITCH, 0, wire_switch },
	{ "ring", TOPOLOGY_TORUS, 1, wire_grid },
	{ "mesh", TOPOLOGY_MESH, 2, wire_grid },
	{ "torus", TOPOLOGY_TORUS, 2, wire_grid },
	{ "mesh3d", TOPOLOGY_MESH, 3, wire_grid },
	{ "torus3d", TOPOLOGY_TORUS, 3, wire_grid },
	{ "hypercube", TOPOLOGY_HYPERCUBE, 0, wire_hypercube },
	{ "fat-tree", TOPOLOGY_GRAPH, 0, wire_fat_tree },
	{ "graph", TOPOLOGY_GRAPH, 0, wire_graph },
};

static int check_keys_apply(const struct tree *section, const struct shape *shape,
			    struct error *err)
{
	const struct {
		const char *key;
		bool applies;
	} uses[] = {
		{ "dimensions", shape->rank > 1 },
		{ "leaf_nodes", shape->wire == wire_fat_tree },
		{ "spines", shape->wire == wire_fat_tree },
		{ "links", shape->wire == wire_graph },
		{ "group", shape->wire != wire_graph },
	};

	for (size_t i = 0; i < ARRAY_SIZE(uses); i++) {
		const struct tree *value = tree_find(section, uses[i].key);

		if (value && !uses[i].applies)
			return tree_error(culprit(value, tree_find(section, "topology")), err,
					  "interconnect.%s means nothing with topology %s; remove "
					  "it, or change interconnect.topology",
					  uses[i].key, shape->name);
	}
	return 0;
}

static int choose_shape(struct plan *plan, struct error *err)
{
	const struct tree *section = tree_find(plan->target->settings, "interconnect");
	struct tree *topology = tree_find(section, "topology");
	const char *names[ARRAY_SIZE(shapes)];
	int index;

	for (size_t i = 0; i < ARRAY_SIZE(shapes); i++)
		names[i] = shapes[i].name;
	index = word_choose(topology->text, names, ARRAY_SIZE(names), err);
	if (index < 0) {
		error_format_prefix(err, "interconnect.topology");
		tree_locate(topology, err);
		return -1;
	}
	plan->shape = &shapes[index];
	memcpy(topology->text, names[index], strlen(topology->text));
	plan->blamed = culprit(topology, tree_find(plan->target->settings, "nodes"));
	return check_keys_apply(section, plan->shape, err);
}

/* The nodes of a group are joined to each other and to its hub. */
static int wire_groups(struct plan *plan, struct error *err)
{
	const struct target_link *link = &plan->settings->group_link;
	const struct tree *settings = plan->target->settings;
	uint32_t size = plan->settings->group_nodes, node_count = plan->count;

	if (node_count % size)
		return tree_error(culprit(tree_at(settings, "interconnect.group.nodes"),
					  tree_find(settings, "nodes")),
				  err, "%u nodes do not fill groups of %u; make nodes a multiple",
				  node_count, size);
	for (uint32_t first = 0; first < node_count; first += size) {
		uint32_t hub = wiring_switch(&plan->wiring, "hub%u", first / size);

		for (uint32_t a = first; a < first + size; a++) {
			wiring_link(&plan->wiring, a, hub, link);
			for (uint32_t b = a + 1; b < first + size; b++)
				wiring_link(&plan->wiring, a, b, link);
		}
	}
	plan->first = node_count;
	plan->count = node_count / size;
	plan->members = "groups";
	return 0;
}

/* What was left as "auto" must not be what limits a link. */
static void size_ports_and_buffers(struct target_interconnect *net)
{
	uint64_t vertex_ps = max(net->controller_latency_ps, net->switch_latency_ps);
	double port_bytes_per_s = LEAST_PORT_BYTES_PER_S;

	for (uint32_t i = 0; i < net->link_count; i++) {
		struct target_link *link = &net->links[i];
		double bytes_per_s = link->bits_per_s * link->coding / 8;
		double request_ps = (net->request_bytes + link->header_bytes) * 1e12 / bytes_per_s;
		double line_ps = (TARGET_LINE_BYTES + link->header_bytes) * 1e12 / bytes_per_s;
		double credit_loop_ps = (double)(2 * link->propagation_ps + vertex_ps +
						 BANK_TURNS * link->bank_busy_ps + link->step_ps);
		double packets = ceil(2 * credit_loop_ps / request_ps);

		port_bytes_per_s = max(port_bytes_per_s, 2 * bytes_per_s);
		link->banks = (uint32_t)clamp(round((double)link->bank_busy_ps / line_ps), 1,
					      MAX_LINK_BANKS);
		if (!link->buffer_packets)
			link->buffer_packets =
				(uint32_t)clamp(packets, LEAST_BUFFER_PACKETS, 65536);
	}
	if (!net->send_bytes_per_s)
		net->send_bytes_per_s = port_bytes_per_s;
	if (!net->receive_bytes_per_s)
		net->receive_bytes_per_s = port_bytes_per_s;
}

int layout_links(struct target *target, const struct settings *settings, struct error *err)
{
	struct target_interconnect *net = &target->interconnect;
	struct plan plan = { .wiring.node_count = target->node_count,
			     .target = target,
			     .settings = settings,
			     .count = target->node_count,
			     .members = "nodes" };
	bool failed;

	net->dimensions[0] = net->dimensions[1] = net->dimensions[2] = 1;
	failed = choose_shape(&plan, err) || (settings->group_nodes && wire_groups(&plan, err)) ||
		 plan.shape->wire(&plan, err);
	net->links = plan.wiring.links.items;
	net->link_count = (uint32_t)plan.wiring.links.count;
	target->switch_names = plan.wiring.switches.items;
	net->switch_count = (uint32_t)plan.wiring.switches.count;
	if (failed)
		return -1;
	if (plan.wiring.failed)
		return error_no_memory(err);
	if (net->switch_count > TARGET_MAX_SWITCHES)
		return tree_error(plan.blamed, err, "this needs %u switches; the limit is %d",
				  net->switch_count, TARGET_MAX_SWITCHES);
	net->topology = settings->group_nodes ? TOPOLOGY_GRAPH : plan.shape->topology;
	size_ports_and_buffers(net);
	return 0;
}
