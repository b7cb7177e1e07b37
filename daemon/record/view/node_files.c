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
	uint64_t kib = node->memory.size_bytes >> 10;
	uint32_t id = node->id;

	folder_set(folder, "cpulist", "cpumap", &cpus);
	folder_file(folder, "meminfo",
		    "Node %u MemTotal:       %8lu kB\n"
		    "Node %u MemFree:        %8lu kB\n"
		    "Node %u MemUsed:               0 kB\n"
		    "Node %u HugePages_Total:     0\n"
		    "Node %u HugePages_Free:      0\n"
		    "Node %u HugePages_Surp:      0\n",
		    id, kib, id, kib, id, id, id, id);
	for (uint32_t cpu = node->first_cpu; cpu < node->first_cpu + node->cpus; cpu++)
		folder_link_to(folder, "../../cpu", "cpu", cpu);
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
	}
}
