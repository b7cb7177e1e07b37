/*
 * What one thread did, as steps along its own CPU time. Scripts grow into a temporary file that
 * they share, so each takes a few KiB of memory however long the run is.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "base/spill.h"

enum step_kind {
	STEP_MARK, /* only a point that others wait for */
	STEP_AWAIT, /* until thread `object` has done `amount` steps */
	STEP_GUESS, /* the same, or for nothing if `amount` is 0; no event names this cause */
	STEP_LOCK, /* for these three, `amount` is 1 if the hold stands for many */
	STEP_READ_LOCK,
	STEP_UNLOCK,
	STEP_POST,
	STEP_UNPOST,
	STEP_TAKE,
	STEP_BARRIER, /* of `amount` threads */
	STEP_OUTSIDE, /* a wait of `amount` ns for something outside the workload */
	STEP_NAP, /* a sleep or a time-out at `object`, of `amount` ns, that also ends once the last
		     STEP_EXPECT is met */
	STEP_TICK, /* a nap that stands for a look at something; see ticks.c */
	STEP_EXPECT, /* names a point as STEP_AWAIT does, or none if `amount` is 0 */
	STEP_READ, /* `amount` bytes in `object` requests */
	STEP_WRITE,
	STEP_PIN, /* to the mask at `object`, on node `amount` */
	STEP_OFF_TARGET, /* leaves the target if `amount` is 1, and else comes back */
	STEP_SPIN, /* the next `amount` ns of CPU time are no work */
	STEP_ACCESSES, /* the thread's next batch of them begins; see misses/memory.h */
	STEP_END,
};

#define STEP_AMOUNT_MAX ((1ULL << 51) - 1)
#define STEP_CALLS (1U << 20)

struct step {
	uint64_t cpu_ns;
	uint64_t object;
	uint64_t amount : 51;
	uint64_t doubted : 1; /* a guess among several causes */
	uint64_t why : 4; /* enum wait_kind */
	uint64_t kind : 8;
	uint64_t order : 44; /* the number of its event, or of the one at which its wait began */
	uint64_t call : 20; /* an index into the time axis's calls */
};

/* The moment at which a thread has done this many steps. With 0 steps it is no point. */
struct point {
	uint32_t thread;
	uint64_t steps;
};

static inline bool is_same_point(struct point a, struct point b)
{
	return a.thread == b.thread && a.steps == b.steps;
}

/* The latest step of these kinds can be changed when later events say more. */
enum revisable {
	REVISE_EXPECT,
	REVISE_GUESS,
	REVISE_OUTSIDE,
	REVISABLES
};

/* A zeroed one is empty. */
struct script {
	uint64_t steps;
	uint64_t first_block, last_block; /* offsets in the file, or 0 */
	struct {
		uint64_t number;
		uint64_t offset; /* once it is in the file */
	} latest[REVISABLES];
	ARRAY(struct step) tail;
};

struct script_reader {
	const struct script *script;
	uint64_t next_block;
	ARRAY(struct step) block;
	const struct step *next, *end;
};

int script_append(struct script *script, struct spill *spill, struct step step, struct error *err);

/* Gives such a step, which must exist, another object and amount. */
int script_revise(struct script *script, struct spill *spill, enum revisable which,
		  struct point point, struct error *err);

/* Moves what is in memory to the file. */
int script_flush(struct script *script, struct spill *spill, struct error *err);

void script_free(struct script *script);

void script_open(struct script_reader *reader, const struct script *script);

/* Must not be called after the script's last step. */
int script_read(struct script_reader *reader, const struct spill *spill, struct step *step,
		struct error *err);

void script_close(struct script_reader *reader);
