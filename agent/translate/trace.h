/*
 * A trace is a translation for code that runs often. It has one entry, runs on through branches
 * that are not taken and through calls that have returned, and is linked to other traces by direct
 * jumps. It logs no block and keeps no counter.
 *
 * Its accesses are gathered into groups: those whose addresses differ by constants. One check for
 * each group looks its first line up in the thread's table, and only if the table wants one of the
 * lines that the group may span does the trace append a `struct hit` to the thread's log. A filter
 * keeps a group's repeats of one address out of the log, and counts them in their first hit.
 *
 * Traces that do not use r15 keep it parked in the gate, and have it for their checks. The counted
 * kinds also park r14, which then holds the fuel. Direct jumps carry that state from trace to
 * trace, so a loop of several pays for it once. A counted loop that uses those parks others until
 * it ends.
 *
 * A signal may come at any byte. Recovery points say how to get the program's state from there.
 */
#pragma once

#include "agent/gate.h"
#include "agent/translate/index.h"

/* Traces of one kind lead only to one another. All kinds begin and end at the same instructions. */
enum trace_kind {
	TRACE_CHECKED,
	/* These two burn a unit of fuel for each of the program's instructions, all at the trace's
	 * head. */
	TRACE_COUNTED,
	TRACE_COUNTED_BARE, /* as near to the program's code as can be: hardly a check, no unrolling
			     */
};

/* The instructions that burn the fuel. */
#define FUEL_WORK 2

enum group_kind {
	GROUP_PLAIN,
	/* These are always logged. */
	GROUP_ATOMIC,
	GROUP_STRING, /* `base` is written and `index` read, `count` times */
	GROUP_LANES, /* the vector of indices follows the hit */
	GROUP_KINDS
};

/* `count` accesses of one instruction, `stride` bytes apart. */
struct member {
	uint64_t rip;
	int32_t offset; /* of the first, from the group's address */
	uint16_t bytes;
	int8_t stride;
	uint8_t count : 6;
	bool loads : 1, writes : 1;
};

struct group {
	uint64_t displacement; /* with it, base + index * scale is the lowest address */
	uint32_t resume; /* where the trace goes on after logging, from the start of the code */
	uint8_t kind;
	uint8_t scale; /* 0 without an index */
	bool has_base, tells_caller;
	uint8_t lanes, index_bytes;
	uint16_t member_count;
	struct member members[];
};

enum recovery_bits {
	/* It is on its way to the dispatcher, which will see to a signal. */
	RECOVER_LATER = 1,
	RECOVER_RAX = 2,
	RECOVER_FLAGS = 4,
	RECOVER_PAIR = 8, /* rcx and r11 */
	RECOVER_AT_R11 = 16, /* the program has jumped to where r11 points */
	RECOVER_STRING = 32, /* the log's last hit counts repeats that are still in rcx */
	RECOVER_HELPER = 64, /* gate.saved_base holds the register `helper` */
	RECOVER_FUEL = 128, /* is in the register that is parked for it */
};

enum parking {
	PARKED_FOR_CHECKS,
	PARKED_FOR_FUEL,
};

/* Holds from `code_offset` up to the next one's. */
struct recovery_point {
	int32_t rip_offset;
	uint16_t code_offset;
	uint16_t rsp_change;
	int8_t borrowed[2]; /* registers whose values are in gate.borrowed, or NO_REGISTER */
	int8_t parked[2]; /* likewise in gate.parked; by enum parking */
	int8_t helper;
	uint8_t bits;
};

enum exit_kind {
	TRACE_EXIT_BRANCH,
	TRACE_EXIT_STALE, /* the program's code has changed */
	TRACE_EXIT_GUESS, /* a pointer that it calls through has */
	TRACE_EXIT_FUEL,
	TRACE_EXIT_SPIN, /* a loop that polls has found no change */
};

struct trace_exit {
	uint64_t target;
	struct trace *from;
	uint8_t *displacement, *stub; /* of the jump that linking changes, and where it led first */
	struct trace_exit *next_incoming;
	enum exit_kind kind;
	bool linked;
	bool parked;
};

static inline bool exit_drops_trace(const struct trace_exit *exit)
{
	return exit->kind == TRACE_EXIT_STALE || exit->kind == TRACE_EXIT_GUESS;
}

struct trace {
	uint64_t rip;
	uint8_t *start; /* for indirect jumps, which have yet to find out that they are right */
	uint8_t *entry, *parked_entry;
	uint8_t *cold_start; /* of the asides that seldom run */
	uint8_t *mismatch; /* the displacement of the jump that they take otherwise */
	struct trace *collider; /* to which that jump leads, or NULL */
	struct trace_exit *incoming;
	const struct recovery_point *points;
	uint16_t point_count; /* 0: the instruction at rip cannot begin a trace */
	uint16_t hot_points; /* the others count from cold_start */
	uint8_t instructions; /* of the program, before any unrolling */
	uint8_t copies; /* of those */
	uint8_t kind;
	bool listed; /* in the jump table, or behind a trace that is */
	bool dropped;
};

/* By the low 16 bits of an address: the `start` of a trace that may be its own, or 0. */
#define JUMP_SLOTS 65536
#define MAX_TRACE_CODE_BYTES 65536
#define MAX_TRACE_DATA_BYTES 262144

/* What the traces of a process are written into. */
struct trace_area {
	uint8_t *code_start, *code; /* the second of each pair is the next free byte */
	uint8_t *cold_start, *cold; /* above the other code, which it keeps dense */
	uint8_t *data_start, *data;
	uint64_t program_bytes,
		checked_bytes; /* what checked traces stand for, and take in `code` */
	struct index by_rip[TRACE_KINDS];
	uint8_t **jump_tables; /* one for each kind, aligned to its size */
	/* Shared code. These two take the target in r11, with that and rcx saved. */
	const uint8_t *look_up[TRACE_KINDS], *miss;
	const uint8_t *leave, *log_full;
	const uint8_t *shared_end;
	bool logs_all; /* every line is wanted, so checks are left out */
};

struct source;

void trace_area_start(struct trace_area *area);
struct trace *trace_translate(struct trace_area *area, uint64_t rip, enum trace_kind kind,
			      const struct source *source);

/* The state at a byte of the shared code. */
uint8_t trace_shared_recovery(const struct trace_area *area, const uint8_t *address);
