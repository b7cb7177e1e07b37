/* The first play: takes the accesses of the running threads in the order of target time. */
#include <math.h>

#include "base/util.h"
#include "daemon/replay/time/player.h"

static uint64_t cpu_ns_now(void *context, uint32_t thread)
{
	const struct player *player = context;
	const struct actor *actor = &player->actors[thread];
	double ahead_ns =
		actor->state == ACTOR_RUNNING ? max(player->now_ns - actor->since_ns, 0) : 0;

	return (uint64_t)min(actor->cpu_ns + ahead_ns, 0x1p62);
}

static void look_ahead(const struct player *player, struct actor *actor)
{
	uint64_t ns = memory_next_ns(player->memory, actor->life->number, &actor->in_batch);

	actor->until_cpu_ns = ns == UINT64_MAX ? INFINITY : (double)ns;
}

static void hasten(void *context, uint32_t thread)
{
	struct player *player = context;
	struct actor *actor = &player->actors[thread];

	look_ahead(player, actor);
	if (actor->state == ACTOR_RUNNING)
		actor_run_on(player, actor);
}

static uint64_t node_busy_ns(void *context, uint32_t node)
{
	const struct player *player = context;
	uint32_t busy = player->target->nodes[node].cpus - player->idle_on_node[node];

	return (uint64_t)clamp(player->now_ns * busy - player->unbusy_ns[node], 0, 0x1p62);
}

void merge_start(struct player *player)
{
	memory_set_clock(player->memory,
			 (struct memory_clock){ player, cpu_ns_now, hasten, node_busy_ns });
}

bool merge_accesses(struct player *player, struct actor *actor)
{
	while (actor->in_batch || actor->until_cpu_ns <= (double)actor->step.cpu_ns) {
		double ahead_ns = max(actor->until_cpu_ns - actor->cpu_ns, 0), stall_ns;

		if (actor->since_ns + ahead_ns >
		    player->now_ns * (1 + CLOCK_PRECISION) +
			    memory_slack_ns(player->memory, actor->life->number))
			return false;
		actor->cpu_ns += ahead_ns;
		actor->since_ns += ahead_ns;
		stall_ns = memory_play(player->memory, actor->life->number, actor->since_ns);
		if (stall_ns < 0) {
			player_out_of_memory(player);
			return false;
		}
		actor->since_ns += stall_ns;
		look_ahead(player, actor);
	}
	return actor->since_ns <= player->now_ns;
}

void play_accesses(struct player *player, struct actor *actor)
{
	if (memory_begin_batch(player->memory, actor->life->number, player->now_ns, player->err))
		player->failed = true;
	look_ahead(player, actor);
	actor_step_done(player, actor);
}
