#include "daemon/replay/misses/cores.h"

#include "base/util.h"

/* Two turns on the host. */
#define MOST_LAG_NS 8000000

int cores_start(struct cores *cores, const struct threads *threads)
{
	*cores = (struct cores){ .threads = threads };
	cores->nodes = calloc(threads->target->node_count, sizeof(*cores->nodes));
	return cores->nodes ? 0 : -1;
}

static uint64_t latest_ns(const struct node_cores *node)
{
	uint64_t ns = 0;

	for (uint32_t core = 0; core < node->count; core++)
		ns = max(ns, node->clocks_ns[core]);
	return ns;
}

static uint32_t longest_unused(const struct node_cores *node)
{
	uint32_t found = 0;

	for (uint32_t core = 1; core < node->count; core++)
		if (node->all[core].ran_at_ns < node->all[found].ran_at_ns)
			found = core;
	return found;
}

static uint32_t add_core(struct node_cores *node)
{
	uint64_t ns = latest_ns(node);

	/* Its thread may have been waiting for a turn. */
	node->clocks_ns[node->count] = ns - min(ns, MOST_LAG_NS / 2);
	return node->count++;
}

int cores_follow(struct cores *cores, uint32_t thread, struct stint *stint)
{
	const struct thread *state = &cores->threads->all.items[thread];
	uint32_t most = clamp(cores->threads->target->nodes[state->node].cores, 1, STAMP_CORES);
	struct node_cores *node = &cores->nodes[state->node];
	struct core_user *user;

	if (!node->all) {
		node->clocks_ns = calloc(most, sizeof(*node->clocks_ns));
		node->all = calloc(most, sizeof(*node->all));
	}
	if (!node->clocks_ns || !node->all || array_grow(&cores->users, thread + 1UL))
		return -1;
	user = &cores->users.items[thread];
	if (user->core >= node->count || node->all[user->core].thread != thread) {
		user->core = node->count < most ? add_core(node) : longest_unused(node);
		node->all[user->core] = (struct core){ thread, node->work_ns };
	}
	*stint = (struct stint){ state->node, user->core,
				 state->cpu_ns - min(user->counted_ns, state->cpu_ns) };
	user->counted_ns += stint->ns;
	return 0;
}

void cores_advance(struct node_cores *node, uint32_t core, uint64_t ns)
{
	uint64_t idle_ns;

	node->all[core].ran_at_ns = node->work_ns += ns;
	node->clocks_ns[core] += ns;
	idle_ns = node->clocks_ns[core] - min(node->clocks_ns[core], MOST_LAG_NS);
	for (uint32_t other = 0; other < node->count; other++)
		node->clocks_ns[other] = max(node->clocks_ns[other], idle_ns);
}

uint32_t cores_busy(const struct node_cores *node)
{
	uint64_t ns = latest_ns(node);
	uint32_t busy = 0;

	for (uint32_t core = 0; core < node->count; core++)
		busy += node->clocks_ns[core] + MOST_LAG_NS > ns;
	return busy;
}

void cores_clear(struct cores *cores)
{
	for (uint32_t i = 0; cores->nodes && i < cores->threads->target->node_count; i++) {
		free(cores->nodes[i].clocks_ns);
		free(cores->nodes[i].all);
	}
	free(cores->nodes);
	array_free(&cores->users);
}
