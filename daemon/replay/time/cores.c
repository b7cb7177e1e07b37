/*
 * The target's scheduler. A thread takes an idle core of its own node, or else any idle core that
 * it may use. Without one it queues, and running threads give way at the end of their time slices.
 */
#include <math.h>

#include "base/util.h"
#include "daemon/replay/time/player.h"

#define NO_CPU UINT32_MAX
/* A slice is at least this share of the work up to the next step, so that absurd lengths end too.
 */
#define SLICES_MAX 1024

static struct time_parts running_span(const struct actor *actor, double seconds)
{
	const struct demand_segment *segment = actor->segment;
	struct time_parts span = { .cpu_s = seconds / actor->stretch };

	span.inst_s = min(span.cpu_s * actor->unloaded, seconds);
	span.rmem_s = seconds - span.inst_s;
	if (segment) {
		double share = span.inst_s / segment_inst_ns(segment, actor->shares_core);

		span.local_s = share * segment->local_ns;
		span.kernel_s = share * segment->kernel_ns;
		span.doubt_s = share * segment->doubt_ns;
	}
	return span;
}

static struct time_parts span_of(const struct actor *actor, double seconds)
{
	switch (actor->state) {
	case ACTOR_RUNNING:
		return running_span(actor, seconds);
	case ACTOR_READY:
		return (struct time_parts){ .ready_s = seconds };
	case ACTOR_IN_IO:
		return (struct time_parts){ .io_s = seconds };
	case ACTOR_BLOCKED:
		return (struct time_parts){ .sync_s = seconds };
	default:
		return (struct time_parts){ .sync_s = seconds, .asleep_s = seconds };
	}
}

static void book(struct player *player, struct actor *actor, double seconds)
{
	const struct time_parts span = span_of(actor, seconds);

	time_parts_add(&actor->path, &span);
	if (actor->state == ACTOR_UNBORN)
		return;
	time_parts_add(&actor->parts, &span);
	if (timeline_append(&actor->timeline, &span, player->actor_count))
		player_out_of_memory(player);
}

static void book_waits(const struct player *player, struct actor *actor, double ns)
{
	if (actor->state == ACTOR_BLOCKED && wants_lock(actor))
		path_add_wait(&actor->waits, WAIT_LOCK, actor->step.call, actor->holder, ns);
	else if (actor->state == ACTOR_RUNNING && !actor->off_target)
		actor->serial_ns += player->alone_ns - actor->alone_seen_ns;
	actor->alone_seen_ns = player->alone_ns;
}

void actor_end_serial_phase(struct actor *actor)
{
	path_add_wait(&actor->waits, WAIT_SERIAL,
		      actor->step.kind == STEP_END ? 0 : actor->step.call, actor->life->number,
		      actor->serial_ns);
	actor->serial_ns = 0;
}

void actor_settle(struct player *player, struct actor *actor)
{
	double elapsed_ns = player->now_ns - actor->since_ns;

	if (elapsed_ns <= 0)
		return;
	actor->since_ns = player->now_ns;
	if (!player->memory) {
		book(player, actor, elapsed_ns * 1e-9);
		book_waits(player, actor, elapsed_ns);
	}
	if (actor->state == ACTOR_RUNNING)
		actor->cpu_ns += elapsed_ns / actor->stretch;
}

void actor_find_segment(struct player *player, struct actor *actor)
{
	const struct demand_segment *segment = actor->segment;
	double before = actor->unloaded;

	if (actor->off_target) {
		actor->stretch = actor->unloaded = 1;
		actor->until_cpu_ns = INFINITY;
		return;
	}
	if (!segment || actor->cpu_ns >= (double)segment->end_cpu_ns)
		segment = actor->segment = demand_at(
			stall_demand(player->stall), actor->life->number,
			(uint64_t)min(actor->cpu_ns, 0x1p63), &actor->segment_begin_cpu_ns);
	actor->unloaded =
		segment ? segment_inst_ns(segment, actor->shares_core) /
				  (double)(segment->end_cpu_ns - actor->segment_begin_cpu_ns)
			: 1;
	actor->stretch *= actor->unloaded / before;
	actor->until_cpu_ns = segment ? (double)segment->end_cpu_ns : INFINITY;
}

static bool has_busy_sibling(const struct player *player, uint32_t cpu)
{
	const struct target_node *node = &player->target->nodes[player->node_of_cpu[cpu]];

	for (uint32_t other = node->first_cpu + (cpu - node->first_cpu) % node->cores;
	     other < node->first_cpu + node->cpus; other += node->cores)
		if (other != cpu && player->on_cpu[other])
			return true;
	return false;
}

bool actor_shares_core(const struct player *player, const struct actor *actor)
{
	return player->target->cpu_count > player->target->core_count &&
	       has_busy_sibling(player, actor->cpu);
}

void actor_run_on(struct player *player, struct actor *actor)
{
	double goal_ns = actor->in_batch ? actor->until_cpu_ns
					 : min((double)actor->step.cpu_ns, actor->until_cpu_ns);
	double at_ns = actor->since_ns + max(goal_ns - actor->cpu_ns, 0.0) * actor->stretch;

	at_ns = max(at_ns, player->now_ns);
	timer_set(player, actor, min(at_ns, max(actor->slice_end_ns, player->now_ns)));
}

static bool is_confined(const struct player *player, const struct actor *actor)
{
	struct place place = player->axis->threads->place;

	return place.kind == PLACE_NODE && place.node == actor->node;
}

