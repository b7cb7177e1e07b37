#include "daemon/replay/time/timeaxis.h"

#include <math.h>
#include <simnuma/event_code.h>
#include <simnuma/event_kernel.h>

#include "base/util.h"
#include "daemon/replay/time/observer.h"
#include "daemon/replay/time/player.h"

/* Guesses matter from this share of the predicted time, the error that the tests allow. */
#define NOTABLE_SHARE 0.1

typedef void observe_fn(struct timeaxis *axis, struct life *life, const struct sn_event *event);

static void observe_barrier(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	/* The top bit keeps it apart from a lock that had the same address at another time. */
	life_step(axis, life, STEP_BARRIER, sync_object_key(life, event, 0) ^ 3ULL << 62,
		  sn_arg(event, 1));
}

static void observe_io(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	life_step(axis, life, event->flags & SN_WRITE ? STEP_WRITE : STEP_READ,
		  max(sn_arg(event, 1), 1U), sn_arg(event, 0));
}

/* It leaves step_cpu_ns alone, since a hold that is told later may have begun before it. */
static void observe_accesses(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	const struct step step = { .cpu_ns = memory_batch_start_ns(event), .kind = STEP_ACCESSES };

	if (!axis->failed)
		axis->failed = script_append(&life->script, &axis->spill, step, &axis->error);
}

static void observe_unfollowed(struct timeaxis *axis, struct life *life,
			       const struct sn_event *event)
{
	uint64_t kind = sn_arg(event, 0), ns = sn_arg(event, 1);

	if (kind >= SN_UNFOLLOWED_KINDS || life->off_target)
		return;
	life->unfollowed_s += (double)ns * 1e-9;
	axis->unfollowed_s[kind] =
		max(axis->unfollowed_s[kind], ns ? life->unfollowed_s : INFINITY);
}

/* With the kind of the waits that the event leads to, unless its observer knows better. */
static const struct {
	observe_fn *observe;
	enum wait_kind why;
} observers[UINT8_MAX + 1] = {
	[SN_SPAWN] = { observe_spawn, WAIT_JOIN },
	[SN_START] = { observe_start, WAIT_JOIN },
	[SN_NAME] = { observe_name, WAIT_JOIN },
	[SN_EXIT] = { observe_exit, WAIT_JOIN },
	[SN_LOCK] = { observe_lock, WAIT_LOCK },
	[SN_UNLOCK] = { observe_unlock, WAIT_LOCK },
	[SN_HELD] = { observe_held, WAIT_LOCK },
	[SN_POST] = { observe_post, WAIT_MESSAGE },
	[SN_TAKE] = { observe_take, WAIT_MESSAGE },
	[SN_BARRIER] = { observe_barrier, WAIT_BARRIER },
	[SN_WAIT] = { observe_wait, WAIT_CONDITION },
	[SN_WOKEN] = { observe_woken, WAIT_CONDITION },
	[SN_WAKE] = { observe_wake, WAIT_BARRIER },
	[SN_SLEEP] = { observe_sleep, WAIT_SLEEP },
	[SN_JOIN] = { observe_join, WAIT_JOIN },
	[SN_IO] = { observe_io, WAIT_OUTSIDE },
	[SN_PIN] = { observe_pin, WAIT_JOIN },
	[SN_ROUTE] = { observe_route, WAIT_MESSAGE },
	[SN_SPUN] = { observe_spun, WAIT_SPIN },
	[SN_TIMER] = { observe_timer, WAIT_SLEEP },
	[SN_CLOCKED] = { observe_clocked, WAIT_SLEEP },
	[SN_UNFOLLOWED] = { observe_unfollowed, WAIT_SPIN },
	[SN_RELEASES] = { observe_releases, WAIT_POLL },
	[SN_QUEUED] = { observe_queued, WAIT_POLL },
	[SN_SYNC_CALL] = { observe_call, WAIT_POLL },
};

struct timeaxis *timeaxis_new(const struct threads *threads, struct error *err)
{
	struct timeaxis *axis = calloc(1, sizeof(*axis));

	if (!axis) {
		error_format(err, "out of memory");
		return NULL;
	}
	axis->threads = threads;
	axis->anything.key = 1; /* no other object has it */
	return axis;
}

void timeaxis_free(struct timeaxis *axis)
{
	if (!axis)
		return;
	array_for_each(life, &axis->lives) {
		if (*life) {
			script_free(&(*life)->script);
			array_free(&(*life)->held);
		}
		free(*life);
	}
	array_free(&axis->lives);
	array_free(&axis->live);
	array_free(&axis->calls);
	map_free(&axis->call_of_location);
	map_free(&axis->last_of_process);
	sync_objects_free(axis);
	spill_close(&axis->spill);
	free(axis);
}

