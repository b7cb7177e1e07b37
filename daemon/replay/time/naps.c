/* Sleeps, time-outs and spinning, which may stand for a wait for another thread. */
#include "base/util.h"
#include "daemon/replay/time/observer.h"

/* Fewer sleeps in a row than this are not taken for polling. */
#define POLLING_NAPS 3
/* Linux's default timer slack. A shorter sleep keeps no time, so it only backs off. */
#define TIMER_SLACK_NS 50000

void nap(struct timeaxis *axis, struct life *life, uint64_t key, uint64_t length_ns, bool is_tick)
{
	struct naps *naps = &life->naps;

	if (!naps->count || naps->key != key) {
		life_step(axis, life, STEP_EXPECT, 0, 0);
		*naps = (struct naps){ .key = key, .ended_host_ns = axis->host_ns };
	}
	naps->count++;
	naps->length_ns += length_ns;
	life->order = axis->events;
	naps->began_host_ns = naps->ended_host_ns;
	naps->ended_host_ns = axis->host_ns;
	life_step(axis, life, is_tick ? STEP_TICK : STEP_NAP, key, length_ns);
}

void naps_were_for(struct timeaxis *axis, struct life *life, struct point cause)
{
	if (cause.steps && cause.thread != life->number)
		life_revise(axis, life, REVISE_EXPECT, cause);
	life->naps.count = 0;
}

void end_time_outs(struct timeaxis *axis, struct life *life, uint64_t key, struct point cause)
{
	if (life->naps.count && life->naps.key == key)
		naps_were_for(axis, life, cause);
}

void end_naps(struct timeaxis *axis, struct life *life, struct point cause, uint64_t cause_host_ns)
{
	if (life->naps.count >= POLLING_NAPS && cause_host_ns >= life->naps.began_host_ns)
		naps_were_for(axis, life, cause);
	life->naps.count = 0;
}

/*
 * The thread backs off, has slept once more after it looked for something, or is the next `sleep`
 * of a script's loop. What it polls for comes from whoever works meanwhile.
 */
static bool polls(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	const struct thread *thread = &axis->threads->all.items[life->number];
	struct life *parent = life->birth.steps ? axis->lives.items[life->birth.thread] : NULL;
	uint64_t length_ns = sn_arg(event, 0);
	bool again = life->sleep_ns == length_ns && event->flags & SN_LOOKED;

	if (!life->sleep_ns && parent && thread->tid == thread->pid) {
		again = parent->sleeper && parent->sleeper->ended &&
			parent->sleeper->end_host_ns <= life->birth_host_ns &&
			parent->sleeper->sleep_ns == length_ns;
		parent->sleeper = life;
	}
	life->backs_off =
		length_ns <= TIMER_SLACK_NS ||
		(life->backs_off && thread->cpu_ns - life->slept_cpu_ns <= TIMER_SLACK_NS);
	life->slept_cpu_ns = thread->cpu_ns;
	life->sleep_ns = length_ns;
	return again || life->backs_off;
}

void observe_sleep(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct life *worker = axis->worker;
	uint64_t length_ns = sn_arg(event, 0);

	/* The sleep in which the work has stopped stays whole, as the last one of a poll is. */
	if (polls(axis, life, event) && worker && worker != life && !worker->ended &&
	    !worker->wait.object && axis->host_ns - axis->worker_host_ns < length_ns / 2) {
		life->naps.count = 0;
		nap(axis, life, 0, length_ns, true);
		naps_were_for(axis, life, life_step(axis, worker, STEP_MARK, 0, 0));
		return;
	}
	nap(axis, life, 0, length_ns, life->backs_off);
	deadline_slept(axis, life);
}

/* The loop was still waiting when the other thread had come this far. */
void observe_spun(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	uint64_t number = sn_arg(event, 1);
	struct life *worker = number < axis->lives.count ? axis->lives.items[number] : NULL;
	uint64_t spun_ns =
		min(sn_arg(event, 0), event->cpu_ns - min(life->step_cpu_ns, event->cpu_ns));
	struct point point;

	if (!worker || !worker->born || worker == life)
		return;
	life_step_at(axis, life, event->cpu_ns - spun_ns,
		     (struct step){ .kind = STEP_SPIN, .amount = min(spun_ns, STEP_AMOUNT_MAX) });
	point = (struct point){ number, worker->script.steps };
	if (worker->step_cpu_ns < axis->threads->all.items[number].cpu_ns)
		point = life_step(axis, worker, STEP_MARK, 0, 0);
	if (!is_same_point(point, life->spun_for))
		life_await(axis, life, point);
	life->spun_for = point;
	life->step_cpu_ns = max(life->step_cpu_ns, event->cpu_ns);
}
