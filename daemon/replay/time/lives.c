/* How threads and processes begin and end. */
#include "base/util.h"
#include "daemon/recording/layout.h"
#include "daemon/replay/time/observer.h"

/* Past this many threads, the scripts of those that have ended leave memory altogether. */
#define LIVES_IN_MEMORY 1024

static const struct thread *thread_of(const struct timeaxis *axis, const struct life *life)
{
	return &axis->threads->all.items[life->number];
}

static struct point latest_point(const struct life *life)
{
	return (struct point){ life->number, life->script.steps };
}

void axis_out_of_memory(struct timeaxis *axis)
{
	axis->failed = error_no_memory(&axis->error);
}

struct life *life_of(struct timeaxis *axis, uint32_t number)
{
	struct life **slot =
		array_grow(&axis->lives, number + 1ULL) ? NULL : &axis->lives.items[number];

	if (slot && !*slot)
		*slot = calloc(1, sizeof(struct life));
	if (!slot || !*slot) {
		axis_out_of_memory(axis);
		return NULL;
	}
	(*slot)->number = number;
	return *slot;
}

struct point life_step_at(struct timeaxis *axis, struct life *life, uint64_t cpu_ns,
			  struct step step)
{
	if (!axis->failed && !life->ended) {
		step.why = life->why;
		step.order = life->order;
		step.call = life->call;
		step.cpu_ns = life->step_cpu_ns = max(life->step_cpu_ns, cpu_ns);
		axis->failed = script_append(&life->script, &axis->spill, step, &axis->error);
	}
	return latest_point(life);
}

struct point life_step(struct timeaxis *axis, struct life *life, enum step_kind kind,
		       uint64_t object, uint64_t amount)
{
	struct step step = { .kind = kind, .object = object };

	step.amount = min(amount, STEP_AMOUNT_MAX);
	return life_step_at(axis, life, thread_of(axis, life)->cpu_ns, step);
}

void life_await(struct timeaxis *axis, struct life *life, struct point point)
{
	if (point.steps && point.thread != life->number)
		life_step(axis, life, STEP_AWAIT, point.thread, point.steps);
}

void life_revise(struct timeaxis *axis, struct life *life, enum revisable which, struct point point)
{
	if (!axis->failed)
		axis->failed =
			script_revise(&life->script, &axis->spill, which, point, &axis->error);
}

void life_begin(struct timeaxis *axis, struct life *life, struct life *parent)
{
	struct life **slot = array_push(&axis->live);

	if (!slot) {
		axis_out_of_memory(axis);
		return;
	}
	*slot = life;
	life->live_index = axis->live.count - 1;
	life->born = true;
	life->birth_host_ns = life->event_host_ns = axis->host_ns;
	life->off_target = life->born_off_target = thread_of(axis, life)->off_target;
	life->space = thread_of(axis, life)->space;
	life->birth_node = thread_of(axis, life)->node;
	life->birth_pinned = thread_of(axis, life)->pinned;
	if (parent && parent->born)
		life->birth = life_step(axis, parent, STEP_MARK, 0, 0);
	else if (life->number)
		life->birth_ns = axis->host_ns;
}

void life_end(struct timeaxis *axis, struct life *life)
{
	struct map_entry *last;

	if (life->ended || !life->born)
		return;
	deadline_judge(axis, life);
	abandon_wait(axis, life);
	life->why = WAIT_JOIN;
	end_naps(axis, life, life->joiner, life->joiner_host_ns);
	release_locks(axis, life);
	life_await(axis, life, life->killer);
	wake_anything(axis, life_step(axis, life, STEP_END, 0, 0));
	life->ended = true;
	life->end_host_ns = axis->host_ns;

	axis->live.items[life->live_index] = axis->live.items[--axis->live.count];
	axis->live.items[life->live_index]->live_index = life->live_index;
	if (!axis->failed && axis->lives.count > LIVES_IN_MEMORY)
		axis->failed = script_flush(&life->script, &axis->spill, &axis->error);
	last = map_insert(&axis->last_of_process, thread_of(axis, life)->pid);
	if (last)
		last->value = life->number;
	else
		axis_out_of_memory(axis);
}

/* Of a thread whose process has ended without an exit. */
static struct point fatal_signal(const struct timeaxis *axis, const struct life *life)
{
	bool from_elsewhere = axis->threads->all.items[axis->last_signal.thread].pid !=
			      thread_of(axis, life)->pid;

	return from_elsewhere && axis->last_signal_host_ns + WAKE_DELAY_MAX_NS > life->event_host_ns
		       ? axis->last_signal
		       : (struct point){ 0 };
}

