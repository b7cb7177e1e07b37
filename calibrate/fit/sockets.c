/* Which nodes share a socket: as a file or --set says, or else by distances or latencies. */
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "base/util.h"
#include "calibrate/fit/draft.h"

#define SOCKET_DISTANCE 20 /* firmware keeps those within a package below this */
/*
 * The way to the next node of a socket adds up to 0.27 of the local latency on the published
 * machines, and that to another socket 0.35 or more.
 */
#define SOCKET_TRIP 0.3

/* How far apart two nodes are, where 1 parts sockets. NAN if no file tells. */
static double separation(const struct draft *draft, uint32_t a, uint32_t b)
{
	const double *local_ps = draft->figures[NODE_MEMORY_LATENCY];
	double sum = 0, ways = 0;

	if (!isnan(draft->survey->tables[TABLE_DISTANCE][a][b]))
		return draft->survey->tables[TABLE_DISTANCE][a][b] / SOCKET_DISTANCE;
	for (int way = 0; way < 2; way++) {
		uint32_t from = way ? b : a, home = way ? a : b;

		if (!draft->latency_given[from][home])
			continue;
		sum += draft->latency_ns[from][home] * 1e3 / local_ps[home] - 1;
		ways++;
	}
	if (ways)
		return sum / ways / SOCKET_TRIP;
	return isnan(draft->gbs[a][b]) ? NAN : SLOWER * draft->memory_gbs[b] / draft->gbs[a][b];
}

/* Numbers the sockets by their first nodes. Nodes with the same label share one. */
static void number(struct draft *draft, const double *labels)
{
	draft->socket_count = 0;
	for (uint32_t b = 0; b < draft->count; b++) {
		uint32_t a = 0;

		while (a < b && !(draft->has_cpus[a] && labels[a] == labels[b]))
			a++;
		if (draft->has_cpus[b])
			draft->sockets[b] = a < b ? draft->sockets[a] : draft->socket_count++;
	}
}

/* Joins the nodes that a chain of steps below `reach` connects. */
static void join_within(struct draft *draft, double reach)
{
	double labels[SURVEY_MAX_NODES];

	for (uint32_t b = 0; b < draft->count; b++) {
		labels[b] = b;
		for (uint32_t a = 0; a < b && draft->has_cpus[b]; a++) {
			double old = labels[b];

			if (!draft->has_cpus[a] || labels[a] == old ||
			    !(separation(draft, a, b) < reach))
				continue;
			for (uint32_t i = 0; i <= b; i++)
				labels[i] = labels[i] == old ? labels[a] : labels[i];
		}
	}
	number(draft, labels);
}

static uint32_t nodes_with_cpus(const struct draft *draft)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < draft->count; i++)
		count += draft->has_cpus[i];
	return count;
}

static bool is_even(const struct draft *draft)
{
	uint32_t sizes[SURVEY_MAX_NODES] = { 0 };

	for (uint32_t i = 0; i < draft->count; i++)
		sizes[draft->sockets[i]] += draft->has_cpus[i];
	for (uint32_t socket = 1; socket < draft->socket_count; socket++)
		if (sizes[socket] != sizes[0])
			return false;
	return true;
}

static void fill_in_order(struct draft *draft, uint32_t sockets)
{
	uint32_t count = nodes_with_cpus(draft), seen = 0;

	for (uint32_t i = 0; i < draft->count; i++)
		if (draft->has_cpus[i])
			draft->sockets[i] = seen++ * sockets / count;
	draft->socket_count = sockets;
}

/* The nearest nodes share a socket, if some reach gives as many as there are. */
static void share_out(struct draft *draft, uint32_t sockets)
{
	double low = 0, high = 64;

	for (int step = 0; step < 16 && sockets < nodes_with_cpus(draft); step++) {
		join_within(draft, (low + high) / 2);
		if (draft->socket_count == sockets && is_even(draft))
			return;
		*(draft->socket_count > sockets ? &low : &high) = (low + high) / 2;
	}
	fill_in_order(draft, sockets);
}

/* A target's nodes may each hold several sockets, but only if all hold as many. */
static void take_count(struct draft *draft, uint32_t sockets, const char *basis)
{
	uint32_t count = nodes_with_cpus(draft);

	if (sockets > count && sockets % count) {
		notes_add(draft->notes,
			  "Left out: %u sockets do not divide evenly among %u nodes with CPUs, so "
			  "each node is one socket.",
			  sockets, count);
		sockets = count;
	}
	share_out(draft, sockets);
	draft->socket_basis = basis;
}

