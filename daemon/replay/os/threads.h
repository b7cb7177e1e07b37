/* Who the workload's threads are and where they run on the target, as the events go by. */
#pragma once

#include <simnuma/event.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "base/map.h"
#include "daemon/recording/recording.h"
#include "target/place_option.h"

struct thread {
	bool started;
	uint32_t pid, tid;
	uint32_t space; /* its address space */
	uint32_t parent; /* or SN_NO_THREAD */
	char name[17];
	uint32_t rank_plus_1; /* if it has initialised MPI */
	uint32_t node; /* one with CPUs */
	uint32_t cpu; /* of the machine; it may share that with other threads */
	bool inherits_cpu; /* from a pinned parent, so Linux would not leave it there if it could go
			    */
	bool lingers; /* on its CPU, though its last change of affinity allows others too */
	bool balanced; /* automatic balancing has moved it */
	bool off_target; /* it takes no core, and its accesses do not count */
	bool new_program; /* it has called exec, and its name is yet to come */
	uint32_t turn; /* its place in the order of placement */
	uint32_t cache; /* which of that node's last-level caches */
	/* A bit for each CPU that it may use, or NULL for all. Lasts as long as the table. */
	const uint64_t *pinned;
	uint64_t cpu_ns; /* of its latest event */
	uint64_t call_ns; /* of all its CPU time, in system calls */
	uint64_t skipped_ns; /* further CPU time, outside the region of interest */
};

struct threads {
	const struct target *target;
	struct place place;
	const char *outside_names; /* of processes that are off the target, or NULL */
	uint32_t turns_saved; /* by their threads */
	ARRAY(struct thread) all; /* indexed by the events' thread numbers */
	struct map by_tid; /* the latest thread with each tid */
	struct map by_lingering; /* the latest thread to linger on each CPU */
	struct map masks; /* each distinct affinity mask, by its hash */
	bool outside; /* the latest event lies outside the region of interest: count nothing */
	uint64_t skipped_ns; /* the most CPU time that any thread has used there so far */
};

/* Sees each event before any other part of the replay. Afterwards its thread is in `all`. */
int threads_observe(struct threads *threads, const struct sn_event *event, struct error *err);

/* Whether a process has the first name of such a list. The kernel keeps 15 bytes of a name. */
bool outside_name_is(const char *names, const char *name);

/* The list without its first name, or NULL at its end. */
const char *outside_names_rest(const char *names);

/* Puts the thread on a CPU that it may use. */
void threads_move(struct threads *threads, uint32_t number, uint32_t cpu);

/* The latest thread with this tid, or SN_NO_THREAD. */
uint32_t threads_find(const struct threads *threads, uint64_t tid);

/* The thread whose affinity an SN_PIN sets, or SN_NO_THREAD. */
uint32_t threads_pinned_by(const struct threads *threads, const struct sn_event *event);

static inline bool cpu_mask_has(const uint64_t *mask, uint32_t cpu)
{
	return !mask || (mask[cpu / 64] >> (cpu % 64) & 1);
}

void threads_clear(struct threads *threads);
