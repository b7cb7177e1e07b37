/*
 * The second half of the time axis: plays the scripts on the target's cores, as a discrete-event
 * simulation in target time.
 *
 * It plays twice. The first time it merges the threads' accesses, each of which stalls its thread
 * as on an idle network. The second time threads run at the speeds that their load allows.
 *
 * Each actor carries the parts of the chain of work that led to where it is. When another actor
 * lets it go on, it takes over that one's chain; the chain of the last to end is the critical path.
 * A wait for a lock stays in the waiter's own chain, where it shows as synchronisation.
 */
#pragma once

#include "base/event_queue.h"
#include "daemon/replay/misses/memory.h"
#include "daemon/replay/time/observer.h"
#include "daemon/replay/time/path.h"
#include "daemon/replay/time/stall/stall.h"

/* Two times that differ by less than this share of the clock may be the same double. */
#define CLOCK_PRECISION 1e-13

enum actor_state {
	ACTOR_UNBORN,
	ACTOR_RUNNING,
	ACTOR_READY,
	ACTOR_BLOCKED, /* at its step, until another actor lets it go on */
	ACTOR_ASLEEP,
	ACTOR_IN_IO,
	ACTOR_DONE,
};

struct actor {
	const struct life *life;
	enum actor_state state;
	struct script_reader reader;
	struct step step; /* the next */
	uint64_t steps_done;
	struct event_queue watchers; /* who waits for it to have done how many steps */
	struct point expected;

	double cpu_ns, stretch, until_cpu_ns;
	const struct demand_segment *segment; /* in the second play; NULL after the last */
	uint64_t segment_begin_cpu_ns;
	bool shares_core;
	double unloaded; /* its stretch without remote memory or queues */
	double since_ns; /* cpu_ns, `parts` and `path` hold for this time, which a stall puts ahead
			  */
	bool in_batch; /* its next step comes after the rest of that */
	double start_ns;
	struct time_parts parts, path;
	struct path_waits waits; /* of `path` */
	double alone_seen_ns; /* the player's alone_ns at since_ns */
	double serial_ns; /* it has run alone, and no wait has got that time yet */
	uint32_t holder; /* of the lock that it waits for */
	double timed_from_ns, timed_until_ns; /* when it passed the ends of its timed work */
	struct timeline timeline;

	uint32_t node, longest_node;
	double node_since_cpu_ns, longest_cpu_ns;
	const uint64_t *pinned;
	bool is_ticker; /* it is in that list */
	bool off_target; /* it runs without a core */
	uint32_t cpu;
	size_t running_index;
	double slice_end_ns;

	struct actor *next; /* in the one queue that it is in */
	size_t timer_index; /* its place in the heap plus 1, or 0 */
};

struct actor_queue {
	struct actor *first, *last;
};

struct timer {
	double at_ns;
	uint64_t sequence;
	struct actor *actor;
};

/* A lock, a counter or a barrier. It exists only while it is held, above zero or waited at. */
struct gate {
	int64_t count; /* of holders, units or arrivals */
	struct actor *writer;
	struct actor *holder; /* the latest to get the lock, while it has it */
	struct actor_queue waiters;
	struct gate *next_spare;
};

/* What the play had to assume. */
struct doubts {
	uint64_t cut_short; /* waits that could not end */
	double cut_short_s; /* the longest of them */
	double guessed_s, outside_s; /* on the critical path */
};

struct player {
	const struct timeaxis *axis;
	const struct target *target;
	struct stall *stall; /* in the second play */
	struct memory *memory; /* in the first */
	struct error *err;
	bool failed;
	double now_ns;

	struct actor *actors;
	size_t actor_count, done_count;
	const struct actor *last; /* to end */
	double alone_ns; /* for which one thread ran, and none waited for a lock or a core */
	size_t lock_waiters;

	struct timer *timers;
	size_t timer_count;
	uint64_t timers_set;

	struct actor **on_cpu;
	uint32_t *idle_on_node, *node_of_cpu;
	double *unbusy_ns; /* by node: the time times its busy cores, less what they have been busy
			      for */
	struct actor **running;
	size_t running_count;
	struct actor_queue ready;

