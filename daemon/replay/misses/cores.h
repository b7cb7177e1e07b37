/*
 * The clocks by which cached lines grow old. The host runs a node's threads in turns of
 * milliseconds, in each of which one of them would seem to have the whole cache. So each core of
 * the target has a clock of its own, the CPU time of the threads that it runs, and a line ages by
 * that of the core that used it last. While its thread waits for a turn on the host, it keeps its
 * place.
 *
 * A core that falls further behind than the host's turns explain is idle, and its clock follows.
 */
#pragma once

#include "coherence/stamp.h"
#include "daemon/replay/os/threads.h"

struct core {
	uint32_t thread;
	uint64_t ran_at_ns; /* by its node's work */
};

struct node_cores {
	uint32_t count; /* that have been used */
	uint64_t work_ns; /* of them all */
	uint64_t *clocks_ns; /* never moves */
	struct core *all;
};

struct core_user {
	uint32_t core;
	uint64_t counted_ns; /* its CPU time, as far as the clocks hold it */
};

struct cores {
	const struct threads *threads;
	struct node_cores *nodes;
	ARRAY(struct core_user) users; /* by thread */
};

/* Work that a thread has done on a core. */
struct stint {
	uint32_t node, core;
	uint64_t ns;
};

/* Those that return an int return 0, or -1 without memory. */
int cores_start(struct cores *cores, const struct threads *threads);

/*
 * The thread's work since the last call, for cores_advance(). It stays on its core, or else takes
 * the one that has been unused for longest.
 */
int cores_follow(struct cores *cores, uint32_t thread, struct stint *stint);
void cores_advance(struct node_cores *node, uint32_t core, uint64_t ns);

/* How many are not idle. */
uint32_t cores_busy(const struct node_cores *node);

void cores_clear(struct cores *cores);
