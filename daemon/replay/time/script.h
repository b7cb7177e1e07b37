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
	STEP_LOCK, /* for these three, `amount` is 1 if the hold stands for many */
	STEP_READ_LOCK,
	STEP_UNLOCK,
	STEP_POST,
	STEP_UNPOST,
	STEP_TAKE,
	STEP_BARRIER, /* of `amount` threads */
	STEP_SLEEP, /* for `amount` ns */
	STEP_NAP, /* a sleep that also ends once the last STEP_EXPECT is met */
	STEP_EXPECT, /* names a point as STEP_AWAIT does, or none if `amount` is 0 */
	STEP_READ, /* `amount` bytes in `object` requests */
	STEP_WRITE,
	STEP_PIN, /* to the mask at `object`, on node `amount` */
	STEP_ACCESSES, /* the thread's next batch of them begins; see misses/memory.h */
	STEP_END,
};

#define STEP_AMOUNT_MAX ((1ULL << 56) - 1)

struct step {
	uint64_t cpu_ns;
	uint64_t object;
	uint64_t amount : 56;
	uint64_t kind : 8;
};

/* The moment at which a thread has done this many steps. With 0 steps it is no point. */
struct point {
	uint32_t thread;
	uint64_t steps;
};

/* A zeroed one is empty. */
struct script {
	uint64_t steps;
	uint64_t first_block, last_block; /* offsets in the file, or 0 */
	uint64_t expect_offset; /* of the last STEP_EXPECT, once that is in the file */
	uint64_t expect_number;
	ARRAY(struct step) tail;
};

struct script_reader {
	const struct script *script;
	uint64_t next_block;
	ARRAY(struct step) block;
	const struct step *next, *end;
};

int script_append(struct script *script, struct spill *spill, struct step step, struct error *err);

/* Gives the script's last STEP_EXPECT its point. */
int script_expect(struct script *script, struct spill *spill, struct point point,
		  struct error *err);

/* Moves what is in memory to the file. */
int script_flush(struct script *script, struct spill *spill, struct error *err);

void script_free(struct script *script);

void script_open(struct script_reader *reader, const struct script *script);

/* Must not be called after the script's last step. */
int script_read(struct script_reader *reader, const struct spill *spill, struct step *step,
		struct error *err);

void script_close(struct script_reader *reader);
