#include "daemon/record/view/view.h"

#include <simnuma/event.h>
#include <simnuma/view.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "daemon/record/view/cpus.h"
#include "daemon/record/view/files.h"
#include "netsim/nearest.h"
#include "target/place_option.h"
#include "target/policy_option.h"

_Static_assert(SN_MAX_NODES == TARGET_MAX_NODES, "nodes");

struct view {
	struct folder folder;
};

static int read_options(struct sn_view *shared, const struct target *target, const char *place,
			const char *policy, struct error *err)
{
	static const enum sn_place kinds[] = { [PLACE_SCATTER] = SN_PLACE_SCATTER,
					       [PLACE_COMPACT] = SN_PLACE_COMPACT,
					       [PLACE_NODE] = SN_PLACE_NODE };
	struct place parsed = { PLACE_SCATTER, 0 };

	if (place && place_parse(place, target, &parsed, err))
		return -1;
	shared->place = kinds[parsed.kind];
	shared->place_node = parsed.node;
	shared->huge_always = target->os.huge_pages == HUGE_PAGES_ALWAYS;
	shared->huge_advised = target->os.huge_pages != HUGE_PAGES_NEVER;
	return policy_parse(policy, target, &shared->policy, &shared->weights, err);
}

static int describe_nodes(struct sn_view *shared, const struct target *target, struct error *err)
{
	struct routes *routes = routes_new(target, err);

	if (!routes)
		return -1;
	for (uint32_t i = 0; i < target->node_count; i++) {
		const struct target_node *node = &target->nodes[i];

		shared->nodes[i] = (struct sn_view_node){ node->id, node->first_cpu, node->cpus,
							  node->memory.size_bytes / SN_PAGE_BYTES };
		shared->node_ids = max(shared->node_ids, node->id + 1);
		nearest_memories(target, routes, i, &shared->nearest[i * target->node_count]);
	}
	describe_cpus(shared->cpus, target);
	shared->node_count = target->node_count;
	nodes_with_memory(target, &shared->with_memory);
	routes_free(routes);
	return 0;
}

static int check_limits(const struct target *target, size_t shared_bytes, struct error *err)
{
	if (shared_bytes < sizeof(struct sn_view))
		return error_set(err, "the shared memory has no room for the target's tables");
	if (target->cpu_count > SN_MAX_CPUS)
		return error_set(
			err,
			"the target has %u CPUs, and Linux can show a program at most %u; run it with fewer node.cores, then replay the recording on this target",
			target->cpu_count, SN_MAX_CPUS);
	for (uint32_t i = 0; i < target->node_count; i++)
		if (target->nodes[i].id >= SN_MAX_NODES)
			return error_set(
				err,
				"the target has a node %u, and Linux numbers nodes from 0 to %u",
				target->nodes[i].id, SN_MAX_NODES - 1);
	return 0;
}

/* Thousands of small files are made fastest in memory. */
static int write_folder(struct folder *folder, const struct target *target,
			const struct sn_view_cpu *cpus, struct error *err)
{
	const char *const parents[] = { "/dev/shm", getenv("TMPDIR"), "/tmp" };
	struct routes *routes = routes_new(target, err);
	int status = -1;

	for (size_t i = 0; routes && i < ARRAY_SIZE(parents) && status; i++) {
		if (!parents[i] || parents[i][0] != '/')
			continue;
		folder_create(folder, parents[i]);
		write_cpu_files(folder, target, cpus);
		write_node_files(folder, target, routes);
		write_process_files(folder, target, cpus);
		write_kernel_files(folder, &target->os);
		status = folder_finish(folder, err);
	}
	routes_free(routes);
	return status;
}

struct view *view_create(const struct target *target, const char *place, const char *policy,
			 void *shared, size_t shared_bytes, struct error *err)
{
	struct sn_view *tables = shared;
	struct view *view;

	if (check_limits(target, shared_bytes, err) ||
	    read_options(tables, target, place, policy, err) || describe_nodes(tables, target, err))
		return NULL;
	view = calloc(1, sizeof(*view));
	if (view ? write_folder(&view->folder, target, tables->cpus, err) : error_no_memory(err)) {
		free(view);
		return NULL;
	}
	memcpy(tables->folder, view->folder.path, sizeof(tables->folder));
	tables->cpu_count = target->cpu_count;
	return view;
}

void view_remove(struct view *view)
{
	if (view)
		folder_remove(&view->folder);
	free(view);
}
