/*
 * Finds work whose length a timer has set. A thread did such work if it was busy when a timer of
 * its own or of its parent ran out, and ended just afterwards. A timer is a signal's, a parent's
 * sleep, or a clock that the thread reads.
 */
#include "base/util.h"
#include "daemon/replay/time/observer.h"

#define SECOND_NS 1000000000ULL
/* Load generators take their lengths in whole seconds. */
#define SHORTEST_NS SECOND_NS
/* wrk's threads look at their flag every 0.1 s, and then need a core of the host. */
#define JUST_NS 150000000
/* A thread that reads the clock starts and stops a time slice or two off the second. */
#define CLOCK_SLACK_NS 10000000

void observe_timer(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	uint64_t length_ns = min(sn_arg(event, 0), STEP_AMOUNT_MAX);

	life->alarm_host_ns = length_ns ? axis->host_ns + length_ns : 0;
	if (length_ns >= SHORTEST_NS)
		life->deadline = (struct deadline){ axis->host_ns + length_ns, length_ns,
						    life_step(axis, life, STEP_MARK, 0, 0).steps };
	else if (life->deadline.host_ns > axis->host_ns)
		life->deadline = (struct deadline){ 0 };
}

void observe_clocked(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	uint64_t off_ns = (sn_arg(event, 0) + CLOCK_SLACK_NS) % SECOND_NS;
	uint64_t length_ns = sn_arg(event, 0) + CLOCK_SLACK_NS - off_ns;

	if (length_ns && off_ns <= 2 * CLOCK_SLACK_NS)
		life->timed = (struct timed_work){
			.deadline = { axis->host_ns, length_ns, 0 },
			.last_step = life_step(axis, life, STEP_MARK, 0, 0).steps,
			.host_ns = axis->host_ns - life->birth_host_ns,
		};
}

void deadline_slept(struct timeaxis *axis, struct life *life)
{
	if (life->naps.length_ns >= SHORTEST_NS)
		life->deadline = (struct deadline){ axis->host_ns, life->naps.length_ns, 0 };
}

static bool has_just_passed(const struct timeaxis *axis, const struct life *life,
			    struct deadline deadline)
{
	return deadline.length_ns && life->event_host_ns < deadline.host_ns &&
	       deadline.host_ns <= axis->host_ns &&
	       deadline.host_ns - life->event_host_ns < JUST_NS;
}

void deadline_check(struct timeaxis *axis, struct life *life)
{
	const struct life *parent =
		life->birth.steps ? axis->lives.items[life->birth.thread] : NULL;
	struct timed_work timed = { 0 };

	if (life->deadline.set_at_step && has_just_passed(axis, life, life->deadline))
		timed = (struct timed_work){ .deadline = life->deadline,
					     .first_step = life->deadline.set_at_step,
					     .host_ns = life->deadline.length_ns };
	else if (parent && has_just_passed(axis, life, parent->deadline))
		timed = (struct timed_work){ .deadline = parent->deadline,
					     .host_ns = parent->deadline.host_ns -
							life->birth_host_ns };
	/* A thread that itself sleeps through most of the time has no throughput. */
	if (timed.host_ns > timed.deadline.length_ns / 2 &&
	    life->naps.length_ns < timed.host_ns / 2) {
		timed.last_step = life_step(axis, life, STEP_MARK, 0, 0).steps;
		life->timed = timed;
	}
	life->event_host_ns = axis->host_ns;
}

void deadline_judge(struct timeaxis *axis, struct life *life)
{
	const struct deadline *deadline = &life->timed.deadline;

	deadline_check(axis, life);
	life->timed.ended_there = axis->host_ns - deadline->host_ns < JUST_NS;
}
