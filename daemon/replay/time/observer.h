/*
 * The first half of the time axis: turns events in host order into a script for each thread.
 *
 * Locks, counters and barriers stay what they are, and the player decides who comes first. Every
 * other wait becomes a wait for a point in another script. That point came earlier on the host, so
 * such waits alone can never form a cycle.
 *
 * A failure is kept in the time axis, and makes all later appends do nothing.
 */
#pragma once

#include <simnuma/event_sync.h>

#include "base/map.h"
#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/result_waits.h"
#include "daemon/replay/time/script.h"

#define LOCK_CONDITIONS 4
#define LIFE_ROLES 8
#define TOKENS_MAX 4096
/* Even a busy host runs a thread sooner than this after its wake-up. */
#define WAKE_DELAY_MAX_NS 100000000

/* A wake, and how many threads it may still let go on. */
struct token {
	struct point point;
	uint32_t uses;
	bool taken; /* a wake for all has been used: from then on it serves only waiters */
};

/* What the events have said of one lock, counter, futex or condition variable. */
struct object {
	uint64_t key;
	uint64_t used_at; /* a count of look-ups */

	bool owned;
	uint32_t owner;
	uint64_t conditions[LOCK_CONDITIONS]; /* the keys of those that this lock guards */

	uint64_t balance;
	uint64_t generation;
	uint64_t route; /* the key of the counter at which posts arrive, or 0 */
	ARRAY(struct token) units; /* posts that have not been taken, from `next_unit` on */
	size_t next_unit;
	uint32_t taker; /* the latest, plus 1 */
	bool has_takers; /* more than one */
	bool drained_inside; /* the workload made it or takes from it */

	struct point last; /* the latest wake or post */
	uint64_t last_host_ns;
	struct point last_taken;
	ARRAY(uint32_t) waiters;
	ARRAY(struct token) tokens; /* items[0] has the number `first_token` */
	uint64_t first_token;
	uint64_t next_token; /* the oldest that is left for threads that do not wait */
};

/* What a thread has done with a condition variable or a counter. */
struct role {
	uint64_t generation; /* of the object */
	bool waits, wakes;
	uint64_t next_token; /* those before it are used, or its own */
	struct point awaited;
};

struct open_wait {
	struct object *object; /* NULL: the thread does not wait */
	size_t index; /* among the object's waiters */
	uint64_t token; /* the first that came after it began */
	uint64_t host_ns, order;
	struct point point;
	bool global; /* something outside the workload may end it */
	bool guarded; /* by a lock */
	bool gathered; /* a waker already comes after `point` */
};

/* Sleeps and time-outs in a row, which may turn out to be one wait for another thread. */
struct naps {
	uint64_t count;
	uint64_t key; /* of the object on which the last one timed out, or 0 */
	uint64_t began_host_ns, ended_host_ns; /* of the last one */
	uint64_t length_ns; /* of all together */
};

/*
 * A wait that nothing in the workload is known to end. It ends as long after the workload's last
 * post or exit as it did on the host; so if the cause was in the workload after all, little is
 * lost.
 */
struct outside_wait {
	struct point after; /* none if the workload was silent throughout */
	uint64_t length_ns;
};

struct last_poll {
	uint64_t order, began_host_ns, ended_host_ns;
};

/* A timer that may end the work of a thread and of its children. */
struct deadline {
	uint64_t host_ns, length_ns;
	uint64_t set_at_step; /* 0 if the thread has slept until then */
};

/* The work of a thread up to a deadline. */
struct timed_work {
	struct deadline deadline;
	uint64_t first_step, last_step;
	uint64_t host_ns; /* between those */
	bool ended_there;
};

struct life {
	struct script script;
	uint32_t number;
	bool born, started, ended;
	size_t live_index;
	uint32_t space;
	uint64_t step_cpu_ns; /* of its last step */
	uint32_t call; /* in which it synchronises; see `calls` */
	enum wait_kind why; /* of the steps that its current event makes */
	uint64_t order; /* for those */
	uint64_t previous_order; /* of the last event at which its clock had moved */
	uint64_t seen_cpu_ns; /* of that */
	bool off_target, born_off_target;
	bool just_woken; /* its next lock belongs to the wait that has ended */
	bool backs_off;
	bool has_guess, has_outside_wait; /* for `poll`, which a receive may yet explain */

	struct point birth; /* without one, it begins at birth_ns */
	uint64_t birth_ns, birth_host_ns;
	uint32_t birth_node;
	const uint64_t *birth_pinned;
	struct point killer; /* where another thread ends its process */
	uint64_t end_host_ns;

	ARRAY(uint64_t) held;
	uint64_t
		overtaken_at; /* a lock that another thread took while this one seemed to hold it */
	struct role roles[LIFE_ROLES];
	struct open_wait wait;
	struct point named_cause; /* from SN_BY_TID */
	uint64_t queued_ns, queued_until_host_ns; /* from SN_QUEUED */
	struct outside_wait doubtful; /* its last wait, if only a guess explains that */
	struct last_poll poll;
	struct naps naps;
	uint64_t sleep_ns; /* of its last sleep */
	const struct life *sleeper; /* the last of its child processes to sleep */
	uint64_t slept_cpu_ns; /* at its last sleep */
	struct point spun_for;
	double unfollowed_s;
	uint64_t alarm_host_ns; /* when its last timer sends its signal */
	struct deadline deadline;
	struct timed_work timed;
	uint64_t event_host_ns; /* of its latest event */
	struct point joiner;
	uint64_t joiner_host_ns;
};

