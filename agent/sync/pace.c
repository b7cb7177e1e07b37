/*
 * Keeps the threads of a process abreast, as they would be with a core each. Left to the host, the
 * few that hold its cores would drain a shared queue, and events would come in an order that says
 * little about the target.
 *
 * Each thread's CPU time runs on a common clock. While more threads can run than the host has
 * cores, those that are furthest ahead are parked, so the host's cores never idle for it. A parked
 * thread takes signals, and goes on by itself when the others seem stuck.
 */
#include <linux/futex.h>
#include <time.h>

#include "agent/sync/alarm.h"
#include "agent/sync/sync.h"

/* A thread runs for a share of its time since it last waited, within these bounds. */
#define TURN_SHARE 32
#define TURN_MIN_NS 100000UL
#define TURN_MAX_NS 4000000UL
/* Elsewhere a thread may hold a lock, so one that knows safe places gets this long to reach one. */
#define SAFE_PLACE_SOON_NS 2000000UL
/* A turn that an alarm must end costs more. */
#define ALARM_TURN_MIN_NS 700000UL
/* Threads that spin between tasks steal them, and each takes all that it gets to in its turn. */
#define STEALING_TURN_MIN_NS 250000UL
/* Measured: turns that short cost up to a third of a run, as much as the page sample's default. */
#define SHORT_TURNS_PERMILLE 300
/* From cache to cache between nodes: about a remote access on `four-socket`. */
#define TRANSFER_NS 128
/* For each thread that is parked on each core. */
#define PATIENCE_NS 10000000UL

static struct {
	struct lock lock;
	int cores;
	int active; /* neither parked nor known to be blocked */
	int waking; /* woken, and not yet back from the kernel */
	int wakers; /* about to add to `waking` */
	int spinners; /* among the active and the parked */
	uint32_t workers[2]; /* the last two threads to end a turn of work, each plus 1 */
	uint32_t epoch;
	uint32_t parked;
	uint64_t passes;
	uint64_t clock_ns; /* no thread that can run is far behind this */
} pacer;

/* The parked threads, the one furthest behind first. */
static struct thread *heap[SN_RINGS];

/* When a futex was last woken, by a hash of its address. */
static uint64_t woken_ns[1024];

static uint64_t time_of(const struct thread *thread)
{
	return thread->clock.cpu_ns + thread->sync.pace.offset_ns;
}

/* A smaller budget makes the shortest turn longer, and leaves it to ticks to end the others. */
static bool is_frugal(void)
{
	return captures_faults() && exchange->settings.budget_permille < SHORT_TURNS_PERMILLE;
}

static uint64_t shortest_turn_ns(void)
{
	return is_frugal() ? min(TURN_MIN_NS * SHORT_TURNS_PERMILLE /
					 exchange->settings.budget_permille,
				 TURN_MAX_NS)
			   : TURN_MIN_NS;
}

static void put(uint32_t index, struct thread *thread)
{
	heap[index] = thread;
	thread->sync.pace.heap_index = index;
}

static void sift(uint32_t index, struct thread *thread)
{
	for (; index && time_of(thread) < time_of(heap[(index - 1) / 2]); index = (index - 1) / 2)
		put(index, heap[(index - 1) / 2]);
	for (uint32_t child; (child = 2 * index + 1) < pacer.parked; index = child) {
		child +=
			child + 1 < pacer.parked && time_of(heap[child + 1]) < time_of(heap[child]);
		if (time_of(thread) <= time_of(heap[child]))
			break;
		put(index, heap[child]);
	}
	put(index, thread);
}

static void activate(struct thread *thread)
{
	pacer.active += thread->sync.pace.epoch != pacer.epoch;
	thread->sync.pace.epoch = pacer.epoch;
}

static void deactivate(struct thread *thread)
{
	pacer.active -= thread->sync.pace.epoch == pacer.epoch;
	thread->sync.pace.epoch = 0;
}

static int busy_cores(void)
{
	if (pacer.waking < 0 && !pacer.wakers)
		pacer.waking = 0;
	return pacer.active + max(pacer.waking, 0);
}

