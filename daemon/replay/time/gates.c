/* Locks, counters and barriers on the target: whoever comes first there is served first. */
#include "base/util.h"
#include "daemon/replay/time/player.h"

static struct gate *gate_find(const struct player *player, const struct actor *actor)
{
	const struct map_entry *entry = map_find(&player->gates, actor->step.object);

	return entry ? entry->pointer : NULL;
}

/* The gate of the actor's step; NULL without memory. */
static struct gate *gate_get(struct player *player, const struct actor *actor)
{
	struct map_entry *entry = map_insert(&player->gates, actor->step.object);

	if (entry && !entry->pointer && player->spare_gates) {
		entry->pointer = player->spare_gates;
		player->spare_gates = player->spare_gates->next_spare;
	} else if (entry && !entry->pointer) {
		entry->pointer = calloc(1, sizeof(struct gate));
	}
	if (!entry || !entry->pointer)
		player_out_of_memory(player);
	return entry ? entry->pointer : NULL;
}

static void gate_put(struct player *player, struct gate *gate, uint64_t key)
{
	if (gate->count || gate->waiters.first)
		return;
	map_remove(&player->gates, key);
	*gate = (struct gate){ .next_spare = player->spare_gates };
	player->spare_gates = gate;
}

static void block_at(struct player *player, struct actor *actor, struct gate *gate)
{
	leave_core(player, actor, ACTOR_BLOCKED);
	queue_append(&gate->waiters, actor);
	ticks_note_wait(player, actor);
}

static void hold(struct gate *gate, struct actor *actor)
{
	if (!gate->count++ && actor->step.kind == STEP_LOCK)
		gate->writer = actor;
	gate->holder = actor;
}

void play_lock(struct player *player, struct actor *actor)
{
	struct gate *gate = gate_get(player, actor);

	if (!gate)
		return;
	if (!gate->count || (actor->step.kind == STEP_READ_LOCK && !gate->writer)) {
		hold(gate, actor);
		actor_step_done(player, actor);
		return;
	}
	actor->holder = gate->holder ? gate->holder->life->number : SN_NO_THREAD;
	player->lock_waiters++;
	block_at(player, actor, gate);
	break_cycle(player, actor);
}

/* Waiters try again once they run: a lock is not kept for a thread that has no core. */
static void wake_lockers(struct player *player, struct gate *gate)
{
	struct actor *first = queue_take(&gate->waiters, NULL), *before = NULL;

	player->lock_waiters--;
	make_ready(player, first);
	if (first->step.kind != STEP_READ_LOCK)
		return;
	for (struct actor *actor; (actor = before ? before->next : gate->waiters.first);) {
		if (actor->step.kind != STEP_READ_LOCK) {
			before = actor;
			continue;
		}
		player->lock_waiters--;
		make_ready(player, queue_take(&gate->waiters, before));
	}
}

void play_unlock(struct player *player, struct actor *actor)
{
	struct gate *gate = gate_find(player, actor);

	if (gate) {
		if (gate->writer == actor)
			gate->writer = NULL;
		if (gate->holder == actor)
			gate->holder = gate->writer;
		if (!--gate->count && gate->waiters.first)
			wake_lockers(player, gate);
		gate_put(player, gate, actor->step.object);
	}
	actor_step_done(player, actor);
}

void play_post(struct player *player, struct actor *actor)
{
	struct gate *gate = gate_get(player, actor);
	int64_t amount = actor->step.amount;
	struct actor *before = NULL, *taker;

	if (!gate)
		return;
	gate->count += actor->step.kind == STEP_POST ? amount : -amount;
	while (gate->count > 0 && (taker = before ? before->next : gate->waiters.first)) {
		if ((int64_t)taker->step.amount > gate->count) {
			before = taker;
			continue;
		}
		gate->count -= taker->step.amount;
		actor_let_go(player, queue_take(&gate->waiters, before), actor);
	}
	gate_put(player, gate, actor->step.object);
	actor_step_done(player, actor);
}

void play_take(struct player *player, struct actor *actor)
{
	struct gate *gate = gate_get(player, actor);

	if (!gate)
		return;
	if (gate->count < (int64_t)actor->step.amount) {
		block_at(player, actor, gate);
		return;
	}
	gate->count -= actor->step.amount;
	gate_put(player, gate, actor->step.object);
	actor_step_done(player, actor);
}

