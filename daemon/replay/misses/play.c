/* Plays accesses in target order: through the caches and the directory, into the counts. */
#include <math.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "daemon/replay/misses/pages/pages.h"

/* The model's tables outgrow the host's caches, so it asks for them so many accesses ahead. */
#define LOOK_AHEAD 3
/* From this level on they take a few hundred KiB. */
#define FITTING_LEVEL 5

/* Long beside a critical section, and short beside the time between two barriers. */
#define SPREAD_NS 10000

/* Those who have a line to themselves for this long may change places without changing a count. */
#define CALM_SLACK_NS 4000

/* One access of the thread at hand. */
struct turn {
	const struct access *access;
	uint32_t node, cache;
	bool first; /* of its run */
	uint32_t thinning; /* the turns of its run that it stands for */
	double now_ns;
	double stall_ns;
};

void memory_set_clock(struct memory *memory, struct memory_clock clock)
{
	memory->clock = clock;
}

void on_writeback(void *context, uint64_t line, struct transaction writeback)
{
	struct memory *memory = context;

	(void)line;
	if (memory->writeback_weight > 0)
		tally_writeback(&memory->tally, memory->thread, writeback,
				memory->writeback_weight);
}

/* Another node's cache had the line, or had taken it away. */
static enum miss_cause cause_of(const struct coherence_outcome *outcome, bool first_use)
{
	if (outcome->by_sharing || outcome->transaction.kind == TRANSACTION_FORWARD)
		return MISS_COHERENCE;
	return first_use ? MISS_COLD : MISS_CAPACITY;
}

struct miss miss_of(const struct memory *memory, const struct access *access,
		    const struct coherence_outcome *outcome, double weight)
{
	const struct thread *thread = &memory->played.all.items[memory->thread];

	return (struct miss){ .thread = memory->thread,
			      .transaction = outcome->transaction,
			      .cause = cause_of(outcome, access->flags & ACCESS_FIRST_USE),
			      .weight = weight,
			      .prefetched = access->flags & ACCESS_PREFETCHED,
			      .parallelism = access->parallelism,
			      .node = thread->node,
			      .cpu_ns = thread->cpu_ns,
			      .cell = access->cell,
			      .page = access->page };
}

bool miss_counts(const struct memory *memory, const struct access *access, const struct miss *miss)
{
	return !(access->flags & ACCESS_GLIMPSED && miss->cause == MISS_COHERENCE) &&
	       !attribution_removes(memory->attribution, miss->cell, miss->cause);
}

void miss_count(struct memory *memory, const struct access *access, const struct miss *miss)
{
	const struct miss remedied = attribution_remedied(memory->attribution, *miss);

	if (!memory->played.outside && miss->transaction.kind == TRANSACTION_MEMORY &&
	    !miss->transaction.invalidations && !access->hot)
		memory->remote_if_huge +=
			miss->weight *
			(!!(access->flags & ACCESS_REMOTE_IF_HUGE) - (access->home != miss->node));
	tally_miss(&memory->tally, &remedied);
}

/* NULL without memory. */
static const struct known_latency *latency_of(struct memory *memory, uint32_t node,
					      struct transaction transaction)
{
	const struct flow flow = { transaction, 1 };
	struct known_latency *known;
	struct footprint footprint;
	struct error err;
	uint64_t key;

	memcpy(&key, &transaction, sizeof(key));
	key = (key ^ (uint64_t)(node + 1) << 3) * 0x9e3779b97f4a7c15ULL;
	known = &memory->latencies[(key >> 32) % KNOWN_LATENCIES];
	if (known->key == key)
		return known;
	footprint = (struct footprint){ 0 };
	if (footprint_take(&footprint, memory->surveyor,
			   &(struct core_load){
				   .node = node, .inst_ns = 1, .flows = &flow, .flow_count = 1 },
			   &err))
		known = NULL;
	else
		*known = (struct known_latency){ key, footprint.idle_ns, footprint.local_ns };
	footprint_free(&footprint);
	return known;
}

/* Returns how long the turn waits for the line. At most one transfer of each other thread is ahead.
 */
static double queue_at(struct hot_line *line, const struct turn *turn, double transfer_ns)
{
	double ns = transfer_ns * turn->thinning;
	double wait_ns;

	line->longest_hold_ns =
		line->free_at_ns > turn->now_ns ? max(line->longest_hold_ns, ns) : ns;
	wait_ns = clamp(line->free_at_ns - turn->now_ns, 0,
			line->longest_hold_ns * (max(line->threads, 1) - 1));
	if (turn->access->flags & ACCESS_WRITE)
		line->free_at_ns = max(line->free_at_ns, turn->now_ns + wait_ns + ns);
	return wait_ns;
}

