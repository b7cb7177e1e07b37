/*
 * A periodic thread, which sleeps until it is told to stop or its process ends, has ticked as often
 * as the host gave it time to. Whatever a tick did, other threads may come after it.
 *
 * A thread that on the host began to wait only after a tick did not wait for that timer. So once
 * such a thread blocks on the target, the workload has overtaken the tick, which then comes at
 * once. A tick that the workload waited for on the host takes its time.
 */
#include "daemon/replay/time/player.h"

/* An object that gets wakes is not just a means to sleep. */
static bool is_ever_woken(const struct player *player, uint64_t key)
{
	const struct object *object = key ? sync_object_find(player->axis, key) : NULL;

	return object && object->last.steps;
}

static bool awaits_tick(const struct player *player, const struct actor *actor)
{
	if (actor->state != ACTOR_ASLEEP || actor->step.kind == STEP_OUTSIDE)
		return false;
	return actor->step.kind == STEP_TICK || actor->expected.steps ||
	       actor->life->killer.steps || is_ever_woken(player, actor->step.object);
}

void ticks_note_wait(struct player *player, const struct actor *actor)
{
	/* Who follows a killer has no wait of its own. */
	if (actor->step.order <= player->waited_order ||
	    (actor->step.kind == STEP_AWAIT &&
	     is_same_point((struct point){ actor->step.object, actor->step.amount },
			   actor->life->killer)))
		return;
	player->waited_order = actor->step.order;
	for (size_t i = player->tickers.count; i--;) {
		struct actor *ticker = player->tickers.items[i];

		if (ticker->state == ACTOR_ASLEEP && ticker->step.order >= player->waited_order)
			continue;
		if (awaits_tick(player, ticker))
			timer_set(player, ticker, player->now_ns);
		ticker->is_ticker = false;
		player->tickers.items[i] = player->tickers.items[--player->tickers.count];
	}
}

void ticks_note_sleep(struct player *player, struct actor *actor)
{
	struct actor **slot;

	if (!awaits_tick(player, actor))
		return;
	if (actor->step.order < player->waited_order) {
		timer_set(player, actor, player->now_ns);
		return;
	}
	if (actor->is_ticker)
		return;
	slot = array_push(&player->tickers);
	if (!slot) {
		player_out_of_memory(player);
		return;
	}
	*slot = actor;
	actor->is_ticker = true;
}