/* Returns false unless hwloc names the package of every node with CPUs. */
static bool take_packages(struct draft *draft)
{
	double labels[SURVEY_MAX_NODES], sum = 0, most = 0;

	for (uint32_t i = 0; i < draft->count; i++) {
		const struct survey_node *node = &draft->survey->nodes[i];

		labels[i] = node->package;
		if (draft->has_cpus[i] && isnan(node->package))
			return false;
		sum += draft->has_cpus[i] ? node->packages : 0;
		most = fmax(most, node->packages);
	}
	draft->socket_basis = "reported by hwloc";
	if (most > 1)
		take_count(draft, (uint32_t)sum, draft->socket_basis);
	else
		number(draft, labels);
	return true;
}

/* Some firmware gives the next socket a short distance too. Then the chain has far ends. */
static bool has_far_pair(const struct draft *draft)
{
	for (uint32_t a = 0; a < draft->count; a++)
		for (uint32_t b = 0; b < a; b++)
			if (draft->has_cpus[a] && draft->has_cpus[b] &&
			    draft->sockets[a] == draft->sockets[b] &&
			    draft->survey->tables[TABLE_DISTANCE][a][b] >= SOCKET_DISTANCE)
				return true;
	return false;
}

static void infer(struct draft *draft)
{
	join_within(draft, 1);
	if (has_far_pair(draft))
		fill_in_order(draft, nodes_with_cpus(draft));
}

int draft_sockets(struct draft *draft, struct error *err)
{
	const char *set = draft_set(draft, "sockets");
	double sockets = draft->survey->summary.sockets;

	if (set && strcasecmp(set, "auto") != 0) {
		if (units_parse_within(set, QUANTITY_COUNT, 1, TARGET_MAX_NODES, &sockets, err))
			return error_prefix(err, "--set sockets");
		take_count(draft, (uint32_t)sockets, "given");
	} else if (take_packages(draft)) {
		return 0;
	} else if (sockets >= 1) {
		take_count(draft, (uint32_t)fmin(sockets, TARGET_MAX_NODES), "reported by lscpu");
	} else {
		infer(draft);
	}
	return 0;
}

void draft_check_sockets(struct draft *draft)
{
	uint32_t count = nodes_with_cpus(draft), each = draft->socket_count / max(count, 1);

	for (uint32_t i = 0; i < draft->count && each > 1; i++) {
		double cores = draft->figures[NODE_CORES][i];

		if (!fmod(cores, each) || draft_set(draft, "sockets") ||
		    draft_set(draft, "node.cores"))
			continue;
		notes_add(
			draft->notes,
			"Left out: the %g cores of node %u do not divide evenly among its %u sockets, "
			"so each node is one socket. `--set node.cores=%g` would fill them.",
			cores, draft_id(draft, i), each, ceil(cores / each) * each);
		fill_in_order(draft, count);
		return;
	}
}

void draft_join_sockets(struct draft *draft, const uint32_t *groups)
{
	double labels[SURVEY_MAX_NODES];

	for (uint32_t i = 0; i < draft->count; i++)
		labels[i] = groups[i];
	number(draft, labels);
}

static int has_same_sockets(const struct draft *draft, struct error *err)
{
	struct target *target = draft_build(draft, err);
	bool same;

	if (!target)
		return -1;
	same = target->socket_count == draft->socket_count;
	for (uint32_t i = 0; i < draft->count; i++)
		same &= !draft->has_cpus[i] || target->nodes[i].socket == draft->sockets[i];
	target_free(target);
	return same;
}

int draft_state_sockets(struct draft *draft, struct error *err)
{
	uint32_t count = nodes_with_cpus(draft);
	int same = draft->socket_count > count ? 0 : has_same_sockets(draft, err);

	if (!draft->socket_basis && (count > 2 || draft->socket_count < count))
		notes_add(
			draft->notes,
			"No file names the sockets. The %u nodes with CPUs are taken to be in %u. The "
			"output of `lscpu`, or `--set sockets=N`, would settle it.",
			count, draft->socket_count);
	if (same)
		return min(same, 0);
	draft->states_sockets = true;
	for (uint32_t i = 0; i < draft->count && draft->socket_count <= count; i++)
		draft->figures[NODE_SOCKET][i] = draft->has_cpus[i] ? draft->sockets[i] : NAN;
	draft->basis[NODE_SOCKET] = draft->socket_basis ?: "inferred";
	return 0;
}