	struct runner *runners;
	bool load_changed;
	double solved_ns;
	double told_ns; /* the time that `stall` knows */

	ARRAY(struct actor *) tickers; /* all that sleep until a tick, and some that did */
	uint64_t
		waited_order; /* the latest event of the host at which an actor has begun to wait */

	struct map gates;
	struct gate *spare_gates;
	struct doubts doubts;
};

static inline bool has_passed(const struct player *player, struct point point)
{
	return point.steps && player->actors[point.thread].steps_done >= point.steps;
}

static inline bool awaits_point(const struct actor *actor)
{
	return actor->step.kind == STEP_AWAIT || actor->step.kind == STEP_GUESS;
}

static inline bool wants_lock(const struct actor *actor)
{
	return actor->step.kind == STEP_LOCK || actor->step.kind == STEP_READ_LOCK;
}

static inline void queue_append(struct actor_queue *queue, struct actor *actor)
{
	actor->next = NULL;
	*(queue->first ? &queue->last->next : &queue->first) = actor;
	queue->last = actor;
}

/* Takes out the actor after `before`, or the first after NULL. */
static inline struct actor *queue_take(struct actor_queue *queue, struct actor *before)
{
	struct actor **link = before ? &before->next : &queue->first, *actor = *link;

	*link = actor->next;
	if (queue->last == actor)
		queue->last = before;
	return actor;
}

/* player.c */
int player_play(const struct timeaxis *axis, struct stall *stall, struct result *result,
		struct doubts *doubts, struct error *err);
int player_merge(const struct timeaxis *axis, struct memory *memory, struct error *err);
void player_out_of_memory(struct player *player);
/* The actor is past its step. */
void actor_step_done(struct player *player, struct actor *actor);
/* A blocked actor is past its step, thanks to `waker` if that is not NULL. */
void actor_let_go(struct player *player, struct actor *actor, const struct actor *waker);

/* ticks.c: the actor has just blocked, or has just gone to sleep. */
void ticks_note_wait(struct player *player, const struct actor *actor);
void ticks_note_sleep(struct player *player, struct actor *actor);

/* throughput.c: after the play. */
struct result_timer player_timer(const struct player *player);

/* merge.c */
void merge_start(struct player *player);
/* Plays the accesses that the actor has come to. Returns whether it may go on to its next step. */
bool merge_accesses(struct player *player, struct actor *actor);
void play_accesses(struct player *player, struct actor *actor);

/* timers.c: each actor has one timer at most. Those of one time fire in the order of setting. */
void timer_set(struct player *player, struct actor *actor, double at_ns);
void timer_cancel(struct player *player, struct actor *actor);

/* cores.c */
/* Books the time since the actor was last brought up to date. */
void actor_settle(struct player *player, struct actor *actor);
/* Gives the time for which the actor has run alone to the call that it has come to. */
void actor_end_serial_phase(struct actor *actor);
/* Takes up the segment that the actor has come to. It is slowed by the load as it was before. */
void actor_find_segment(struct player *player, struct actor *actor);
/* Whether another thread runs on its core. */
bool actor_shares_core(const struct player *player, const struct actor *actor);
/* Sets the timer of a running actor for the next thing that happens to it. */
void actor_run_on(struct player *player, struct actor *actor);
/* The actor runs if a core is to be had, and else queues for one. */
void make_ready(struct player *player, struct actor *actor);
void leave_core(struct player *player, struct actor *actor, enum actor_state state);
/* At the end of a time slice. Returns whether the actor lost its core. */
bool share_core(struct player *player, struct actor *actor);

/* gates.c: these finish the actor's step, or block it there. */
void play_lock(struct player *player, struct actor *actor);
void play_unlock(struct player *player, struct actor *actor);
void play_post(struct player *player, struct actor *actor);
void play_take(struct player *player, struct actor *actor);
void play_barrier(struct player *player, struct actor *actor);
/* The actor has just blocked. If it now waits for itself through a lock, that lock gives way. */
void break_cycle(struct player *player, struct actor *actor);
/* Nothing can run: lets one blocked actor go on. Returns false if there is none. */
bool force_gate(struct player *player);
void gates_free(struct player *player);