static void unpark(struct thread *thread)
{
	if (thread->sync.pace.heap_index != --pacer.parked)
		sift(thread->sync.pace.heap_index, heap[pacer.parked]);
	activate(thread);
	__atomic_store_n(&thread->sync.pace.parked, 0, __ATOMIC_RELEASE);
}

/* Unlocks the pacer, and gives a core that is free to the thread furthest behind. */
static void unlock_and_dispatch(const struct thread *self)
{
	struct thread *next = pacer.parked && busy_cores() < pacer.cores ? heap[0] : NULL;

	if (next && pacer.waking <= 0 && !pacer.wakers)
		pacer.clock_ns = max(pacer.clock_ns, time_of(next));
	if (next)
		unpark(next);
	unlock(&pacer.lock);
	if (next && next != self)
		sys(SYS_futex, &next->sync.pace.parked, FUTEX_WAKE_PRIVATE, 1);
}

static bool catch_up(struct thread *thread, uint64_t time_ns)
{
	if (time_of(thread) >= time_ns)
		return false;
	thread->sync.pace.offset_ns = time_ns - thread->clock.cpu_ns;
	return true;
}

/* With a core for every thread, none is behind. */
static bool lead_the_clock(struct thread *thread)
{
	if (pacer.parked || busy_cores() > pacer.cores)
		return false;
	/* Nobody knows yet how many threads a wake under way sets going. */
	if (!pacer.wakers) {
		catch_up(thread, pacer.clock_ns);
		pacer.clock_ns = time_of(thread);
	}
	return true;
}

/* Those counted as active may be blocked where we do not see it: they must report again. */
static void forget_active(void)
{
	if (!pacer.active)
		pacer.waking = 0;
	pacer.epoch = pacer.epoch + 1 ?: 1;
	pacer.active = 0;
}

static void stay_parked(struct thread *thread, uint64_t patience_ns)
{
	struct timespec patience = { patience_ns / 1000000000, patience_ns % 1000000000 };
	uint32_t *parked = &thread->sync.pace.parked;
	const uint64_t arg[6] = { (uint64_t)parked, FUTEX_WAIT_PRIVATE, 1, (uint64_t)&patience };

	while (__atomic_load_n(parked, __ATOMIC_ACQUIRE)) {
		uint64_t passes = __atomic_load_n(&pacer.passes, __ATOMIC_RELAXED);
		long result = gate_call(thread, SYS_futex, arg);
		bool stuck;

		if (!result || result == -EAGAIN)
			continue;
		lock(&pacer.lock);
		stuck = result == -ETIMEDOUT && passes == pacer.passes;
		if (*parked && stuck)
			forget_active();
		if (*parked && (stuck || result != -ETIMEDOUT || !daemon_listens()))
			unpark(thread);
		unlock_and_dispatch(thread);
	}
}

static void set_spinning(struct thread *thread, bool spins)
{
	pacer.spinners += spins - thread->sync.pace.spins;
	thread->sync.pace.spins = spins;
}

static void note_work(const struct thread *thread)
{
	if (pacer.workers[0] != thread->id + 1)
		pacer.workers[1] = pacer.workers[0];
	pacer.workers[0] = thread->id + 1;
}

/* Of the parked threads that have work, the one furthest behind; or NULL. */
static const struct thread *next_worker(void)
{
	const struct thread *next = NULL;

	for (uint32_t i = 0; i < pacer.parked; i++)
		if (!heap[i]->sync.pace.spins && (!next || time_of(heap[i]) < time_of(next)))
			next = heap[i];
	return next;
}

/* Another poll makes sense once that thread has had its turn. */
static void queue_behind_work(struct thread *thread)
{
	const struct thread *next = next_worker();

	if (next)
		catch_up(thread, time_of(next) + 1);
	else
		thread->sync.pace.offset_ns += TURN_MIN_NS;
}

