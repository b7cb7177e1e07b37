/*
 * The links that the latencies suggest. No tool says how a machine is wired. Nodes that are much
 * nearer to each other than to the rest are one socket or board, and reach the others through a
 * hub. Sockets are all linked to each other, and a node without CPUs hangs on those nearest to it.
 */
#include <math.h>
#include <string.h>

#include "base/util.h"
#include "calibrate/fit/draft.h"

#define GROUP_GAP 1.25 /* the least ratio of the trips between groups to those within one */
#define MAX_VERTEX_PS 10e3
#define DEVICE_TRIP_NS 50 /* more than any way within a socket; CXL adds 150 ns or more */
/* MLC's usual output has no loaded latency across a link; docs/import.md gives the source. */
#define LINK_BANK_BUSY_PS 25e3

struct shape {
	struct draft *draft;
	uint32_t groups[SURVEY_MAX_NODES]; /* of the nodes with CPUs */
	uint32_t group_count; /* 0: every node stands alone, without a hub */
	bool failed;
};

static bool both_have_cpus(const struct draft *draft, uint32_t a, uint32_t b)
{
	return a != b && draft->has_cpus[a] && draft->has_cpus[b];
}

/* Groups the nodes within `reach_ns` of a first one, and returns the gap between in and out. */
static double try_groups(struct shape *shape, double reach_ns)
{
	const struct draft *draft = shape->draft;
	double inside_ns = 0, outside_ns = INFINITY;

	shape->group_count = 0;
	for (uint32_t b = 0; b < draft->count; b++) {
		uint32_t first = 0;

		while (first < b && !(both_have_cpus(draft, first, b) &&
				      draft_trip_ns(draft, first, b) <= reach_ns))
			first++;
		if (draft->has_cpus[b])
			shape->groups[b] = first < b ? shape->groups[first] : shape->group_count++;
		for (uint32_t a = 0; a < b; a++) {
			if (!both_have_cpus(draft, a, b))
				continue;
			if (shape->groups[a] == shape->groups[b])
				inside_ns = fmax(inside_ns, draft_trip_ns(draft, a, b));
			else
				outside_ns = fmin(outside_ns, draft_trip_ns(draft, a, b));
		}
	}
	return inside_ns > 0 && shape->group_count > 1 ? outside_ns / inside_ns : 0;
}

/* A gap of GROUP_GAP cannot fall between two reaches that differ by less. */
static void find_groups(struct shape *shape)
{
	double best_gap = GROUP_GAP, best_ns = 0;

	for (int step = 0; step < 60; step++) {
		double reach_ns = pow(1.2, step), gap = try_groups(shape, reach_ns);

		if (gap >= best_gap) {
			best_gap = gap;
			best_ns = reach_ns;
		}
	}
	try_groups(shape, best_ns);
	if (!best_ns)
		shape->group_count = 0;
}

/*
 * Sockets of several nodes are the groups. Nodes that are sockets may still be on boards. Where no
 * file tells, groups by MLC's latencies are taken to be sockets, as with cluster-on-die.
 */
static void choose_groups(struct shape *shape)
{
	struct draft *draft = shape->draft;
	uint32_t with_cpus = 0;

	for (uint32_t i = 0; i < draft->count; i++)
		with_cpus += draft->has_cpus[i];
	if (draft->socket_count == 1)
		return;
	if (draft->socket_count < with_cpus) {
		memcpy(shape->groups, draft->sockets, sizeof(shape->groups));
		shape->group_count = draft->socket_count;
		return;
	}
	find_groups(shape);
	if (shape->group_count && !draft->socket_basis && !draft->survey->has_table[TABLE_DISTANCE])
		draft_join_sockets(draft, shape->groups);
}

static void add_link(struct shape *shape, uint32_t from, uint32_t to, enum link_role role)
{
	struct draft_link *link = array_push(&shape->draft->links);

	if (link)
		*link = (struct draft_link){
			.from = from,
			.to = to,
			.role = role,
			.gbs = NAN,
			.reader = -1,
			.home = -1,
			.figures = { [LINK_BANDWIDTH] = NAN, [LINK_STEP_RATE] = NAN }
		};
	shape->failed |= !link;
}

/* Whether a far node gets less from a device than both the device and the way to it could give. */
static bool is_slow_reader(const struct draft *draft, uint32_t node, uint32_t near, uint32_t device)
{
	const double *gbs = draft->gbs[node];

	return gbs[device] <
	       SLOWER * fmin(fmin(gbs[near], draft->gbs[near][node]), draft->memory_gbs[device]);
}