/*
 * Within a node a hot line moves between the cores' own caches. That only limits how often it can
 * move: what such a fight costs on the host is in the threads' CPU time already.
 */
static bool hand_over(struct memory *memory, struct turn *turn, struct hot_line *line)
{
	if (line->last_thread == memory->thread ||
	    !(line->last_wrote || turn->access->flags & ACCESS_WRITE) ||
	    attribution_removes(memory->attribution, turn->access->cell, MISS_COHERENCE))
		return false;
	turn->stall_ns =
		queue_at(line, turn,
			 (double)memory->played.target->nodes[turn->node].cache_latency_ps / 1000);
	line->stall_ns += memory->played.outside ? 0 : turn->stall_ns;
	tally_wait(&memory->tally, memory->thread, turn->stall_ns);
	return true;
}

static void note_subsample(struct memory *memory, const struct access *access, double weight)
{
	static const double unsampled[] = { 0, 0.707, 0.866, 0.935,
					    0.968 }; /* sqrt(1 - 2^-level) */

	memory->subsamples[(access->rank << memory->level) * SUBSAMPLES >> SN_TABLE_BITS] +=
		weight * (memory->level < ARRAY_SIZE(unsampled) ? unsampled[memory->level] : 1);
}

/* Returns 1 if it may have taken the line from another cache, 0, or -1 without memory. */
static int count_miss(struct memory *memory, struct turn *turn, struct hot_line *line,
		      const struct coherence_outcome *outcome, double weight)
{
	struct miss miss = miss_of(memory, turn->access, outcome, weight);
	const struct known_latency *latency = latency_of(memory, turn->node, miss.transaction);
	bool remote = transaction_is_remote(miss.transaction, turn->node),
	     counted = !memory->played.outside;

	if (!latency)
		return -1;
	if (!miss_counts(memory, turn->access, &miss))
		return 0;
	if (line && miss.cause == MISS_COHERENCE) {
		/* The host's time holds no miss for this, not even a local one. */
		miss.prefetched = false;
		miss.parallelism = 1;
		miss.contended_ns =
			queue_at(line, turn, latency->idle_ns) + weight * latency->local_ns;
	} else if (memory->options.host) {
		miss.walks = turn->access->flags & ACCESS_WALK_MISSES &&
			     miss.transaction.kind == TRANSACTION_MEMORY;
		miss.parallelism = core_model_miss(&memory->models[ON_TARGET], turn->node,
						   turn->access, weight, &miss.costs[ON_TARGET]);
	}
	turn->stall_ns =
		miss.contended_ns +
		weight * max(latency->idle_ns - latency->local_ns, 0) /
			max(miss.prefetched
				    ? memory->played.target->nodes[turn->node].misses_in_flight
				    : miss.parallelism,
			    1);
	if (memory->frames.migration->moves_pages &&
	    os_clock_add_miss(&memory->moves.clock, turn->node, miss.transaction.home, weight,
			      &miss.costs[ON_TARGET], turn->stall_ns))
		return -1;
	if (line && counted && miss.cause == MISS_COHERENCE) {
		line->transfers += weight;
		line->stall_ns += turn->stall_ns;
	}
	if (!(turn->access->flags & ACCESS_HOT)) {
		double own_ns = turn->stall_ns / (1U << memory->level);

		memory->playing.items[memory->thread].owed_ns += turn->stall_ns - own_ns;
		turn->stall_ns = own_ns;
	}
	if (remote && counted && !(turn->access->flags & ACCESS_HOT))
		note_subsample(memory, turn->access, weight);
	miss_count(memory, turn->access, &miss);
	return miss.transaction.peer != turn->node ||
	       memory->played.target->nodes[turn->node].caches > 1;
}

static void note_fight(struct memory *memory, uint32_t thread, uint64_t cpu_ns)
{
	uint64_t *until_ns = &memory->playing.items[thread].fights_until_cpu_ns;

	*until_ns = max(*until_ns, cpu_ns + CALM_SLACK_NS);
}

