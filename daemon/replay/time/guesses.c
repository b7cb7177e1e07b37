/* Waits whose cause no event names: polls, and waits for things outside the workload. */
#include "base/util.h"
#include "daemon/replay/time/observer.h"

/* The wait for the outside that would end now, after this long. */
static struct outside_wait outside_wait_of(const struct timeaxis *axis, struct life *life,
					   uint64_t host_ns)
{
	uint64_t queued_ns = host_ns - without_host_queue(axis, life, host_ns);
	uint64_t quiet_ns = axis->host_ns - axis->anything.last_host_ns;
	struct outside_wait wait = { .length_ns = host_ns };

	if (axis->anything.last.steps && quiet_ns < host_ns)
		wait = (struct outside_wait){ axis->anything.last, quiet_ns };
	wait.length_ns -= min(wait.length_ns, queued_ns);
	return wait;
}

void take_outside_wait(struct timeaxis *axis, struct life *life, struct outside_wait wait)
{
	life_await(axis, life, wait.after);
	if (wait.length_ns)
		life_step(axis, life, STEP_OUTSIDE, 0, wait.length_ns);
}

void wait_outside(struct timeaxis *axis, struct life *life, uint64_t host_ns)
{
	take_outside_wait(axis, life, outside_wait_of(axis, life, host_ns));
}

/*
 * No event names what has ended a poll. If the thread then receives something, the guess is
 * withdrawn; if that came from outside, the guess is `doubtful`.
 */
void guess_cause(struct timeaxis *axis, struct life *life, struct point cause, uint64_t host_ns)
{
	struct outside_wait wait = outside_wait_of(axis, life, host_ns);
	bool outside = !cause.steps || wait.length_ns > WAKE_DELAY_MAX_NS;

	if (outside && wait.after.steps)
		cause = wait.after;
	life->has_guess = cause.steps && cause.thread != life->number;
	if (life->has_guess)
		life_step_at(axis, life, axis->threads->all.items[life->number].cpu_ns,
			     (struct step){ .kind = STEP_GUESS,
					    .object = cause.thread,
					    .amount = cause.steps,
					    .doubted = !is_same_point(cause, axis->anything.last) &&
						       !is_same_point(cause, axis->last_signal) });
	life->has_outside_wait = outside && wait.length_ns;
	if (life->has_outside_wait)
		life_step(axis, life, STEP_OUTSIDE, 0, wait.length_ns);
	else
		life->doubtful = wait;
	life->poll = (struct last_poll){ life->wait.order, life->wait.host_ns, axis->host_ns };
}

void withdraw_guess(struct timeaxis *axis, struct life *life, uint64_t cause_host_ns)
{
	/* What came after the poll's end did not end it. */
	if (cause_host_ns > life->poll.ended_host_ns ||
	    (!life->has_guess && !life->has_outside_wait))
		return;
	if (life->has_guess)
		life_revise(axis, life, REVISE_GUESS, (struct point){ 0 });
	if (life->has_outside_wait &&
	    life->poll.ended_host_ns - max(cause_host_ns, life->poll.began_host_ns) <=
		    WAKE_DELAY_MAX_NS)
		life_revise(axis, life, REVISE_OUTSIDE, (struct point){ 0 });
	life->has_guess = life->has_outside_wait = false;
	life->order = life->poll.order;
}