static void open_barrier(struct player *player, struct gate *gate, uint64_t key,
			 const struct actor *last)
{
	gate->count = 0;
	while (gate->waiters.first)
		actor_let_go(player, queue_take(&gate->waiters, NULL), last);
	gate_put(player, gate, key);
}

void play_barrier(struct player *player, struct actor *actor)
{
	struct gate *gate = gate_get(player, actor);

	if (!gate)
		return;
	if (++gate->count < (int64_t)actor->step.amount) {
		block_at(player, actor, gate);
		return;
	}
	open_barrier(player, gate, actor->step.object, actor);
	actor_step_done(player, actor);
}

static void force(struct player *player, struct actor *actor)
{
	struct gate *gate = gate_find(player, actor);
	struct actor *before = NULL;

	if (actor->step.kind == STEP_BARRIER) {
		open_barrier(player, gate, actor->step.object, NULL);
		return;
	}
	for (struct actor *other = gate->waiters.first; other != actor; other = other->next)
		before = other;
	queue_take(&gate->waiters, before);
	player->lock_waiters -= wants_lock(actor);
	if (wants_lock(actor))
		hold(gate, actor);
	else
		gate->count -= actor->step.amount;
	actor_let_go(player, actor, NULL);
}

static struct actor *blocker_of(const struct player *player, const struct actor *actor)
{
	const struct gate *gate;

	if (actor->state == ACTOR_UNBORN && actor->life->birth.steps)
		return &player->actors[actor->life->birth.thread];
	if (actor->state != ACTOR_BLOCKED)
		return NULL;
	if (awaits_point(actor))
		return &player->actors[actor->step.object];
	gate = wants_lock(actor) ? gate_find(player, actor) : NULL;
	return gate ? gate->writer ?: gate->holder : NULL;
}

/*
 * A script keeps what its thread did inside a lock, though the lock now goes round in another
 * order. So a holder may wait for a thread that came before it on the host and after it here. The
 * thread that came first there gets through.
 */
void break_cycle(struct player *player, struct actor *actor)
{
	struct actor *link = actor, *locker = NULL;

	for (size_t hops = 0; link && player->lock_waiters && hops < player->actor_count; hops++) {
		if (link->state == ACTOR_BLOCKED && wants_lock(link) &&
		    (!locker || link->step.order < locker->step.order))
			locker = link;
		link = blocker_of(player, link);
		if (link == actor && locker) {
			force(player, locker);
			return;
		}
	}
}

/*
 * A spinning thread follows one that worked meanwhile. If that one now waits for it, as when it ran
 * tasks inside a barrier, it was not what the loop was waiting for.
 */
static bool end_a_spin(struct player *player)
{
	struct actor *chosen = NULL;

	for (struct actor *actor = player->actors; actor < player->actors + player->actor_count;
	     actor++)
		if (actor->state == ACTOR_BLOCKED && awaits_point(actor) &&
		    actor->step.why == WAIT_SPIN &&
		    (!chosen || actor->step.order < chosen->step.order))
			chosen = actor;
	if (chosen)
		actor_let_go(player, chosen, NULL);
	return chosen;
}

/* The host's order is a valid one, so the thread that came first there goes on. */
bool force_gate(struct player *player)
{
	struct actor *chosen = NULL;

	if (end_a_spin(player))
		return true;
	for (struct actor *actor = player->actors; actor < player->actors + player->actor_count;
	     actor++) {
		if (actor->state != ACTOR_BLOCKED || awaits_point(actor))
			continue;
		if (!chosen || wants_lock(actor) > wants_lock(chosen) ||
		    (wants_lock(actor) == wants_lock(chosen) &&
		     actor->step.order < chosen->step.order))
			chosen = actor;
	}
	if (!chosen)
		return false;
	if (!has_passed(player, chosen->life->killer) && !wants_lock(chosen)) {
		player->doubts.cut_short++;
		player->doubts.cut_short_s =
			max(player->doubts.cut_short_s, (player->now_ns - chosen->since_ns) * 1e-9);
	}
	force(player, chosen);
	return true;
}

void gates_free(struct player *player)
{
	map_for_each(entry, &player->gates)
		free(entry->pointer);
	map_free(&player->gates);
	while (player->spare_gates) {
		struct gate *gate = player->spare_gates;

		player->spare_gates = gate->next_spare;
		free(gate);
	}
}