static int wake_runs(struct memory *memory, const struct turn *turn)
{
	const struct access *access = turn->access;

	for (struct run *run = *runs_near(&memory->runs, access->line); run && memory->clock.cpu_ns;
	     run = run->next) {
		int woken;

		if (run->access.line != access->line || run->weight ||
		    run->thread == memory->thread ||
		    !((access->flags | run->access.flags) & ACCESS_WRITE) ||
		    (run->node == turn->node && run->cache == turn->cache && !access->hot))
			continue;
		woken = run_wake(run, &memory->playing.items[run->thread].runs,
				 memory->clock.cpu_ns(memory->clock.context, run->thread),
				 min(run_thinning(access), run_thinning(&run->access)));
		if (woken < 0)
			return -1;
		if (!woken)
			continue;
		note_fight(memory, run->thread, run->last_cpu_ns);
		note_fight(memory, memory->thread, memory->played.all.items[memory->thread].cpu_ns);
		memory->clock.hastens(memory->clock.context, run->thread);
	}
	return 0;
}

static int play_turn(struct memory *memory, struct turn *turn)
{
	const struct access *access = turn->access;
	struct hot_line *line = access->hot ? &memory->hot.lines.items[access->hot] : NULL;
	const struct coherence_request request = { .line = access->line,
						   .node = turn->node,
						   .cache = turn->cache,
						   .home = access->home,
						   .write = access->flags & ACCESS_WRITE };
	struct coherence_outcome outcome;
	double weight = access->flags & ACCESS_HOT ? turn->thinning
						   : (double)turn->thinning * (1U << memory->level);
	int took;

	memory->writeback_weight = weight;
	if (coherence_access(memory->coherence, &request, &outcome))
		return -1;
	if (turn->first)
		core_model_note(&memory->models[ON_TARGET], access, !outcome.hit);
	took = outcome.hit ? line && hand_over(memory, turn, line)
			   : count_miss(memory, turn, line, &outcome, weight);
	if (line) {
		line->last_wrote =
			request.write || (line->last_wrote && line->last_thread == memory->thread);
		line->last_thread = memory->thread;
	}
	return took > 0 ? wake_runs(memory, turn) : took;
}

/* Threads are in different samples around a halving. All follow the thinnest that has been played.
 */
static bool is_in_sample(const struct memory *memory, const struct access *access)
{
	return access->flags & ACCESS_HOT || access->rank < SN_TABLE_LINES >> memory->level;
}

/* A core keeps a line for a while, unless an atomic instruction makes it give the line up. */
static void limit_turns(const struct batch *batch, struct access *access)
{
	uint64_t length_ns = batch_cpu_ns(batch, max(access->last, access->first)) -
			     batch_cpu_ns(batch, access->first);

	access->turns = (uint32_t)min(
		access->turns, 1 + length_ns / (access->flags & ACCESS_ATOMIC ? 2 : SN_TURN_NS));
}

static int play_first(struct memory *memory, struct playing *playing, struct turn *turn)
{
	struct batch *batch = playing->batch;
	struct access *access = &batch->accesses[playing->next++];

	__builtin_prefetch(access + 5L * LOOK_AHEAD);
	for (uint32_t step = 0; step < 3 && memory->level < FITTING_LEVEL; step++)
		if (playing->next + (3 - step) * LOOK_AHEAD < batch->count)
			coherence_prefetch(
				memory->coherence, batch->node, batch->cache,
				batch->accesses[playing->next + (3 - step) * LOOK_AHEAD].line,
				(int)step);
	if (!is_in_sample(memory, access))
		return 0;
	if (access->turns > 1)
		limit_turns(batch, access);
	if (access->hot)
		note_fight(memory, memory->thread,
			   batch_cpu_ns(batch, max(access->first, access->last)));
	turn->access = access;
	turn->first = true;
	if (play_turn(memory, turn))
		return -1;
	return access->turns > 1
		       ? runs_add(&memory->runs, &playing->runs, batch, access, memory->thread)
		       : 0;
}

static void move_to(struct memory *memory, uint32_t thread, uint32_t node, uint64_t cpu_ns,
		    bool outside)
{
	struct thread *played = &memory->played.all.items[thread];

	memory->thread = thread;
	memory->played.outside = outside;
	played->node = node;
	played->cpu_ns = max(played->cpu_ns, cpu_ns);
}

static void end_batch(struct playing *playing)
{
	free(playing->batch);
	playing->batch = NULL;
}