/* A slow reader gets a link of its own, but not among hubs: it would be a short cut past them. */
static void link_device(struct shape *shape, uint32_t device)
{
	const struct draft *draft = shape->draft;
	double reach_ns = EQUALLY_NEAR * draft_nearest_ns(draft, device);
	bool linked[SURVEY_MAX_NODES] = { false };
	uint32_t near[SURVEY_MAX_NODES], count = 0;

	for (uint32_t node = 0; node < draft->count; node++)
		if (draft->has_cpus[node] && draft->latency_ns[node][device] <= reach_ns)
			near[count++] = node;
	for (uint32_t node = 0; node < draft->count && count && !shape->group_count; node++)
		if (draft->latency_ns[node][device] > reach_ns &&
		    is_slow_reader(draft, node, near[0], device))
			near[count++] = node;
	for (uint32_t i = 0; i < count; i++) {
		uint32_t group = shape->groups[near[i]];

		if (count == 1 || !shape->group_count)
			add_link(shape, near[i], device, LINK_DEVICE);
		else if (!linked[group])
			add_link(shape, draft->count + group, device, LINK_DEVICE);
		linked[group] = true;
	}
}

static void lay_links(struct shape *shape)
{
	const struct draft *draft = shape->draft;

	for (uint32_t a = 0; a < draft->count; a++)
		for (uint32_t b = a + 1; b < draft->count; b++)
			if (both_have_cpus(draft, a, b) &&
			    (!shape->group_count || shape->groups[a] == shape->groups[b]))
				add_link(shape, a, b, shape->group_count ? LINK_INNER : LINK_MAIN);
	for (uint32_t node = 0; node < draft->count && shape->group_count; node++)
		if (draft->has_cpus[node])
			add_link(shape, node, draft->count + shape->groups[node], LINK_TO_HUB);
	for (uint32_t a = 0; a < shape->group_count; a++)
		for (uint32_t b = a + 1; b < shape->group_count; b++)
			add_link(shape, draft->count + a, draft->count + b, LINK_MAIN);
	for (uint32_t node = 0; node < draft->count; node++)
		if (!draft->has_cpus[node])
			link_device(shape, node);
}

/* Controllers and hubs may take only part of the shortest trips; the links get the rest. */
static void choose_types(struct draft *draft)
{
	const char *named = processor_link_type(&draft->survey->processor);
	const char *between_sockets = named ?: "upi";
	double least_ns = INFINITY;

	draft->types[LINK_MAIN] = draft->types[LINK_INNER] = "on-die";
	draft->types[LINK_DEVICE] = "on-die";
	array_for_each(link, &draft->links) {
		double ns = 0;

		if (link->role == LINK_DEVICE) {
			ns = draft_nearest_ns(draft, link->to) -
			     draft->figures[NODE_MEMORY_LATENCY][link->to] / 1e3;
			if (ns > DEVICE_TRIP_NS)
				draft->types[LINK_DEVICE] = "cxl";
		} else if (link->to < draft->count) {
			ns = draft_trip_ns(draft, link->from, link->to);
			if (draft->sockets[link->from] != draft->sockets[link->to])
				draft->types[link->role] = between_sockets;
		} else if (link->role == LINK_MAIN) {
			draft->types[LINK_MAIN] = between_sockets;
		}
		least_ns = ns > 0 ? min(least_ns, ns) : least_ns;
	}
	draft->types[LINK_TO_HUB] = draft->types[LINK_INNER];
	draft->type_basis = named ? "assumed from the processor" : ASSUMED;
	draft->vertex_ps = min(floor(least_ns * 10 / 8) * 100, MAX_VERTEX_PS);
}

int draft_links(struct draft *draft, struct error *err)
{
	struct shape shape = { .draft = draft };
	bool has_main = false;

	choose_groups(&shape);
	lay_links(&shape);
	choose_types(draft);
	array_for_each(link, &draft->links)
		has_main |= link->role == LINK_MAIN;
	if (!has_main && draft->links.count) {
		draft->types[LINK_MAIN] = draft->types[LINK_DEVICE];
		array_for_each(link, &draft->links)
			link->role = LINK_MAIN;
	}
	array_for_each(link, &draft->links)
		if (link->role == LINK_MAIN && strcmp(draft->types[LINK_MAIN], "on-die") != 0)
			link->figures[LINK_BANK_BUSY] = LINK_BANK_BUSY_PS;
	return shape.failed ? error_no_memory(err) : 0;
}
