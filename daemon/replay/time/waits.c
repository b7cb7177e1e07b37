/*
 * Waits that a wake ends.
 *
 * Each wake leaves a token. A waiter comes after the first token that was left while it waited.
 * A consumer that found its item ready never waited, so the tokens of a condition variable that no
 * waiter used go, oldest first, to those who take the condition's lock.
 */
#include <string.h>

#include "base/util.h"
#include "daemon/replay/time/observer.h"

struct role *role_of(struct life *life, const struct object *object)
{
	struct role *role = &life->roles[object->generation % LIFE_ROLES];

	if (role->generation != object->generation)
		*role = (struct role){ .generation = object->generation };
	return role;
}

static uint64_t tokens_end(const struct object *object)
{
	return object->first_token + object->tokens.count;
}

static struct token *token_at(const struct object *object, uint64_t number)
{
	return &object->tokens.items[number - object->first_token];
}

/* Drops the tokens that only waiters could want, if there is no waiter or no room. */
static void drop_spent_tokens(struct object *object)
{
	size_t spent = object->next_token - object->first_token;
	size_t left = object->tokens.count - spent;

	if (!spent || spent < left || (object->waiters.count && object->tokens.count < TOKENS_MAX))
		return;
	memmove(object->tokens.items, object->tokens.items + spent, left * sizeof(struct token));
	object->tokens.count = left;
	object->first_token = object->next_token;
}

static void leave_token(struct timeaxis *axis, struct object *object, struct point point,
			uint64_t uses, bool guarded)
{
	struct token *token;

	object->last = point;
	object->last_host_ns = axis->host_ns;
	if (!object->waiters.count && !guarded)
		return;
	drop_spent_tokens(object);
	if (object->tokens.count == TOKENS_MAX) {
		token = token_at(object, tokens_end(object) - 1);
		token->uses = min(token->uses + uses, (uint64_t)SN_WAKE_ALL);
		return;
	}
	token = array_push(&object->tokens);
	if (!token) {
		axis_out_of_memory(axis);
		return;
	}
	*token = (struct token){ .point = point, .uses = uses };
	if (!guarded)
		object->next_token = tokens_end(object);
}

void wake_anything(struct timeaxis *axis, struct point point)
{
	leave_token(axis, &axis->anything, point, SN_WAKE_ALL, false);
}

static bool is_left_over(const struct token *token)
{
	return token->uses && !token->taken;
}

static void use_token(struct object *object, struct token *token)
{
	if (token->uses < SN_WAKE_ALL)
		token->uses--;
	else
		token->taken = true;
	object->last_taken = token->point;
	while (object->next_token < tokens_end(object) &&
	       !is_left_over(token_at(object, object->next_token)))
		object->next_token++;
}

/* Uses the oldest token that another thread has left, if there is one. */
static void take_token(struct object *condition, struct role *role, uint32_t taker)
{
	role->next_token = max(role->next_token, condition->next_token);
	for (; role->next_token < tokens_end(condition); role->next_token++) {
		struct token *token = token_at(condition, role->next_token);

		if (is_left_over(token) && token->point.thread != taker) {
			use_token(condition, token);
			return;
		}
	}
}

void await_conditions(struct timeaxis *axis, struct life *life, const struct object *lock)
{
	bool just_woken = life->just_woken;

	life->just_woken = false;
	life->why = WAIT_CONDITION;
	for (size_t i = 0; i < LOCK_CONDITIONS && lock->conditions[i] && !just_woken; i++) {
		struct object *condition = sync_object_find(axis, lock->conditions[i]);
		struct role *role = condition ? role_of(life, condition) : NULL;

		if (!role || (role->wakes && !role->waits))
			continue;
		take_token(condition, role, life->number);
		if (role->awaited.thread == condition->last_taken.thread &&
		    role->awaited.steps >= condition->last_taken.steps)
			continue;
		role->awaited = condition->last_taken;
		life_await(axis, life, role->awaited);
	}
	life->why = WAIT_LOCK;
}

/* Notes that the lock in an argument guards the condition, and returns that lock or NULL. */
static struct object *guard(struct timeaxis *axis, const struct life *life,
			    const struct sn_event *event, unsigned int arg, uint64_t condition)
{
	struct object *lock = sn_arg(event, arg)
				      ? sync_object_get(axis, sync_object_key(life, event, arg))
				      : NULL;

	if (!lock)
		return NULL;
	for (size_t i = 0; i < LOCK_CONDITIONS; i++)
		if (lock->conditions[i] == condition)
			return lock;
	memmove(lock->conditions + 1, lock->conditions, (LOCK_CONDITIONS - 1) * sizeof(uint64_t));
	lock->conditions[0] = condition;
	return lock;
}

void abandon_wait(struct timeaxis *axis, struct life *life)
{
	struct object *object = life->wait.object;
	uint32_t moved;

	if (!object)
		return;
	moved = object->waiters.items[--object->waiters.count];
	object->waiters.items[life->wait.index] = moved;
	axis->lives.items[moved]->wait.index = life->wait.index;
	life->wait.object = NULL;
}

void observe_wait(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct object *object = sn_arg(event, 0)
					? sync_object_get(axis, sync_object_key(life, event, 0))
					: &axis->anything;
	uint32_t *waiter;

	abandon_wait(axis, life);
	if (!object)
		return;
	/* The thread found nothing to do, so all earlier wakes are used up. */
	object->next_token = tokens_end(object);
	drop_spent_tokens(object);
	waiter = array_push(&object->waiters);
	if (!waiter) {
		axis_out_of_memory(axis);
		return;
	}
	*waiter = life->number;
	role_of(life, object)->waits = true;
	life->named_cause.steps = 0;
	life->doubtful = (struct outside_wait){ 0 };
	life->has_guess = life->has_outside_wait = life->backs_off = false;
	life->wait = (struct open_wait){
		.object = object,
		.index = object->waiters.count - 1,
		.token = tokens_end(object),
		.host_ns = axis->host_ns,
		.order = axis->events,
		.global = event->flags & SN_GLOBAL || !sn_arg(event, 0),
		.guarded = guard(axis, life, event, 1, object->key),
		.point = life_step(axis, life, STEP_MARK, 0, 0),
	};
}