int memory_begin_batch(struct memory *memory, uint32_t thread, double now_ns, struct error *err)
{
	struct playing *playing;
	struct batch *batch;
	int more = 1;

	memory->now_ns = max(memory->now_ns, now_ns);
	while (!batches_waiting(&memory->batches, thread) &&
	       (more = memory->options.source(memory->options.context, err)) > 0)
		continue;
	if (more <= 0)
		return more;
	if (array_grow(&memory->playing, thread + 1UL) ||
	    array_grow(&memory->played.all, memory->threads->all.count))
		return error_no_memory(err);
	batch = batches_take(&memory->batches, thread, err);
	if (!batch)
		return -1;
	playing = &memory->playing.items[thread];
	runs_end(&memory->runs, &playing->runs, batch->glimpse ? UINT64_MAX : batch->start_cpu_ns);
	playing->batch = batch;
	playing->next = 0;
	if (batch->trailer_bytes && moves_play(memory, batch, err))
		return -1;
	for (uint32_t i = 0; i < min(batch->count, 5U * LOOK_AHEAD); i += 2)
		__builtin_prefetch(&batch->accesses[i]);
	memory->level = max(memory->level, batch->level);
	move_to(memory, thread, batch->node, batch->start_cpu_ns, batch->outside);
	if (batch->glimpse || batch->untimed)
		segments_glimpse(&memory->tally.segments, thread);
	if (!batch->outside)
		segments_add_work(
			&memory->tally.segments, thread, &batch->work,
			batch_cpu_ns(batch,
				     batch->count ? batch->accesses[batch->count - 1].first : 0));
	kernel_play_moves(memory, thread, batch);
	if (batch->page.type && pages_play(memory->pages, batch))
		return error_no_memory(err);
	if (batch->page.type || !batch->count)
		end_batch(playing);
	return 0;
}

uint64_t memory_next_ns(const struct memory *memory, uint32_t thread, bool *in_batch)
{
	const struct playing *playing =
		thread < memory->playing.count ? &memory->playing.items[thread] : NULL;
	uint64_t ns = playing && playing->runs.turns.heap.count
			      ? event_queue_peek(&playing->runs.turns)->time / 2
			      : UINT64_MAX;

	*in_batch = playing && playing->batch;
	return *in_batch ? min(ns, batch_cpu_ns(playing->batch,
						playing->batch->accesses[playing->next].first))
			 : ns;
}

/* In a fight a thread runs ahead only for as long as a core would keep a line anyway. */
double memory_slack_ns(const struct memory *memory, uint32_t thread)
{
	const struct playing *playing = &memory->playing.items[thread];

	return !playing->batch || playing->batch->accesses[playing->next].hot ||
			       memory->played.all.items[thread].cpu_ns <
				       playing->fights_until_cpu_ns
		       ? SN_TURN_NS
		       : CALM_SLACK_NS;
}

/*
 * A sampled miss stands for many elsewhere. If it stalled its thread for all of them at once,
 * others would take its line between a load and the store that follows.
 */
static double repay(struct memory *memory, uint32_t thread)
{
	struct playing *playing = &memory->playing.items[thread];
	uint64_t cpu_ns = memory->played.all.items[thread].cpu_ns, next_ns;
	double paid_ns = playing->owed_ns;
	bool in_batch;

	if (!paid_ns)
		return 0;
	next_ns = memory_next_ns(memory, thread, &in_batch);
	if (next_ns < cpu_ns + SPREAD_NS)
		paid_ns *= (double)(next_ns - min(next_ns, cpu_ns)) / SPREAD_NS;
	playing->owed_ns -= paid_ns;
	return paid_ns;
}

double memory_play(struct memory *memory, uint32_t thread, double now_ns)
{
	struct playing *playing = &memory->playing.items[thread];
	const struct batch *batch = playing->batch;
	uint64_t first_ns =
		batch ? batch_cpu_ns(batch, batch->accesses[playing->next].first) : UINT64_MAX;
	struct turn turn = { .thinning = 1, .now_ns = now_ns };
	struct queued_event due;
	int status;

	if (playing->runs.turns.heap.count &&
	    event_queue_peek(&playing->runs.turns)->time / 2 <= first_ns &&
	    event_queue_pop(&playing->runs.turns, &due)) {
		struct run *run = (struct run *)(uintptr_t)due.payload;

		move_to(memory, thread, turn.node = run->node, due.time / 2, run->outside);
		turn.cache = run->cache;
		turn.access = &run->access;
		turn.thinning = run->weight;
		run->weight = 0;
		status = is_in_sample(memory, turn.access) ? play_turn(memory, &turn) : 0;
	} else if (batch) {
		move_to(memory, thread, turn.node = batch->node, first_ns, batch->outside);
		turn.cache = batch->cache;
		status = play_first(memory, playing, &turn);
		if (playing->next == batch->count)
			end_batch(playing);
	} else {
		return 0;
	}
	return status || memory->tally.segments.failed ? -1 : turn.stall_ns + repay(memory, thread);
}
