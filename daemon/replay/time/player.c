#include "daemon/replay/time/player.h"

#include <math.h>
#include <string.h>

#include "base/util.h"

/*
 * While the set of running threads changes faster than this, the memory system is sampled once in
 * each such window, and a thread that starts in between keeps the speed that it last had.
 */
#define SOLVE_WINDOW_NS 50e3

/* Why an actor watches another's steps. */
enum watch {
	WATCH_BIRTH,
	WATCH_AWAIT,
	WATCH_SLEEP,
	WATCH_KINDS
};

void player_out_of_memory(struct player *player)
{
	player->failed = error_no_memory(player->err);
}

static void watch(struct player *player, const struct actor *actor, struct point point,
		  enum watch why)
{
	if (point.steps && !has_passed(player, point) &&
	    event_queue_push(&player->actors[point.thread].watchers, point.steps,
			     actor->life->number * WATCH_KINDS + why))
		player_out_of_memory(player);
}

/* A hold that stands for many is no moment at which accesses were made. Nobody waits for either. */
static bool is_for_other_play(const struct player *player, const struct step *step)
{
	if (!player->memory)
		return step->kind == STEP_ACCESSES;
	return step->kind >= STEP_LOCK && step->kind <= STEP_UNLOCK && step->amount;
}

static void read_step(struct player *player, struct actor *actor)
{
	for (;; actor->steps_done++) {
		if (script_read(&actor->reader, &player->axis->spill, &actor->step, player->err))
			player->failed = true;
		if (player->failed || !is_for_other_play(player, &actor->step))
			break;
	}
	/* A thread may have run on after the event that seemed to end it. */
	if (actor->step.kind == STEP_END)
		actor->step.cpu_ns = player->axis->threads->all.items[actor->life->number].cpu_ns;
}

static enum wait_kind kind_of_wait(const struct step *step)
{
	if (step->kind == STEP_OUTSIDE)
		return WAIT_OUTSIDE;
	return step->kind == STEP_NAP || step->kind == STEP_TICK ? WAIT_SLEEP : step->why;
}

/*
 * The wait gets the time that the waits in the waker's chain leave over. Earlier waits in the same
 * call belong to it, as when a thread joins many.
 */
static void count_wait(const struct player *player, struct actor *actor, const struct actor *waker)
{
	enum wait_kind kind = kind_of_wait(&actor->step);
	struct path_waits *waits = &actor->waits;
	uint32_t call = actor->step.call;
	double ns = player->now_ns - actor->since_ns;

	if (waker) {
		double earlier_ns =
			path_wait_ns(waits, kind, call) - path_wait_ns(&waker->waits, kind, call);

		ns += min(max(earlier_ns, 0), waits->counted_ns - waker->waits.counted_ns);
		path_copy(waits, &waker->waits);
	}
	if (actor->state != ACTOR_BLOCKED && actor->state != ACTOR_ASLEEP)
		return;
	if (actor->step.doubted)
		waits->guessed_ns += player->now_ns - actor->since_ns;
	path_add_wait(waits, kind, call, waker ? waker->life->number : SN_NO_THREAD, ns);
}

static void follow(struct player *player, struct actor *actor, const struct actor *waker)
{
	/* A wait for a lock is counted as its time is booked. */
	if (!player->memory && !wants_lock(actor))
		count_wait(player, actor, waker);
	actor_settle(player, actor);
	if (waker)
		actor->path = waker->path;
}

static void bring_to_life(struct player *player, struct actor *actor, const struct actor *parent)
{
	follow(player, actor, parent);
	actor->start_ns = actor->timed_from_ns = player->now_ns;
	if (player->stall)
		actor_find_segment(player, actor);
	read_step(player, actor);
	watch(player, actor, actor->life->killer, WATCH_SLEEP);
	make_ready(player, actor);
}

/* A step that blocked becomes a mark, which the actor passes when it runs again. */
void actor_let_go(struct player *player, struct actor *actor, const struct actor *waker)
{
	follow(player, actor, waker);
	actor->step.kind = STEP_MARK;
	make_ready(player, actor);
}

static bool sleep_is_moot(const struct player *player, const struct actor *actor)
{
	return has_passed(player, actor->life->killer) ||
	       (actor->step.kind != STEP_OUTSIDE && has_passed(player, actor->expected));
}

static struct point point_of(const struct step *step)
{
	return (struct point){ step->object, step->amount };
}

/* Not so for a watch that is left over from a wait that gave way. */
static bool await_has_ended(const struct player *player, const struct actor *actor)
{
	return actor->state == ACTOR_BLOCKED && awaits_point(actor) &&
	       has_passed(player, point_of(&actor->step));
}