static void take_turns(struct thread *thread)
{
	struct pacing *own = &thread->sync.pace;
	uint64_t turn_ns = (thread->clock.cpu_ns - own->resumed_cpu_ns) / TURN_SHARE, patience_ns;
	bool gives_way = own->gives_way;

	own->alarm_cpu_ns = 0;
	own->due_cpu_ns = thread->clock.cpu_ns + min(max(turn_ns, shortest_turn_ns()), TURN_MAX_NS);
	own->gives_way = false;
	if (thread->borrows_memory || !daemon_listens())
		return;
	/* Those that spin must know how far this thread has come. */
	if (!gives_way && __atomic_load_n(&pacer.spinners, __ATOMIC_RELAXED))
		event_emit(thread, SN_TICK, 0, NULL, 0);
	lock(&pacer.lock);
	pacer.passes++;
	activate(thread);
	if (gives_way) {
		queue_behind_work(thread);
	} else {
		set_spinning(thread, false);
		note_work(thread);
	}
	own->crowded = !lead_the_clock(thread);
	if (!own->crowded || pacer.parked == ARRAY_SIZE(heap)) {
		unlock(&pacer.lock);
		return;
	}
	deactivate(thread);
	own->parked = 1;
	sift(pacer.parked++, thread);
	patience_ns = PATIENCE_NS * (2 + pacer.parked / pacer.cores);
	unlock_and_dispatch(thread);
	if (__atomic_load_n(&own->parked, __ATOMIC_RELAXED))
		alarm_cancel(thread);
	stay_parked(thread, patience_ns);
	skip_lap(thread);
}

void pace(struct thread *thread)
{
	thread->sync.pace.safe_until_cpu_ns = thread->clock.cpu_ns + SAFE_PLACE_SOON_NS;
	if (thread->clock.cpu_ns >= thread->sync.pace.due_cpu_ns)
		take_turns(thread);
}

void pace_add_transfers(struct thread *thread, uint64_t count)
{
	if (exchange->settings.nodes > 1 && thread->sync.pace.crowded)
		thread->sync.pace.offset_ns += count * TRANSFER_NS;
}

uint32_t pace_parked(void)
{
	return __atomic_load_n(&pacer.parked, __ATOMIC_RELAXED);
}

bool pace_give_way(struct thread *thread)
{
	if (!pace_parked())
		return false;
	thread->sync.pace.gives_way = true;
	take_turns(thread);
	return true;
}

uint32_t pace_spins(struct thread *thread, bool has_worked)
{
	struct pacing *own = &thread->sync.pace;
	const struct thread *next;
	uint32_t worker;

	if (thread->borrows_memory)
		return SN_NO_THREAD;
	own->resumed_cpu_ns = own->spun_cpu_ns = thread->clock.cpu_ns;
	lock(&pacer.lock);
	activate(thread);
	set_spinning(thread, true);
	if (has_worked)
		note_work(thread);
	next = next_worker();
	worker = next ? next->id + 1 : pacer.workers[pacer.workers[0] == thread->id + 1];
	if (!pacer.parked && busy_cores() <= pacer.spinners)
		worker = 0;
	own->gives_way = pacer.parked || busy_cores() > pacer.cores;
	unlock(&pacer.lock);
	return worker - 1;
}

void pace_blocks(struct thread *thread)
{
	if (thread->borrows_memory)
		return;
	lock(&pacer.lock);
	pacer.passes++;
	set_spinning(thread, false);
	lead_the_clock(thread);
	deactivate(thread);
	unlock_and_dispatch(thread);
}

static uint64_t *woken_at(uint64_t futex)
{
	return &woken_ns[scramble(futex) % ARRAY_SIZE(woken_ns)];
}

void pace_resumes(struct thread *thread, uint64_t futex, bool counted)
{
	struct pacing *own = &thread->sync.pace;

	if (thread->borrows_memory)
		return;
	lock(&pacer.lock);
	pacer.waking -= counted;
	activate(thread);
	/* A thread that has been overtaken has really waited. */
	if (catch_up(thread, futex ? *woken_at(futex) : pacer.clock_ns)) {
		own->resumed_cpu_ns = thread->clock.cpu_ns;
		own->alarm_cpu_ns = is_frugal() ? thread->clock.cpu_ns + TURN_MAX_NS / 2 : 0;
		own->due_cpu_ns = min(own->due_cpu_ns, thread->clock.cpu_ns + shortest_turn_ns());
	}
	own->crowded = pacer.parked || busy_cores() > pacer.cores;
	unlock(&pacer.lock);
}

