/*
 * How threads wait for one another, for time and for storage. Every kind of synchronisation is told
 * with four primitives: locks, counters, barriers, and waits that a wake ends.
 *
 * An `object` names the thing. It is an address in the emitter's address space or, with SN_GLOBAL,
 * a number on which all processes agree. Time that a thread spends waiting is not in its cpu_ns.
 */
#pragma once

#include <simnuma/event.h>

enum sn_sync_event {
	/* The thread has got a lock that it did not hold. arg: object. May be SN_READER. */
	SN_LOCK = SN_FAMILY_SYNC,
	/* arg: object. */
	SN_UNLOCK,
	/*
	 * Stands for many short holds of one lock, which lie in the thread's recent CPU time.
	 * arg: object, their sum in ns, their number. May be SN_READER.
	 */
	SN_HELD,
	/*
	 * Adds to a counter: a semaphore's units, a pipe's bytes, a mailbox's messages.
	 * arg: object, amount. May be SN_FRESH, SN_FOUND or SN_UNDO.
	 */
	SN_POST,
	/*
	 * The thread has taken from a counter. What nobody posted came from outside the workload.
	 * An amount of 0 only comes after the latest post, as the end of a pipe comes after its
	 * closing. arg: object, amount, ns for which the thread was blocked.
	 */
	SN_TAKE,
	/* The thread arrives at a barrier. arg: object, how many threads meet there. */
	SN_BARRIER,
	/*
	 * The thread begins to wait on a futex or a condition variable. Object 0 is for a wait that
	 * any global post or any exit may end, as in poll().
	 * arg: object, the lock that guards the condition or 0.
	 */
	SN_WAIT,
	/* The wait is over. arg: with SN_TIMED_OUT, the time-out in ns. May be SN_AT_ONCE. */
	SN_WOKEN,
	/*
	 * Ends waits. arg: object, how many at most, the lock that guards the condition or 0.
	 * With SN_BY_TID the object is a tid, and this names the cause of that thread's open
	 * SN_WAIT or next SN_TAKE: the form for the wake-ups that kernel probes see.
	 */
	SN_WAKE,
	/* The thread has slept. arg: ns. */
	SN_SLEEP,
	/*
	 * The thread has seen another one end. arg: its tid; with SN_PROCESS a pid; with
	 * SN_BY_WORD the object on which it made its last wake. With SN_INTENT it only begins to
	 * wait.
	 */
	SN_JOIN,
	/* The thread has waited for physical I/O. arg: bytes, requests. May be SN_WRITE. */
	SN_IO,
	/*
	 * Sets a thread's affinity, which its later children inherit.
	 * arg: that thread, after its SN_SPAWN; then a bit for each of the target's CPUs.
	 */
	SN_PIN,
	/* What is posted to one object arrives at another. arg: those two. */
	SN_ROUTE,
	/* The thread has initialised MPI. arg: its rank in MPI_COMM_WORLD. */
	SN_RANK,
	/*
	 * The thread's latest CPU time went into a loop that waits, so far in vain.
	 * arg: that time in ns, the thread of its process that is furthest behind with work.
	 */
	SN_SPUN,
	/* The thread sets a timer that will send a signal. arg: ns until then, or 0 to cancel it.
	 */
	SN_TIMER,
	/* The thread ends, and has often read the clock. arg: ns from the first reading to the
	 * last. */
	SN_CLOCKED,
	/* The thread waits in a way that no event tells. arg: enum sn_unfollowed, ns or 0 if
	 * unknown. */
	SN_UNFOLLOWED,
};

enum sn_unfollowed {
	SN_UNFOLLOWED_SPIN,
	SN_UNFOLLOWED_MPI,
	SN_UNFOLLOWED_KINDS
};

/* Of any event that names an object. */
#define SN_GLOBAL 0x80
/* Of SN_LOCK and SN_HELD: other readers may hold the lock too. */
#define SN_READER 1
/* Of SN_POST: the counter is new and starts at the amount. */
#define SN_FRESH 1
/*
 * Of SN_POST: takes back the part of the thread's last post that was not sent after all. A third
 * argument is the ns for which the thread waited for room.
 */
#define SN_UNDO 2
/* Of SN_POST: as SN_FRESH, unless the counter is known already. */
#define SN_FOUND 4
/* Of SN_WOKEN. */
#define SN_TIMED_OUT 1
/* Of SN_WOKEN: the thread did not block, because what it wanted had happened. */
#define SN_AT_ONCE 2
/* Of SN_WOKEN with SN_TIMED_OUT: the poll had descriptors, so it was no mere sleep. */
#define SN_WATCHED 4
/* Of SN_WAKE. */
#define SN_BY_TID 1
/* Of SN_WAKE: it is part of a barrier that SN_BARRIER will tell of. */
#define SN_IN_BARRIER 2
/* Of SN_SLEEP: since its last sleep the thread has looked for a file, a server or a child. */
#define SN_LOOKED 1
/* Of SN_JOIN. */
#define SN_PROCESS 1
#define SN_INTENT 2
#define SN_BY_WORD 4
/* Of SN_IO. */
#define SN_WRITE 1

/* As the count of SN_WAKE. */
#define SN_WAKE_ALL 0x7fffffffU