static void tell_watchers(struct player *player, struct actor *actor)
{
	const struct queued_event *first;
	struct queued_event event;

	while ((first = event_queue_peek(&actor->watchers)) && first->time <= actor->steps_done) {
		event_queue_pop(&actor->watchers, &event);

		struct actor *watcher = &player->actors[event.payload / WATCH_KINDS];
		enum watch why = event.payload % WATCH_KINDS;

		if (why == WATCH_BIRTH)
			bring_to_life(player, watcher, actor);
		else if (why == WATCH_AWAIT
				 ? await_has_ended(player, watcher)
				 : watcher->state == ACTOR_ASLEEP && sleep_is_moot(player, watcher))
			actor_let_go(player, watcher, actor);
	}
}

void actor_step_done(struct player *player, struct actor *actor)
{
	actor->steps_done++;
	if (actor->steps_done == actor->life->timed.first_step)
		actor->timed_from_ns = player->now_ns;
	if (actor->steps_done == actor->life->timed.last_step)
		actor->timed_until_ns = player->now_ns;
	if (actor->step.kind != STEP_END)
		read_step(player, actor);
	tell_watchers(player, actor);
}

static void play_await(struct player *player, struct actor *actor)
{
	if (!actor->step.amount || has_passed(player, point_of(&actor->step))) {
		actor_step_done(player, actor);
		return;
	}
	leave_core(player, actor, ACTOR_BLOCKED);
	watch(player, actor, point_of(&actor->step), WATCH_AWAIT);
	ticks_note_wait(player, actor);
	break_cycle(player, actor);
}

static void play_expect(struct player *player, struct actor *actor)
{
	actor->expected = point_of(&actor->step);
	watch(player, actor, actor->expected, WATCH_SLEEP);
	actor_step_done(player, actor);
}

static void play_sleep(struct player *player, struct actor *actor)
{
	if (!actor->step.amount || sleep_is_moot(player, actor)) {
		actor_step_done(player, actor);
		return;
	}
	leave_core(player, actor, ACTOR_ASLEEP);
	timer_set(player, actor, player->now_ns + (uint64_t)actor->step.amount);
	ticks_note_sleep(player, actor);
}

static void tell_time(struct player *player)
{
	if (player->stall)
		stall_elapse(player->stall, player->now_ns - player->told_ns);
	player->told_ns = player->now_ns;
}

static double idle_io_ns(const struct target_storage *device, const struct stall_io *io)
{
	return (double)io->requests *
		       (double)(io->write ? device->write_latency_ps : device->read_latency_ps) /
		       1000 +
	       (double)io->bytes * 1e9 / (double)device->bytes_per_s;
}

static void play_io(struct player *player, struct actor *actor)
{
	struct stall_io io = {
		.node = actor->node,
		.write = actor->step.kind == STEP_WRITE,
		.bytes = actor->step.amount,
		.requests = min(actor->step.object, (uint64_t)UINT32_MAX),
	};
	double length_ns = idle_io_ns(&player->target->storage, &io);

	tell_time(player);
	if (player->stall && !actor->off_target &&
	    stall_io(player->stall, &io, &length_ns, player->err))
		player->failed = true;
	leave_core(player, actor, ACTOR_IN_IO);
	timer_set(player, actor, player->now_ns + length_ns);
}

static void leave_node(struct actor *actor)
{
	if (actor->cpu_ns - actor->node_since_cpu_ns >= actor->longest_cpu_ns) {
		actor->longest_cpu_ns = actor->cpu_ns - actor->node_since_cpu_ns;
		actor->longest_node = actor->node;
	}
	actor->node_since_cpu_ns = actor->cpu_ns;
}

static void play_pin(struct player *player, struct actor *actor)
{
	if (actor->node != actor->step.amount)
		leave_node(actor);
	actor->node = actor->step.amount;
	actor->pinned = (const uint64_t *)(uintptr_t)actor->step.object;
	leave_core(player, actor, ACTOR_READY);
	actor_let_go(player, actor, NULL);
}

static void play_off_target(struct player *player, struct actor *actor)
{
	leave_core(player, actor, ACTOR_READY);
	actor->off_target = actor->step.amount;
	actor->segment = NULL;
	if (player->stall)
		actor_find_segment(player, actor);
	actor_let_go(player, actor, NULL);
}

static void play_spin(struct player *player, struct actor *actor)
{
	actor->cpu_ns =
		max(actor->cpu_ns, (double)actor->step.cpu_ns + (uint64_t)actor->step.amount);
	actor_step_done(player, actor);
}

static void play_end(struct player *player, struct actor *actor)
{
	leave_node(actor);
	leave_core(player, actor, ACTOR_DONE);
	player->done_count++;
	player->last = actor;
	actor_step_done(player, actor);
	script_close(&actor->reader);
	event_queue_free(&actor->watchers);
}