static int status(const struct timeaxis *axis, struct error *err)
{
	return axis->failed ? error_set(err, "%s", axis->error.text) : 0;
}

/* The thread's life, which begins here if its SN_SPAWN was lost. NULL without memory. */
static struct life *living(struct timeaxis *axis, uint32_t number)
{
	struct life *life = life_of(axis, number);
	uint32_t parent = axis->threads->all.items[number].parent;

	if (life && !life->born) {
		axis->mended += number && axis->threads->all.items[number].cpu_ns;
		life_begin(axis, life, parent == SN_NO_THREAD ? NULL : life_of(axis, parent));
	}
	return life;
}

static void observe(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	life->why = observers[event->type].why;
	life->order = ++axis->events;
	deadline_check(axis, life);
	if (memory_takes(event))
		observe_accesses(axis, life, event);
	if (observers[event->type].observe) {
		observers[event->type].observe(axis, life, event);
		sync_objects_sweep(axis);
	}
	/* A tick says that the thread has been working for a while. */
	if (event->type == SN_TICK && event->words) {
		axis->worker = life;
		axis->worker_host_ns = axis->host_ns;
	}
	if (event->cpu_ns > life->seen_cpu_ns)
		life->previous_order = axis->events;
	life->seen_cpu_ns = max(life->seen_cpu_ns, event->cpu_ns);
}

int timeaxis_observe(struct timeaxis *axis, const struct sn_event *event, struct error *err)
{
	struct life *life;

	axis->host_ns = max(axis->host_ns, event->host_ns);
	if (event->thread >= axis->threads->all.count)
		return 0;
	life = living(axis, event->thread);
	if (life && !life->ended)
		observe(axis, life, event);
	return status(axis, err);
}

/* A thread that was killed, or whose recording was cut, ends with its last event. */
static void end_all_lives(struct timeaxis *axis)
{
	axis->host_ns = 0;
	for (uint32_t number = 0; number < axis->threads->all.count && !axis->failed; number++) {
		struct life *life = living(axis, number);

		if (life)
			life_end(axis, life);
	}
}

static const char *why_untrusted(const struct timeaxis *axis, const struct doubts *doubts,
				 double notable_s)
{
	if (doubts->cut_short_s > notable_s)
		return "waits could not end on the target, and were cut short";
	if (axis->unfollowed_s[SN_UNFOLLOWED_MPI] > notable_s)
		return "the program waits in MPI calls that are not followed";
	if (axis->unfollowed_s[SN_UNFOLLOWED_SPIN] > notable_s)
		return "threads spin, and what they wait for is not known";
	if (doubts->outside_s > notable_s)
		return "much of it is waiting for things outside the workload";
	return doubts->guessed_s > notable_s ? "what ended some long waits had to be guessed"
					     : NULL;
}

static int warn(const struct timeaxis *axis, const struct doubts *doubts, struct result *result)
{
	double outside_s = doubts->outside_s, notable_s = NOTABLE_SHARE * result->target_s;
	uint64_t forced = doubts->cut_short;

	result->untrusted = result->untrusted ?: why_untrusted(axis, doubts, notable_s);
	if (axis->mended &&
	    result_warn(result,
			"%llu synchronisation events lack their counterpart, so the "
			"predicted time is less exact",
			(unsigned long long)axis->mended))
		return -1;
	if (forced && result_warn(result,
				  "%llu waits could not end on the target and were cut short, so "
				  "the predicted time is less exact",
				  (unsigned long long)forced))
		return -1;
	if (outside_s > notable_s)
		return result_warn(result,
				   "threads waited %.3g s for things outside the workload; those "
				   "waits are taken to last as long on the target",
				   outside_s);
	return 0;
}

int timeaxis_merge(struct timeaxis *axis, struct memory *memory, struct error *err)
{
	end_all_lives(axis);
	return status(axis, err) ?: player_merge(axis, memory, err);
}

int timeaxis_run(struct timeaxis *axis, struct stall *stall, struct result *result,
		 struct error *err)
{
	struct doubts doubts;

	end_all_lives(axis);
	if (status(axis, err) || player_play(axis, stall, result, &doubts, err))
		return -1;
	return warn(axis, &doubts, result) ? error_no_memory(err) : 0;
}