struct timeaxis {
	const struct threads *threads;
	struct spill spill;
	ARRAY(struct life *) lives;
	ARRAY(struct life *) live;
	struct map last_of_process; /* pid: the thread that ended last */
	struct map objects;
	struct object anything; /* object 0 of SN_WAIT */
	uint64_t look_ups, sweep_at, generations;
	struct point last_signal; /* the latest SN_WAKE of that object */
	uint64_t last_signal_order, last_signal_host_ns;
	ARRAY(uint64_t) calls; /* their locations; the first is unknown */
	struct map call_of_location;
	struct life *worker; /* the thread of the latest tick */
	uint64_t worker_host_ns;
	double unfollowed_s[SN_UNFOLLOWED_KINDS]; /* the most of one thread */
	uint64_t host_ns, events;
	uint64_t mended; /* events that could not be true as they stood */
	bool failed;
	struct error error;
};

/* lives.c */
void axis_out_of_memory(struct timeaxis *axis);
/* NULL without memory. */
struct life *life_of(struct timeaxis *axis, uint32_t number);
/* Appends a step at the thread's latest CPU time, and returns the point after it. */
struct point life_step(struct timeaxis *axis, struct life *life, enum step_kind kind,
		       uint64_t object, uint64_t amount);
struct point life_step_at(struct timeaxis *axis, struct life *life, uint64_t cpu_ns,
			  struct step step);
void life_await(struct timeaxis *axis, struct life *life, struct point point);
void life_revise(struct timeaxis *axis, struct life *life, enum revisable which,
		 struct point point);
void life_begin(struct timeaxis *axis, struct life *life, struct life *parent);
void life_end(struct timeaxis *axis, struct life *life);
void observe_start(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_exit(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_spawn(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_join(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_pin(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_name(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_call(struct timeaxis *axis, struct life *life, const struct sn_event *event);

/* deadlines.c */
void observe_timer(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_clocked(struct timeaxis *axis, struct life *life, const struct sn_event *event);
/* After each sleep. */
void deadline_slept(struct timeaxis *axis, struct life *life);
/* Before each event of the thread. */
void deadline_check(struct timeaxis *axis, struct life *life);
/* Before the thread ends: has a deadline ended it? */
void deadline_judge(struct timeaxis *axis, struct life *life);

/* objects.c */
/* The key of the object in an argument; never 0 or MAP_NO_KEY. */
uint64_t sync_object_key(const struct life *life, const struct sn_event *event, unsigned int arg);
/* NULL without memory. The object lasts until sync_objects_sweep(). */
struct object *sync_object_get(struct timeaxis *axis, uint64_t key);
struct object *sync_object_find(const struct timeaxis *axis, uint64_t key);
/* Forgets objects that have long been idle, once there are many. */
void sync_objects_sweep(struct timeaxis *axis);
void sync_objects_free(struct timeaxis *axis);

/* holds.c */
void observe_lock(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_unlock(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_held(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_post(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_take(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_route(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void release_locks(struct timeaxis *axis, struct life *life);

/* kernel.c */
void observe_releases(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_queued(struct timeaxis *axis, struct life *life, const struct sn_event *event);
/* Of a wait that has just ended on the host. */
uint64_t without_host_queue(const struct timeaxis *axis, struct life *life, uint64_t wait_ns);

/* waits.c */
void observe_wait(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_woken(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_wake(struct timeaxis *axis, struct life *life, const struct sn_event *event);
struct role *role_of(struct life *life, const struct object *object);
/* Before a thread takes a lock: what it will find there may have been announced by a wake. */
void await_conditions(struct timeaxis *axis, struct life *life, const struct object *lock);
/* Something has happened that may end a wait on object 0. */
void wake_anything(struct timeaxis *axis, struct point point);
void abandon_wait(struct timeaxis *axis, struct life *life);

/* guesses.c */
void guess_cause(struct timeaxis *axis, struct life *life, struct point cause, uint64_t host_ns);
/* The thread has received or joined something, so that is what its last poll waited for. */
void withdraw_guess(struct timeaxis *axis, struct life *life, uint64_t cause_host_ns);
void wait_outside(struct timeaxis *axis, struct life *life, uint64_t host_ns);
void take_outside_wait(struct timeaxis *axis, struct life *life, struct outside_wait wait);

/* naps.c */
void observe_sleep(struct timeaxis *axis, struct life *life, const struct sn_event *event);
void observe_spun(struct timeaxis *axis, struct life *life, const struct sn_event *event);
/* The thread has slept, or has timed out at the object with this key. */
void nap(struct timeaxis *axis, struct life *life, uint64_t key, uint64_t length_ns, bool is_tick);
/* Its last naps in a row end once that point is passed. */
void naps_were_for(struct timeaxis *axis, struct life *life, struct point cause);
/* The thread has got what it waited for at an object, perhaps after time-outs there. */
void end_time_outs(struct timeaxis *axis, struct life *life, uint64_t key, struct point cause);
/* The thread stops napping. If it was polling, this is what it may have polled for. */
void end_naps(struct timeaxis *axis, struct life *life, struct point cause, uint64_t cause_host_ns);
