#include <math.h>
#include <stdio.h>

#include "base/util.h"
#include "daemon/record/view/files.h"

/* The scale of ACPI's table of distances. */
#define LOCAL_DISTANCE 10
#define MAX_DISTANCE 254

struct id_set nodes_having(const struct target *target, uint32_t cores, uint64_t memory_bytes)
{
	struct id_set set = { .width = SN_MAX_NODES };

	for (uint32_t i = 0; i < target->node_count; i++)
		if (target->nodes[i].cores >= cores &&
		    target->nodes[i].memory.size_bytes >= memory_bytes)
			id_set_add(&set, target->nodes[i].id);
	return set;
}

static int distance(const struct target *target, const struct routes *routes, uint32_t from,
		    uint32_t to)
{
	double local_ps = (double)max(target->nodes[from].memory.latency_ps, 1);
	double scaled =
		round(LOCAL_DISTANCE * (double)routes_idle_latency_ps(routes, from, to) / local_ps);

	return from == to ? LOCAL_DISTANCE : (int)clamp(scaled, LOCAL_DISTANCE + 1, MAX_DISTANCE);
}

/* Linux lists them by id. `by_id` has the index of each id, plus one. */
static void write_distances(struct folder *folder, const struct target *target,
			    const struct routes *routes, const uint16_t *by_id, uint32_t from)
{
	char text[4 * SN_MAX_NODES + 1] = "";
	int used = 0;

	for (uint32_t id = 0; id < SN_MAX_NODES; id++)
		if (by_id[id])
			used += sprintf(text + used, " %d",
					distance(target, routes, from, by_id[id] - 1));
	folder_file(folder, "distance", "%s\n", text + 1);
}

static void write_node(struct folder *folder, const struct target *target,
		       const struct target_node *node)
{
	struct id_set cpus = cpus_of_node(target, node);

	folder_set(folder, "cpulist", "cpumap", &cpus);
	/* The agent adds what is in use, unless these two are opened by way of a link. */
	folder_file(folder, "meminfo",
		    "Node %u MemTotal:       %8lu kB\nNode %u MemFree:        %8lu kB\n", node->id,
		    node->memory.size_bytes >> 10, node->id, node->memory.size_bytes >> 10);
	folder_file(
		folder, "numastat",
		"numa_hit 0\nnuma_miss 0\nnuma_foreign 0\ninterleave_hit 0\nlocal_node 0\nother_node 0\n");
	for (uint32_t cpu = node->first_cpu; cpu < node->first_cpu + node->cpus; cpu++)
		folder_link_to(folder, "../../cpu", "cpu", cpu);
}

static uint32_t nearest_initiator(const struct target *target, const struct routes *routes,
				  uint32_t home)
{
	uint32_t best = home;

	for (uint32_t node = 0; node < target->node_count && !target->nodes[home].cores; node++)
		if (target->nodes[node].cores &&
		    (best == home || routes_idle_latency_ps(routes, node, home) <
					     routes_idle_latency_ps(routes, best, home)))
			best = node;
	return best;
}

/* In bytes a second: what the memory and the slowest link on its way give. */
static double path_rate(const struct target *target, const struct routes *routes, uint32_t from,
			uint32_t home, bool writes)
{
	double rate = target_memory_rate(&target->nodes[home].memory, writes);

	for (uint32_t channel; home != from; home = channel_sink(target, channel)) {
		channel = routes_next(routes, home, from);
		rate = fmin(rate, TARGET_LINE_BYTES * 1e12 /
					  (double)link_packet_ps(channel_link(target, channel),
								 TARGET_LINE_BYTES));
	}
	return rate;
}

/* What Linux makes of ACPI's HMAT: each memory's figures from its nearest CPUs, in ns and MB/s. */
static void write_access(struct folder *folder, const struct target *target,
			 const struct routes *routes, uint32_t home)
{
	uint32_t from = nearest_initiator(target, routes, home), id = target->nodes[home].id;
	double latency_ns = (double)routes_idle_latency_ps(routes, from, home) / 1e3;

	folder_enter(folder, NODE_FOLDER "/node%u/access0/initiators", id);
	folder_link_to(folder, "../../..", "node", target->nodes[from].id);
	folder_file(folder, "read_latency", "%.0f\n", latency_ns);
	folder_file(folder, "write_latency", "%.0f\n", latency_ns);
	folder_file(folder, "read_bandwidth", "%.0f\n",
		    path_rate(target, routes, from, home, false) / 1e6);
	folder_file(folder, "write_bandwidth", "%.0f\n",
		    path_rate(target, routes, from, home, true) / 1e6);
	folder_enter(folder, NODE_FOLDER "/node%u/access0/targets", target->nodes[from].id);
	folder_link_to(folder, "../../..", "node", id);
	folder_enter(folder, NODE_FOLDER "/node%u/hugepages/hugepages-2048kB", id);
	folder_file(folder, "nr_hugepages", "0\n");
	folder_file(folder, "free_hugepages", "0\n");
	folder_file(folder, "surplus_hugepages", "0\n");
}

void write_node_files(struct folder *folder, const struct target *target,
		      const struct routes *routes)
{
	struct id_set all = nodes_having(target, 0, 0);
	struct id_set with_cpus = nodes_having(target, 1, 0);
	struct id_set with_memory = nodes_having(target, 0, 1);
	uint16_t by_id[SN_MAX_NODES] = { 0 };

	folder_enter(folder, NODE_FOLDER);
	folder_set(folder, "possible", NULL, &all);
	folder_set(folder, "online", NULL, &all);
	folder_set(folder, "has_cpu", NULL, &with_cpus);
	folder_set(folder, "has_memory", NULL, &with_memory);
	folder_set(folder, "has_normal_memory", NULL, &with_memory);
	folder_enter(folder, "sys/bus/node/devices");
	for (uint32_t i = 0; i < target->node_count; i++) {
		folder_link_to(folder, "../../../devices/system/node", "node", target->nodes[i].id);
		by_id[target->nodes[i].id] = (uint16_t)(i + 1);
	}
	for (uint32_t i = 0; i < target->node_count; i++) {
		folder_enter(folder, NODE_FOLDER "/node%u", target->nodes[i].id);
		write_node(folder, target, &target->nodes[i]);
		write_distances(folder, target, routes, by_id, i);
		folder_link(folder, "access1", "access0");
		if (target->nodes[i].memory.size_bytes)
			write_access(folder, target, routes, i);
	}
}
