#include "tests/stall/player.h"

#include <math.h>
#include <string.h>

#include "base/util.h"

static uint64_t end_cpu_ns(const struct thread_demand *thread)
{
	size_t count = thread->segments.count;

	return count ? thread->segments.items[count - 1].end_cpu_ns : 0;
}

int add_segment(struct demand *demand, uint32_t thread, struct core_load load)
{
	struct demand_segment *segment;
	struct flow *flows;
	uint64_t begin_ns;

	if (array_grow(&demand->threads, thread + 1))
		return -1;
	begin_ns = end_cpu_ns(&demand->threads.items[thread]);
	segment = array_push(&demand->threads.items[thread].segments);
	flows = segment ? calloc(load.flow_count + 1, sizeof(*flows)) : NULL;
	if (!flows)
		return -1;
	for (size_t i = 0; i < load.flow_count; i++)
		flows[i] = load.flows[i];
	*segment = (struct demand_segment){ .end_cpu_ns = begin_ns + (uint64_t)load.inst_ns,
					    .load = load };
	segment->load.flows = flows;
	return 0;
}

void free_demand(struct demand *demand)
{
	array_for_each(thread, &demand->threads) {
		array_for_each(segment, &thread->segments)
			free((void *)segment->load.flows);
		array_free(&thread->segments);
	}
	array_free(&demand->threads);
}

struct player {
	struct play *run;
	const struct target *target;
	const struct demand *demand;
	struct stall *stall;
	struct runner *runners;
	double *cpu_ns; /* by thread */
	double now_ns;
};

static uint64_t goal_ns(const struct player *player, uint32_t thread, uint64_t barrier_ns)
{
	uint64_t end_ns = end_cpu_ns(&player->demand->threads.items[thread]);

	return min(end_ns, barrier_ns);
}

/* Moves on to the next change, and returns how many threads have not reached the barrier. */
static size_t advance(struct player *player, size_t count, uint64_t barrier_ns)
{
	double step_ns = INFINITY;
	size_t left = 0;

	for (struct runner *r = player->runners; r < player->runners + count; r++) {
		uint64_t goal = goal_ns(player, r->thread, barrier_ns);
		double to_go_ns = min(goal, r->until_cpu_ns) - player->cpu_ns[r->thread];

		step_ns = min(step_ns, to_go_ns * r->stretch);
	}
	stall_elapse(player->stall, step_ns);
	player->now_ns += step_ns;
	for (struct runner *r = player->runners; r < player->runners + count; r++) {
		player->cpu_ns[r->thread] += step_ns / r->stretch;
		player->run->finish_ns[r->thread] = player->now_ns;
		r->cpu_ns = (uint64_t)(player->cpu_ns[r->thread] + 0.01);
		if (r->cpu_ns < goal_ns(player, r->thread, barrier_ns))
			player->runners[left++] = *r;
	}
	return left;
}

static int solve(struct player *player, size_t count, struct error *err)
{
	const struct play *run = player->run;

	if (run->forgetful) {
		stall_free(player->stall);
		player->stall = stall_new(player->target, player->demand, run->seed + run->calls,
					  run->jobs, err);
	}
	return player->stall ? stall_solve(player->stall, player->runners, count, err) : -1;
}

static int play_phases(struct player *player, struct error *err)
{
	uint64_t step_ns = player->run->barrier_ns ? player->run->barrier_ns : UINT64_MAX / 2;

	for (uint64_t begin_ns = 0;; begin_ns += step_ns) {
		size_t count = 0;

		for (uint32_t thread = 0; thread < player->demand->threads.count; thread++)
			if (goal_ns(player, thread, UINT64_MAX) > begin_ns)
				player->runners[count++] =
					(struct runner){ .thread = thread, .cpu_ns = begin_ns };
		if (!count)
			break;
		for (; count; player->run->calls++) {
			if (solve(player, count, err))
				return -1;
			count = advance(player, count, begin_ns + step_ns);
		}
	}
	player->run->result.target_s = player->now_ns * 1e-9;
	return stall_report(player->stall, &player->run->result, err);
}

int play(struct play *run, const struct target *target, const struct demand *demand,
	 struct error *err)
{
	struct player player = {
		.run = run,
		.target = target,
		.demand = demand,
		.stall = stall_new(target, demand, run->seed, run->jobs, err),
		.runners = calloc(demand->threads.count, sizeof(*player.runners)),
		.cpu_ns = calloc(demand->threads.count, sizeof(*player.cpu_ns)),
	};
	int status = -1;

	run->finish_ns = calloc(demand->threads.count, sizeof(*run->finish_ns));
	run->result.accesses.matrix =
		calloc((size_t)target->node_count * target->node_count, sizeof(double));
	if (!player.runners || !player.cpu_ns || !run->finish_ns || !run->result.accesses.matrix)
		error_no_memory(err);
	else if (player.stall)
		status = play_phases(&player, err);
	stall_free(player.stall);
	free(player.runners);
	free(player.cpu_ns);
	return status;
}

void play_clear(struct play *run)
{
	free(run->finish_ns);
	result_clear(&run->result);
}
