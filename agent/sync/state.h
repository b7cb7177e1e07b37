/* What agent/sync keeps for each thread. It starts zeroed, also after exec. */
#pragma once

#include <simnuma/event_code.h>
#include <stdbool.h>
#include <stdint.h>

#define HOLDS_MAX 16

/* A lock that the thread holds and that the daemon will hear of. */
struct hold {
	const void *lock;
	uint64_t since_cpu_ns;
	uint32_t weight; /* how many acquisitions it stands for */
	uint16_t depth; /* beyond the first */
	uint8_t flags;
};

struct lock_sample {
	uint32_t skip; /* acquisitions that may still go unseen */
	uint32_t gap; /* what `skip` began at; 0 while every one is seen */
	uint32_t weight; /* of the acquisition under way */
	uint32_t hold_count;
	bool wake_due; /* the next wake of a condition variable belongs to the sample */
	const void *last_lock;
	uint64_t seen_cpu_ns, debt_ns;
	uint64_t told_cpu_ns; /* of the last SN_HELD */
	const void *excess_lock; /* and what did not fit into its SN_HELD */
	uint64_t excess_ns;
	uint64_t crossing_ns; /* a running mean; see time_crossing() */
	struct hold holds[HOLDS_MAX];
};

struct pacing {
	uint64_t offset_ns; /* from its CPU time to the common clock */
	uint64_t due_cpu_ns, resumed_cpu_ns;
	uint64_t alarm_cpu_ns; /* the end of its turn, if it passes no safe place */
	uint64_t atomic_cpu_ns; /* when line capture last saw an atomic instruction */
	uint32_t epoch; /* the pacer's, while the thread is counted as active */
	uint32_t parked; /* a futex */
	uint32_t heap_index;
	uint64_t safe_until_cpu_ns; /* it is expected at a place where it holds no lock */
	uint64_t spun_cpu_ns; /* when it last spun */
	bool spins; /* it has done nothing else in its last turn */
	bool gives_way; /* at the next chance */
	bool crowded; /* more threads could run than the host has cores, when it last looked */
};

struct alarm {
	int timer; /* plus 1; 0 while there is none, and -1 if none is to be had */
	bool set;
	uint64_t credit_cpu_ns; /* it may be set again once the thread has worked this long */
};

struct mpi_state {
	bool in_call;
	bool pauses; /* the clock, since the call's first poll */
	uint32_t polls; /* in a row */
	uint64_t poll_cpu_ns;
};

struct spin {
	uint64_t poll_cpu_ns; /* of the last poll */
	uint64_t seen_raw_ns; /* of the last tick or yield */
	uint64_t spun_ns; /* not yet told */
	uint64_t unknown_ns, told_unknown_ns;
	uint32_t pauses; /* since the last poll */
	uint32_t polls; /* since it last told */
	bool worked; /* since it last told */
};

/* See calls.c. */
struct sync_calls {
	uint64_t current, keys[SN_CALL_SLOTS];
	uint64_t credit_cpu_ns; /* another stack may be sent once the thread has worked this long */
};

struct clock_readings {
	uint64_t count, first_ns, last_ns;
};

struct sync_thread {
	bool quiet; /* a wrapper tells what the thread's futex calls mean */
	uint64_t pause_frame; /* on the program's stack, of whoever stopped the clock; or 0 */
	uint64_t timed_out_ns; /* the length of the last futex wait that timed out */
	bool looked; /* see SN_LOOKED */
	struct sync_calls calls;
	struct clock_readings readings;
	struct lock_sample locks;
	struct pacing pace;
	struct alarm alarm;
	struct team *team; /* of OpenMP */
	bool in_barrier; /* of that team */
	uint32_t chunks_to_skip, chunk_gap;
	uint64_t chunk_cpu_ns;
	struct mpi_state mpi;
	struct spin spin;
	uint64_t read_blocks, written_blocks, major_faults; /* as far as they are told */
};