/* Ends the threads of a process but `spared`, who then comes after them if it is a `joiner`. */
static void end_process(struct timeaxis *axis, uint32_t pid, struct life *spared, bool joiner)
{
	struct point killer = { 0 };

	for (size_t i = axis->live.count; i--;) {
		struct life *other = axis->live.items[i];
		const struct thread *thread = thread_of(axis, other);

		if (other == spared || !thread->started || thread->pid != pid)
			continue;
		if (!joiner && !killer.steps)
			killer = life_step(axis, spared, STEP_MARK, 0, 0);
		other->killer = joiner ? fatal_signal(axis, other) : killer;
		life_end(axis, other);
		if (joiner)
			life_await(axis, spared, latest_point(other));
	}
}

void observe_start(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	if (life->started) {
		/* An exec ends the other threads, and lets a parent go on after vfork. */
		end_process(axis, sn_arg(event, 0), life, false);
		release_locks(axis, life);
		wake_anything(axis, life_step(axis, life, STEP_MARK, 0, 0));
	}
	life->started = true;
	life->space = thread_of(axis, life)->space;
}

void observe_exit(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	if (event->flags & SN_WHOLE_PROCESS)
		end_process(axis, thread_of(axis, life)->pid, life, false);
	life_end(axis, life);
}

void observe_spawn(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct life *child = life_of(axis, sn_arg(event, 0));

	if (child && !child->born)
		life_begin(axis, child, life);
}

static struct life *joined_life(struct timeaxis *axis, const struct life *life,
				const struct sn_event *event)
{
	uint32_t number = threads_find(axis->threads, sn_arg(event, 0));
	const struct map_entry *last;

	if (event->flags & SN_BY_WORD) {
		const struct object *word = sync_object_find(axis, sync_object_key(life, event, 0));

		number = word && word->last.steps ? word->last.thread : SN_NO_THREAD;
	} else if (number != SN_NO_THREAD && event->flags & SN_PROCESS) {
		last = map_find(&axis->last_of_process, (uint32_t)sn_arg(event, 0));
		if (last && last->value >= number)
			number = last->value;
	}
	return number == SN_NO_THREAD ? NULL : life_of(axis, number);
}

void observe_join(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	struct life *other = joined_life(axis, life, event);

	if (event->flags & SN_INTENT) {
		if (other) {
			other->joiner = life_step(axis, life, STEP_MARK, 0, 0);
			other->joiner_host_ns = axis->host_ns;
		}
		return;
	}
	if (!other || other == life) {
		/* A child that was not captured took as long as it took. */
		if (life->wait.object)
			wait_outside(axis, life, axis->host_ns - life->wait.host_ns);
		abandon_wait(axis, life);
		return;
	}
	if (life->wait.object)
		life->order = life->wait.order;
	abandon_wait(axis, life);
	withdraw_guess(axis, life, other->ended ? other->end_host_ns : other->event_host_ns);
	if (event->flags & SN_PROCESS)
		end_process(axis, sn_arg(event, 0), life, true);
	life_end(axis, other);
	end_naps(axis, life, latest_point(other), other->end_host_ns);
	life_await(axis, life, latest_point(other));
}

void observe_pin(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	uint32_t number = threads_pinned_by(axis->threads, event);

	life = number == SN_NO_THREAD ? NULL : life_of(axis, number);
	if (life && life->born)
		life_step(axis, life, STEP_PIN, (uintptr_t)thread_of(axis, life)->pinned,
			  thread_of(axis, life)->node);
}

void observe_name(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	const struct thread *thread = thread_of(axis, life);

	(void)event;
	if (life->off_target == thread->off_target)
		return;
	life->off_target = thread->off_target;
	if (!life->off_target)
		life_step(axis, life, STEP_PIN, (uintptr_t)thread->pinned, thread->node);
	life_step(axis, life, STEP_OFF_TARGET, 0, life->off_target);
}

void observe_call(struct timeaxis *axis, struct life *life, const struct sn_event *event)
{
	location_t location = location_make(sn_arg(event, 0), sn_arg(event, 1));
	struct map_entry *entry;

	life->call = 0;
	if (!location || axis->calls.count == STEP_CALLS)
		return;
	entry = map_insert(&axis->call_of_location, location);
	if (entry && !entry->value && !array_grow(&axis->calls, max(axis->calls.count, 1UL) + 1)) {
		entry->value = axis->calls.count - 1;
		axis->calls.items[entry->value] = location;
	}
	if (entry && entry->value)
		life->call = entry->value;
	else
		axis_out_of_memory(axis);
}