static void (*const plays[])(struct player *player, struct actor *actor) = {
	[STEP_MARK] = actor_step_done, [STEP_AWAIT] = play_await,
	[STEP_LOCK] = play_lock,       [STEP_READ_LOCK] = play_lock,
	[STEP_UNLOCK] = play_unlock,   [STEP_POST] = play_post,
	[STEP_UNPOST] = play_post,     [STEP_TAKE] = play_take,
	[STEP_BARRIER] = play_barrier, [STEP_OUTSIDE] = play_sleep,
	[STEP_NAP] = play_sleep,       [STEP_EXPECT] = play_expect,
	[STEP_READ] = play_io,	       [STEP_WRITE] = play_io,
	[STEP_PIN] = play_pin,	       [STEP_END] = play_end,
	[STEP_TICK] = play_sleep,      [STEP_ACCESSES] = play_accesses,
	[STEP_GUESS] = play_await,     [STEP_OFF_TARGET] = play_off_target,
	[STEP_SPIN] = play_spin,
};

static bool has_reached(const struct player *player, const struct actor *actor, double cpu_ns)
{
	/* What is left may be too little for either clock, the host's or the target's. */
	return (cpu_ns - actor->cpu_ns) * min(actor->stretch, 1.0) <=
	       max(player->now_ns, actor->cpu_ns) * CLOCK_PRECISION;
}

static void advance(struct player *player, struct actor *actor)
{
	actor_settle(player, actor);
	if (player->stall && has_reached(player, actor, actor->until_cpu_ns)) {
		actor->cpu_ns = max(actor->cpu_ns, actor->until_cpu_ns);
		actor_find_segment(player, actor);
		player->load_changed = true;
	}
	while ((!player->memory || merge_accesses(player, actor)) &&
	       has_reached(player, actor, actor->step.cpu_ns)) {
		actor->cpu_ns = max(actor->cpu_ns, (double)actor->step.cpu_ns);
		if (actor->step.why != WAIT_LOCK)
			actor_end_serial_phase(actor);
		plays[actor->step.kind](player, actor);
		if (actor->state != ACTOR_RUNNING || player->failed)
			return;
	}
	if (player->now_ns < actor->slice_end_ns || !share_core(player, actor))
		actor_run_on(player, actor);
}

static void solve(struct player *player)
{
	tell_time(player);
	player->solved_ns = player->now_ns;
	player->load_changed = false;
	for (size_t i = 0; i < player->running_count; i++) {
		struct actor *actor = player->running[i];

		actor_settle(player, actor);
		actor->shares_core = actor_shares_core(player, actor);
		actor_find_segment(player, actor);
		player->runners[i] = (struct runner){ .thread = actor->life->number,
						      .cpu_ns = min(actor->cpu_ns, 0x1p63),
						      .shares_core = actor->shares_core,
						      .stretch = 1,
						      .until_cpu_ns = UINT64_MAX };
	}
	if (stall_solve(player->stall, player->runners, player->running_count, player->err)) {
		player->failed = true;
		return;
	}
	for (size_t i = 0; i < player->running_count; i++) {
		const struct runner *runner = &player->runners[i];
		struct actor *actor = player->running[i];
		bool changes =
			runner->until_cpu_ns != UINT64_MAX && runner->until_cpu_ns > runner->cpu_ns;

		actor->stretch =
			runner->stretch >= actor->unloaded ? runner->stretch : actor->unloaded;
		actor->until_cpu_ns = changes ? (double)runner->until_cpu_ns : INFINITY;
		actor_run_on(player, actor);
	}
}

static bool is_time_to_solve(const struct player *player)
{
	double next_ns = player->timers[0].at_ns;

	return player->stall && player->load_changed && next_ns > player->now_ns &&
	       (next_ns - player->solved_ns >= SOLVE_WINDOW_NS || !player->now_ns);
}

static void fire(struct player *player)
{
	struct actor *actor = player->timers[0].actor;

	if (player->running_count == 1 && !player->lock_waiters && !player->ready.first &&
	    player->actor_count > 1 && player->target->cpu_count > 1)
		player->alone_ns += player->timers[0].at_ns - player->now_ns;
	player->now_ns = player->timers[0].at_ns;
	if (actor->state == ACTOR_RUNNING)
		advance(player, actor);
	else if (actor->state == ACTOR_UNBORN)
		bring_to_life(player, actor, NULL);
	else
		actor_let_go(player, actor, NULL);
}

