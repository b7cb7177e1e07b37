/* Threads follow their memory, as task_numa_migrate() moves or swaps them. */
#include <math.h>

#include "base/util.h"
#include "daemon/replay/os/migration/linux.h"

/* SMALLIMP: a smaller gain in the share of local faults is not worth a move. */
#define LEAST_GAIN 0.03
/* A thread that has used no page for longer is taken to sleep. Scans come no closer. */
#define RUNNING_MS 100
/* imb_numa_nr of a node with one cache, and NUMA_IMBALANCE_MIN: so few may gather on a node. */
#define CROWD_SHARE 8
#define LEAST_IMBALANCE 2
#define NO_CPU UINT32_MAX

static double share_on(const struct migration *migration, const struct task *task, uint32_t node)
{
	double all = 0;

	for (uint32_t i = 0; task->by_memory && i < migration->target->node_count; i++)
		all += task->by_memory[i];
	return all > 0 ? task->by_memory[node] / all : 0;
}

static bool runs(const struct migration *migration, size_t thread)
{
	const struct balancer *balancer = migration->state;
	const struct task *task = &balancer->tasks.items[thread];

	return task->group && migration->now_ms - task->ran_ms < RUNNING_MS;
}

/* Also finds a CPU there that is idle and that the mover may use. */
static uint32_t running_on(const struct migration *migration, uint32_t index,
			   const struct thread *mover, uint32_t *idle_cpu)
{
	const struct target_node *node = &migration->target->nodes[index];
	const struct thread *threads = migration->threads.all.items;
	const struct balancer *balancer = migration->state;
	bool busy[TARGET_MAX_CORES] = { 0 };
	uint32_t count = 0;

	for (size_t i = 0; i < balancer->tasks.count; i++) {
		if (threads[i].node != index || !runs(migration, i))
			continue;
		busy[(threads[i].cpu - node->first_cpu) % node->cores] = true;
		count++;
	}
	*idle_cpu = NO_CPU;
	for (uint32_t core = node->cores; core--;)
		if (!busy[core] && cpu_mask_has(mover->pinned, node->first_cpu + core))
			*idle_cpu = node->first_cpu + core;
	return count;
}

static bool move_to_idle(struct migration *migration, uint32_t thread, uint32_t to)
{
	const struct thread *mover = &migration->threads.all.items[thread];
	uint32_t cpu, here = running_on(migration, mover->node, mover, &cpu) - 1;
	uint32_t there = running_on(migration, to, mover, &cpu) + 1;
	uint32_t crowd = max(migration->target->nodes[to].cpus / CROWD_SHARE, 1);

	if (cpu == NO_CPU ||
	    (there > here + 1 && (there > crowd || there > here + LEAST_IMBALANCE)))
		return false;
	migration_move_thread(migration, thread, cpu);
	return true;
}

static void swap_with_best(struct migration *migration, uint32_t thread, uint32_t to, double gain)
{
	const struct thread *threads = migration->threads.all.items;
	const struct balancer *balancer = migration->state;
	uint32_t from = threads[thread].node, cpu = threads[thread].cpu, best = SN_NO_THREAD;
	double best_gain = LEAST_GAIN;

	for (uint32_t i = 0; i < balancer->tasks.count; i++) {
		const struct task *other = &balancer->tasks.items[i];
		double both;

		if (threads[i].node != to || !runs(migration, i) ||
		    !cpu_mask_has(threads[i].pinned, cpu) ||
		    !cpu_mask_has(threads[thread].pinned, threads[i].cpu))
			continue;
		both = gain + share_on(migration, other, from) - share_on(migration, other, to);
		best = both > best_gain ? i : best;
		best_gain = fmax(both, best_gain);
	}
	if (best == SN_NO_THREAD)
		return;
	migration_move_thread(migration, thread, threads[best].cpu);
	migration_move_thread(migration, best, cpu);
}

void task_place(struct migration *migration, uint32_t thread)
{
	const struct threads *threads = &migration->threads;
	struct task *task = &((struct balancer *)migration->state)->tasks.items[thread];
	uint32_t from = threads->all.items[thread].node, to = from;
	double gain;

	for (uint32_t node = 0; node < migration->target->node_count; node++)
		if (!node_is_slow(migration, node) && task->by_memory[node] > task->by_memory[to])
			to = node;
	task->has_preference = true;
	gain = share_on(migration, task, to) - share_on(migration, task, from);
	if (gain > LEAST_GAIN && migration->frames->threads->place.kind != PLACE_NODE &&
	    !move_to_idle(migration, thread, to))
		swap_with_best(migration, thread, to, gain);
}
