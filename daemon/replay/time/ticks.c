/*
 * A periodic thread, which sleeps until it is told to stop or its process ends, has ticked as often
 * as the host gave it time to. Whatever a tick did, other threads may come after it.
 *
 * A thread that on the host began to wait only after a tick did not wait for that timer. So once
 * such a thread blocks on the target, the workload has overtaken the tick, which then comes at
 * once. A tick that the workload waited for on the host takes its time.
 */
#include "daemon/replay/time/player.h"

static bool awaits_tick(const struct actor *actor)
{
	return actor->state == ACTOR_ASLEEP &&
	       (actor->step.kind == STEP_TICK ||
		(actor->step.kind == STEP_NAP &&
		 (actor->expected.steps || actor->life->killer.steps)));
}

void ticks_note_wait(struct player *player, const struct actor *actor)
{
	/* Who follows a killer has no wait of its own. */
	if (actor->step.order <= player->waited_order ||
	    (actor->step.kind == STEP_AWAIT && actor->step.object == actor->life->killer.thread &&
	     actor->step.amount == actor->life->killer.steps))
		return;
	player->waited_order = actor->step.order;
	for (size_t i = player->tickers.count; i--;) {
		struct actor *ticker = player->tickers.items[i];

		if (awaits_tick(ticker) && ticker->step.order >= player->waited_order)
			continue;
		if (awaits_tick(ticker))
			timer_set(player, ticker, player->now_ns);
		ticker->is_ticker = false;
		player->tickers.items[i] = player->tickers.items[--player->tickers.count];
	}
}

void ticks_note_sleep(struct player *player, struct actor *actor)
{
	struct actor **slot;

	if (!awaits_tick(actor))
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
