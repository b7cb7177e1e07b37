/*
 * Folds a thread's accesses to wanted lines into the runs of SN_ACCESSES. An event stays open until
 * it is full or another event is due, so no run reaches across a synchronisation.
 *
 * Accesses have no time of their own. Those of one drain share its time evenly.
 */
#pragma once

#include "agent/thread.h"

/* `count` accesses of `bytes` each, `stride` apart. */
struct accesses {
	uint64_t address, bytes;
	int32_t stride;
	uint32_t count;
	uint32_t repeats, repeat_units; /* of all of them, over so much of the drain */
	uint64_t code,
		stack_top; /* the second is 0 outside the C library, or a system call's buffer */
	bool loads, writes, atomic;
	uint8_t parallelism; /* 0: what full logs have shown for the instruction */
};

/* A drain of so many units begins, which puts this much work on the thread's clock. */
void fold_begin(struct thread *thread, uint64_t work_ns, uint64_t units);
void fold_end(struct thread *thread);

/* So many instructions took this much of the work; 0 if they were not counted. */
static inline void fold_count(struct fold *fold, uint64_t instructions, uint64_t work_ns)
{
	fold->instructions += instructions;
	*(instructions ? &fold->counted_ns : &fold->uncounted_ns) += work_ns;
}

static inline void fold_advance(struct fold *fold, uint32_t units)
{
	fold->now = min(fold->now + units * fold->unit, fold->end);
}

/* The most sampled lines that an event may stand for. */
uint32_t fold_window(uint32_t level);

/* Takes those whose lines are wanted. */
void fold_add(struct thread *thread, const struct accesses *accesses);

/* A string instruction or the kernel has filled one range and read another. Either may be NULL. */
void fold_add_string(struct thread *thread, const struct accesses *written,
		     const struct accesses *read);

/* The units that such a string takes. */
uint64_t fold_string_units(uint64_t bytes);

/* The kernel has read or written the range since the thread's last event. */
void fold_copy(struct thread *thread, uint64_t start, uint64_t bytes, bool write, uint64_t code);

/* Emits the open event. */
void fold_flush(struct thread *thread);
