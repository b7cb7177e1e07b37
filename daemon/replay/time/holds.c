/* Locks and counters. Whatever was lost, a script never unlocks or takes more than there is. */
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/time/observer.h"

static bool release(struct timeaxis *axis, struct life *life, uint64_t key)
{
	for (size_t i = life->held.count; i--;) {
		if (life->held.items[i] != key)
			continue;

		struct object *lock = sync_object_find(axis, key);

		life->held.items[i] = life->held.items[--life->held.count];
		life_step(axis, life, STEP_UNLOCK, key, 0);
		if (lock && lock->owner == life->number)
			lock->owned = false;
		return true;
	}
	return false;
}

void release_locks(struct timeaxis *axis, struct life *life)
{
	while (life->held.count)
		release(axis, life, life->held.items[life->held.count - 1]);
	array_free(&life->held);
}

static enum step_kind lock_kind(const struct sn_event *event)
{
	return event->flags & SN_READER ? STEP_READ_LOCK : STEP_LOCK;
}

void observe_lock(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct object *lock = sync_object_get(axis, sync_object_key(life, event, 0));
	uint64_t *held;

	if (!lock)
		return;
	if (lock->owned) {
		struct life *owner = axis->lives.items[lock->owner];

		axis->mended += release(axis, owner, lock->key);
		owner->overtaken_at = lock->key;
	}
	if (life->overtaken_at == lock->key)
		life->overtaken_at = 0;
	await_conditions(axis, life, lock);
	held = array_push(&life->held);
	if (!held) {
		axis_out_of_memory(axis);
		return;
	}
	*held = lock->key;
	lock->owned = !(event->flags & SN_READER);
	lock->owner = life->number;
	life_step(axis, life, lock_kind(event), lock->key, 0);
}

void observe_unlock(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	uint64_t key = sync_object_key(life, event, 0);

	if (life->overtaken_at == key) {
		/* The unlock was only late: the clocks of two cores need not agree to the ns. */
		life->overtaken_at = 0;
		axis->mended--;
	} else if (!release(axis, life, key)) {
		const struct object *lock = sync_object_find(axis, key);

		if (lock && lock->owned)
			release(axis, axis->lives.items[lock->owner], key);
		else
			axis->mended++;
	}
}

void observe_held(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct object *lock = sync_object_get(axis, sync_object_key(life, event, 0));
	uint64_t held_ns = min(sn_arg(event, 1), event->cpu_ns);

	if (!lock)
		return;
	life_step_at(axis, life, event->cpu_ns - held_ns,
		     (struct step){ .kind = lock_kind(event), .object = lock->key, .amount = 1 });
	life_step(axis, life, STEP_UNLOCK, lock->key, 1);
	await_conditions(axis, life, lock);
}

/* A counter that is made anew at an old address must not inherit what was left there. */
static uint64_t counter_key(const struct object *counter)
{
	return hash64(counter->generation) >> 2;
}

/*
 * A unit that a thread gives back, as to a pool, may serve anybody. One that it passes on is meant
 * for whoever took it on the host: an idle worker must not start on it with a later job.
 */
static void note_units(struct timeaxis *axis, struct life *life, struct object *counter,
		       uint64_t amount)
{
	struct token *token;

	if (counter->next_unit > counter->units.count / 2) {
		counter->units.count -= counter->next_unit;
		memmove(counter->units.items, counter->units.items + counter->next_unit,
			counter->units.count * sizeof(*token));
		counter->next_unit = 0;
	}
	if (!amount || role_of(life, counter)->waits || counter->units.count >= TOKENS_MAX)
		return;
	token = array_push(&counter->units);
	if (token)
		*token = (struct token){ .point = counter->last, .uses = amount };
	else
		axis_out_of_memory(axis);
}

static void take_units(struct timeaxis *axis, struct life *life, struct object *counter,
		       uint64_t amount)
{
	struct point point = { 0 };

	role_of(life, counter)->waits = true;
	counter->has_takers |= counter->taker && counter->taker != life->number + 1;
	counter->taker = life->number + 1;
	while (amount && counter->next_unit < counter->units.count) {
		struct token *token = &counter->units.items[counter->next_unit];
		uint32_t taken = min(amount, (uint64_t)token->uses);

		point = taken ? token->point : point;
		amount -= taken;
		token->uses -= taken;
		counter->next_unit += !token->uses;
	}
	if (counter->has_takers)
		life_await(axis, life, point);
}