void pace_will_wake(struct thread *thread, uint64_t futex)
{
	lock(&pacer.lock);
	if (!thread->borrows_memory)
		lead_the_clock(thread);
	*woken_at(futex) = time_of(thread);
	pacer.wakers++;
	unlock(&pacer.lock);
}

void pace_has_woken(long count)
{
	lock(&pacer.lock);
	pacer.wakers--;
	pacer.waking += max(count, 0L);
	unlock_and_dispatch(NULL);
}

/* Returns the length of a turn that begins at no safe place. */
static uint64_t plan_turn(const struct thread *thread)
{
	const struct pacing *own = &thread->sync.pace;
	bool steals = own->spun_cpu_ns && thread->clock.cpu_ns - own->spun_cpu_ns < TURN_MAX_NS;
	uint64_t ns = max(own->due_cpu_ns - thread->clock.cpu_ns,
			  steals ? STEALING_TURN_MIN_NS : ALARM_TURN_MIN_NS);

	if (!own->crowded || gate_gs_lost || thread->clock.paused || captures_faults())
		return ns;
	/* A thread that has long taken nothing from a queue may as well keep its warm caches. */
	return max(ns, min(thread->clock.cpu_ns - max(own->atomic_cpu_ns, own->resumed_cpu_ns),
			   TURN_MAX_NS));
}

static uint64_t turn_end_cpu_ns(const struct pacing *own)
{
	return max(max(own->due_cpu_ns, own->alarm_cpu_ns), own->safe_until_cpu_ns);
}

bool pace_is_due(const struct thread *thread)
{
	if (thread->sync.pace.gives_way)
		return true;
	return thread->clock.cpu_ns >= turn_end_cpu_ns(&thread->sync.pace) &&
	       (thread->sync.pace.crowded || pace_parked());
}

uint64_t pace_anywhere(struct thread *thread)
{
	struct pacing *own = &thread->sync.pace;
	uint64_t now_ns = thread->clock.cpu_ns;
	uint64_t due_ns = turn_end_cpu_ns(own);

	if (own->gives_way || now_ns + TURN_MIN_NS / 2 >= due_ns) {
		take_turns(thread);
		own->alarm_cpu_ns = due_ns = now_ns + plan_turn(thread);
	}
	if (!own->crowded || is_frugal() || thread->clock.paused || due_ns - now_ns >= TURN_MAX_NS)
		return 0;
	return due_ns - now_ns;
}

static int count_cores(void)
{
	uint64_t mask[128] = { 0 };
	int count = 0;

	sys(SYS_sched_getaffinity, 0, sizeof(mask), mask);
	for (size_t i = 0; i < ARRAY_SIZE(mask); i++)
		count += __builtin_popcountll(mask[i]);
	return count ?: SN_RINGS;
}

static void start_afresh(struct thread *thread)
{
	memset(&pacer, 0, sizeof(pacer));
	pacer.cores = count_cores();
	pacer.epoch = 1;
	thread->sync.pace = (struct pacing){ 0 };
}

static void spawns(struct thread *parent, struct thread *child)
{
	child->sync.pace.offset_ns = time_of(parent);
	child->sync.pace.due_cpu_ns = TURN_MIN_NS;
}

static void thread_starts(struct thread *thread)
{
	if (!pacer.cores)
		start_afresh(thread);
	if (thread->borrows_memory)
		return;
	lock(&pacer.lock);
	activate(thread);
	/* More threads are likely to follow. */
	thread->sync.pace.crowded = pacer.parked || busy_cores() >= max(pacer.cores, 2);
	unlock(&pacer.lock);
}

MODULE(.spawns = spawns, .forked = start_afresh, .thread_starts = thread_starts,
       .thread_ends = pace_blocks);