static void run(struct player *player)
{
	while (!player->failed && player->done_count < player->actor_count) {
		if (!player->timer_count && !force_gate(player))
			player->failed = error_set(player->err, "the time axis is stuck at %.9f s",
						   player->now_ns * 1e-9);
		else if (is_time_to_solve(player))
			solve(player);
		else
			fire(player);
	}
	tell_time(player);
}

static void set_stage(struct player *player)
{
	const struct target *target = player->target;

	for (uint32_t node = 0; node < target->node_count; node++) {
		player->idle_on_node[node] = target->nodes[node].cpus;
		for (uint32_t core = 0; core < target->nodes[node].cpus; core++)
			player->node_of_cpu[target->nodes[node].first_cpu + core] = node;
	}
	for (size_t i = 0; i < player->actor_count; i++) {
		const struct life *life = player->axis->lives.items[i];
		struct actor *actor = &player->actors[i];

		actor->life = life;
		actor->stretch = actor->unloaded = 1;
		actor->until_cpu_ns = INFINITY;
		actor->off_target = life->born_off_target;
		actor->node = life->birth_node;
		actor->pinned = life->birth_pinned;
		script_open(&actor->reader, &life->script);
		if (life->birth.steps)
			watch(player, actor, life->birth, WATCH_BIRTH);
		else
			timer_set(player, actor, life->birth_ns);
	}
}

static int report(const struct player *player, struct result *result)
{
	if (array_grow(&result->threads, player->actor_count))
		return error_no_memory(player->err);
	result->target_s = player->now_ns * 1e-9;
	result->timer = player_timer(player);
	if (player->last) {
		result->critical_path = player->last->path;
		if (path_report(&player->last->waits, player->axis->calls.items, result))
			return error_no_memory(player->err);
	}
	for (size_t i = 0; i < player->actor_count; i++) {
		const struct thread *thread = &player->axis->threads->all.items[i];
		struct result_thread *out = &result->threads.items[i];

		out->pid = thread->pid;
		out->tid = thread->tid;
		memcpy(out->name, thread->name, sizeof(out->name));
		out->node = player->actors[i].longest_node;
		out->start_s = player->actors[i].start_ns * 1e-9;
		out->parts = player->actors[i].parts;
		array_free(&out->timeline.spans);
		out->timeline = player->actors[i].timeline;
		player->actors[i].timeline = (struct timeline){ 0 };
	}
	return 0;
}

static void player_clear(struct player *player)
{
	for (size_t i = 0; player->actors && i < player->actor_count; i++) {
		script_close(&player->actors[i].reader);
		event_queue_free(&player->actors[i].watchers);
		array_free(&player->actors[i].timeline.spans);
	}
	gates_free(player);
	array_free(&player->tickers);
	free(player->actors);
	free(player->timers);
	free(player->on_cpu);
	free(player->running);
	free(player->runners);
	free(player->idle_on_node);
	free(player->node_of_cpu);
	free(player->unbusy_ns);
}

static void play(struct player *player)
{
	const struct target *target = player->target = player->axis->threads->target;
	size_t count = player->actor_count = player->axis->threads->all.count;

	player->actors = calloc(count + 1, sizeof(struct actor));
	player->timers = calloc(count + 1, sizeof(struct timer));
	player->on_cpu = calloc(target->cpu_count, sizeof(struct actor *));
	player->running = calloc(target->cpu_count, sizeof(struct actor *));
	player->runners = calloc(target->cpu_count, sizeof(struct runner));
	player->node_of_cpu = calloc(target->cpu_count, sizeof(uint32_t));
	player->idle_on_node = calloc(target->node_count, sizeof(uint32_t));
	player->unbusy_ns = calloc(target->node_count, sizeof(double));
	if (player->actors && player->timers && player->on_cpu && player->running &&
	    player->runners && player->node_of_cpu && player->idle_on_node && player->unbusy_ns) {
		set_stage(player);
		run(player);
	} else {
		player_out_of_memory(player);
	}
}

int player_merge(const struct timeaxis *axis, struct memory *memory, struct error *err)
{
	struct player player = { .axis = axis, .memory = memory, .err = err };

	merge_start(&player);
	play(&player);
	memory_set_clock(memory, (struct memory_clock){ 0 });
	player_clear(&player);
	return player.failed ? -1 : 0;
}

int player_play(const struct timeaxis *axis, struct stall *stall, struct result *result,
		struct doubts *doubts, struct error *err)
{
	struct player player = { .axis = axis, .stall = stall, .err = err };

	play(&player);
	player.failed = player.failed || report(&player, result);
	*doubts = player.doubts;
	if (player.last) {
		doubts->guessed_s = player.last->waits.guessed_ns * 1e-9;
		doubts->outside_s = player.last->waits.outside_ns * 1e-9;
	}
	player_clear(&player);
	return player.failed ? -1 : 0;
}