static void take_back_units(const struct life *life, struct object *counter, uint64_t amount)
{
	for (size_t i = counter->units.count; i-- > counter->next_unit;) {
		struct token *token = &counter->units.items[i];

		if (token->point.thread == life->number) {
			token->uses -= min(amount, (uint64_t)token->uses);
			return;
		}
	}
}

void observe_post(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct object *counter = sync_object_get(axis, sync_object_key(life, event, 0));
	uint64_t amount = min(sn_arg(event, 1), (uint64_t)UINT32_MAX);

	if (counter && counter->route)
		counter = sync_object_get(axis, counter->route);
	if (!counter || (event->flags & SN_FOUND && counter->last.steps))
		return;
	if (event->flags & SN_UNDO) {
		if (!counter->drained_inside)
			wait_outside(axis, life, sn_arg(event, 2));
		take_back_units(life, counter, amount);
		amount = min(amount, counter->balance);
		counter->balance -= amount;
		life_step(axis, life, STEP_UNPOST, counter_key(counter), amount);
		return;
	}
	if (event->flags & (SN_FRESH | SN_FOUND)) {
		counter->drained_inside = true;
		counter->generation = ++axis->generations;
		counter->balance = counter->units.count = counter->next_unit = 0;
	}
	counter->balance += amount;
	counter->last = life_step(axis, life, STEP_POST, counter_key(counter), amount);
	counter->last_host_ns = axis->host_ns;
	note_units(axis, life, counter, amount);
	if (event->flags & SN_GLOBAL)
		wake_anything(axis, counter->last);
}

void observe_route(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct object *from = sync_object_get(axis, sync_object_key(life, event, 0));

	if (from)
		from->route = sync_object_key(life, event, 1);
}

/* The end of a pipe or a socket: the other side has closed it, or has exited. */
static void take_end(struct timeaxis *axis, struct life *life, const struct object *counter,
		     uint64_t blocked_ns)
{
	life_await(axis, life, counter->last);
	if (!counter->last.steps || axis->host_ns - counter->last_host_ns > blocked_ns)
		wait_outside(axis, life, blocked_ns);
}

void observe_take(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct object *counter = sync_object_get(axis, sync_object_key(life, event, 0));
	uint64_t wanted = sn_arg(event, 1), blocked_ns = sn_arg(event, 2), amount;

	if (!counter)
		return;
	/* Only a team of OpenMP begins and ends with takes of other amounts than a semaphore's. */
	if (!(event->flags & SN_GLOBAL))
		life->why = wanted == 1 ? WAIT_SEMAPHORE : WAIT_BARRIER;
	/* A take that blocked has waited since the thread's event before. */
	if (blocked_ns && counter->last_host_ns > axis->host_ns - min(blocked_ns, axis->host_ns))
		life->order = life->previous_order;
	/* Nothing outside the workload can post to one of its addresses. */
	if (!(event->flags & SN_GLOBAL))
		blocked_ns = 0;
	amount = min(wanted, counter->balance);
	counter->balance -= amount;
	counter->drained_inside = true;
	end_time_outs(axis, life, counter->key, counter->last);
	if (amount || (!wanted && counter->last_host_ns > life->poll.began_host_ns))
		withdraw_guess(axis, life, counter->last_host_ns);
	if (amount)
		take_units(axis, life, counter, amount);
	if (amount)
		life_step(axis, life, STEP_TAKE, counter_key(counter), amount);
	else if (blocked_ns && life->named_cause.steps)
		life_await(axis, life, life->named_cause);
	else if (!wanted)
		take_end(axis, life, counter, blocked_ns);
	else if (blocked_ns)
		wait_outside(axis, life, blocked_ns);
	else
		take_outside_wait(axis, life, life->doubtful);
	life->doubtful = (struct outside_wait){ 0 };
	life->named_cause.steps = 0;
}
