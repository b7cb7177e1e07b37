#include "daemon/replay/time/timeaxis.h"

#include <simnuma/event_kernel.h>

#include "base/util.h"
#include "daemon/replay/time/observer.h"
#include "daemon/replay/time/player.h"

/* Waits for the outside are worth a warning from this share of the predicted time. */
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

static observe_fn *const observers[UINT8_MAX + 1] = {
	[SN_SPAWN] = observe_spawn,	[SN_START] = observe_start,
	[SN_EXIT] = observe_exit,	[SN_LOCK] = observe_lock,
	[SN_UNLOCK] = observe_unlock,	[SN_HELD] = observe_held,
	[SN_POST] = observe_post,	[SN_TAKE] = observe_take,
	[SN_BARRIER] = observe_barrier, [SN_WAIT] = observe_wait,
	[SN_WOKEN] = observe_woken,	[SN_WAKE] = observe_wake,
	[SN_SLEEP] = observe_sleep,	[SN_JOIN] = observe_join,
	[SN_IO] = observe_io,		[SN_PIN] = observe_pin,
	[SN_ROUTE] = observe_route,	[SN_RELEASES] = observe_releases,
	[SN_QUEUED] = observe_queued,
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

int timeaxis_observe(struct timeaxis *axis, const struct sn_event *event, struct error *err)
{
	struct life *life;

	axis->host_ns = max(axis->host_ns, event->host_ns);
	if (event->thread >= axis->threads->all.count)
		return 0;
	life = living(axis, event->thread);
	if (life && !life->ended && memory_takes(event))
		observe_accesses(axis, life, event);
	if (life && !life->ended && observers[event->type]) {
		observers[event->type](axis, life, event);
		sync_objects_sweep(axis);
	}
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

static int warn(const struct timeaxis *axis, uint64_t forced, struct result *result)
{
	double outside_s = axis->outside_ns * 1e-9;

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
	if (min(outside_s, result->critical_path.sync_s) > NOTABLE_SHARE * result->target_s)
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
	uint64_t forced;

	end_all_lives(axis);
	if (status(axis, err) || player_play(axis, stall, result, &forced, err))
		return -1;
	return warn(axis, forced, result) ? error_no_memory(err) : 0;
}