static bool may_use(const struct player *player, const struct actor *actor, uint32_t cpu)
{
	return cpu_mask_has(actor->pinned, cpu) &&
	       (!is_confined(player, actor) || player->node_of_cpu[cpu] == actor->node);
}

static uint32_t idle_cpu_of(const struct player *player, const struct actor *actor, uint32_t node)
{
	const struct target_node *cpus = &player->target->nodes[node];
	uint32_t shared = NO_CPU;

	for (uint32_t i = 0; player->idle_on_node[node] && i < cpus->cpus; i++) {
		uint32_t cpu = cpus->first_cpu + i;

		if (player->on_cpu[cpu] || !may_use(player, actor, cpu))
			continue;
		if (!has_busy_sibling(player, cpu))
			return cpu;
		shared = min(shared, cpu);
	}
	return shared;
}

static uint32_t idle_cpu(const struct player *player, const struct actor *actor)
{
	uint32_t nodes = player->target->node_count, cpu = NO_CPU;

	if (player->running_count == player->target->cpu_count)
		return NO_CPU;
	for (uint32_t i = 0; i < nodes && cpu == NO_CPU; i++)
		cpu = idle_cpu_of(player, actor, (actor->node + i) % nodes);
	return cpu;
}

static void seat(struct player *player, struct actor *actor, uint32_t cpu)
{
	actor->cpu = cpu;
	player->on_cpu[cpu] = actor;
	player->idle_on_node[player->node_of_cpu[cpu]]--;
	player->unbusy_ns[player->node_of_cpu[cpu]] += player->now_ns;
}

static void vacate(struct player *player, uint32_t cpu)
{
	player->on_cpu[cpu] = NULL;
	player->idle_on_node[player->node_of_cpu[cpu]]++;
	player->unbusy_ns[player->node_of_cpu[cpu]] -= player->now_ns;
}

/* Frees a core for a pinned actor by moving its occupant to an idle one. */
static uint32_t make_room(struct player *player, const struct actor *actor)
{
	if (!actor->pinned || player->running_count == player->target->cpu_count)
		return NO_CPU;
	for (uint32_t cpu = 0; cpu < player->target->cpu_count; cpu++) {
		struct actor *occupant = player->on_cpu[cpu];
		uint32_t other;

		if (!may_use(player, actor, cpu) || !occupant || occupant->pinned == actor->pinned)
			continue;
		other = idle_cpu(player, occupant);
		if (other != NO_CPU) {
			vacate(player, cpu);
			seat(player, occupant, other);
			return cpu;
		}
	}
	return NO_CPU;
}

static void start_slice(const struct player *player, struct actor *actor)
{
	double slice_ns = max(player->target->time_slice_ps / 1e3, 1e3);
	double goal_ns = actor->in_batch ? max(actor->until_cpu_ns, (double)actor->step.cpu_ns)
					 : (double)actor->step.cpu_ns;
	double left_ns =
		(goal_ns - actor->cpu_ns) * actor->stretch + actor->since_ns - player->now_ns;

	slice_ns = max(slice_ns, max(left_ns / SLICES_MAX, player->now_ns * CLOCK_PRECISION));
	actor->slice_end_ns = player->now_ns + slice_ns;
}

static void dispatch(struct player *player, struct actor *actor, uint32_t cpu)
{
	actor_settle(player, actor);
	seat(player, actor, cpu);
	actor->state = ACTOR_RUNNING;
	actor->running_index = player->running_count;
	player->running[player->running_count++] = actor;
	player->load_changed = true;
	start_slice(player, actor);
	actor_run_on(player, actor);
}

static void run_off_target(struct player *player, struct actor *actor)
{
	actor_settle(player, actor);
	actor->state = ACTOR_RUNNING;
	actor->slice_end_ns = INFINITY;
	actor_run_on(player, actor);
}

void make_ready(struct player *player, struct actor *actor)
{
	uint32_t cpu;

	if (actor->off_target) {
		run_off_target(player, actor);
		return;
	}
	cpu = idle_cpu(player, actor);
	if (cpu == NO_CPU)
		cpu = make_room(player, actor);
	if (cpu != NO_CPU) {
		dispatch(player, actor, cpu);
		return;
	}
	actor_settle(player, actor);
	timer_cancel(player, actor);
	actor->state = ACTOR_READY;
	queue_append(&player->ready, actor);
}

/* The link in the ready queue to the first actor that may use the CPU. */
static bool find_successor(const struct player *player, uint32_t cpu, struct actor **before)
{
	*before = NULL;
	for (struct actor *actor = player->ready.first; actor; actor = actor->next) {
		if (may_use(player, actor, cpu))
			return true;
		*before = actor;
	}
	return false;
}

void leave_core(struct player *player, struct actor *actor, enum actor_state state)
{
	struct actor *moved, *before;

	actor_settle(player, actor);
	timer_cancel(player, actor);
	actor->state = state;
	if (actor->off_target)
		return;
	moved = player->running[--player->running_count];
	player->running[actor->running_index] = moved;
	moved->running_index = actor->running_index;
	player->load_changed = true;
	vacate(player, actor->cpu);
	if (find_successor(player, actor->cpu, &before))
		dispatch(player, queue_take(&player->ready, before), actor->cpu);
}

bool share_core(struct player *player, struct actor *actor)
{
	struct actor *before;

	if (!find_successor(player, actor->cpu, &before)) {
		start_slice(player, actor);
		return false;
	}
	leave_core(player, actor, ACTOR_READY);
	make_ready(player, actor);
	return true;
}