/*
 * Whoever wakes all the others may be just the last to reach a barrier on the host. On the target
 * it waits for them, and without their lock.
 */
static void gather_waiters(struct timeaxis *axis, struct life *life, const struct object *object,
			   const struct object *lock)
{
	bool holds = lock && lock->owned && lock->owner == life->number, let_go = false;

	array_for_each(number, &object->waiters) {
		struct open_wait *wait = &axis->lives.items[*number]->wait;

		if (wait->gathered)
			continue;
		if (holds && !let_go)
			life_step(axis, life, STEP_UNLOCK, lock->key, 0);
		let_go = holds;
		wait->gathered = true;
		life_await(axis, life, wait->point);
	}
	if (let_go)
		life_step(axis, life, STEP_LOCK, lock->key, 0);
}

static void wake_by_tid(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	uint32_t number = threads_find(axis->threads, sn_arg(event, 0));
	struct life *woken = number == SN_NO_THREAD ? NULL : life_of(axis, number);

	if (woken)
		woken->named_cause = life_step(axis, life, STEP_MARK, 0, 0);
}

void observe_wake(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	uint64_t uses = clamp(sn_arg(event, 1), 1U, SN_WAKE_ALL);
	struct object *object, *lock;
	struct role *role;

	if (event->flags & SN_BY_TID) {
		wake_by_tid(axis, life, event);
		return;
	}
	object = sn_arg(event, 0) ? sync_object_get(axis, sync_object_key(life, event, 0))
				  : &axis->anything;
	if (!object)
		return;
	lock = guard(axis, life, event, 2, object->key);
	role = role_of(life, object);
	role->wakes = true;
	/* A barrier's wake can come so late that its waiters are already at the next one. */
	if (uses == SN_WAKE_ALL && sn_arg(event, 0) && !(event->flags & SN_IN_BARRIER) &&
	    (role->waits || object->waiters.count > 1))
		gather_waiters(axis, life, object, lock);
	leave_token(axis, object, life_step(axis, life, STEP_MARK, 0, 0), uses, lock);
	if (object == &axis->anything) {
		axis->last_signal = object->last;
		axis->last_signal_order = axis->events;
		axis->last_signal_host_ns = axis->host_ns;
	}
}

static struct point token_for_waiter(struct object *object, const struct open_wait *wait)
{
	for (uint64_t i = max(wait->token, object->first_token); i < tokens_end(object); i++) {
		struct token *token = token_at(object, i);

		if (token->uses) {
			use_token(object, token);
			return token->point;
		}
	}
	return (struct point){ 0 };
}

static struct point cause_of_wait(struct timeaxis *axis, struct life *life)
{
	struct object *object = life->wait.object;
	struct point cause = token_for_waiter(object, &life->wait);

	if (life->named_cause.steps)
		return life->named_cause;
	if (object == &axis->anything && axis->last_signal_order > life->wait.order)
		return axis->last_signal;
	if (cause.steps)
		return cause;
	/* A wake is emitted before it takes effect, so it may be older than the wait that it ends.
	 */
	if (object != &axis->anything || object->last_host_ns > life->wait.host_ns)
		return object->last;
	return cause;
}

static bool met_own_alarm(const struct timeaxis *axis, const struct life *life)
{
	return life->alarm_host_ns > life->wait.host_ns && life->alarm_host_ns <= axis->host_ns &&
	       axis->host_ns - life->alarm_host_ns < WAKE_DELAY_MAX_NS;
}

void observe_woken(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct object *object = life->wait.object;
	uint64_t host_ns = axis->host_ns - life->wait.host_ns;
	bool at_once = event->flags & SN_AT_ONCE;
	struct point cause;

	if (!object) {
		axis->mended++;
		return;
	}
	life->just_woken = life->wait.guarded;
	life->order = life->wait.order;
	life->why = object == &axis->anything ? WAIT_POLL : WAIT_CONDITION;
	if (event->flags & SN_TIMED_OUT) {
		/* ticks.c asks the same at the end, when the object may have been forgotten. */
		nap(axis, life, object->key, sn_arg(event, 0) ?: host_ns,
		    object == &axis->anything ? event->flags & SN_WATCHED : object->last.steps);
		/* The wake may have come between the time-out and the thread's return. */
		if (object != &axis->anything && object->last_host_ns > life->wait.host_ns)
			naps_were_for(axis, life, object->last);
		abandon_wait(axis, life);
		return;
	}
	if (object == &axis->anything && !life->named_cause.steps && met_own_alarm(axis, life)) {
		nap(axis, life, object->key, life->alarm_host_ns - life->wait.host_ns, false);
		abandon_wait(axis, life);
		return;
	}
	cause = cause_of_wait(axis, life);
	end_time_outs(axis, life, object->key, cause);
	if (object == &axis->anything && !life->named_cause.steps) {
		guess_cause(axis, life, cause, at_once ? 0 : host_ns);
	} else {
		life_await(axis, life, cause);
		if (!at_once && !cause.steps && life->wait.global)
			wait_outside(axis, life, host_ns);
	}
	abandon_wait(axis, life);
}
