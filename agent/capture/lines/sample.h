/*
 * Which lines are logged: a sample by rank, which all processes share, and the hot lines.
 *
 * The sample begins with every line and halves as rate.h says. A
 * line is hot once threads keep handing it to one another, and is then logged in any sample: a few
 * such lines can cause most of a run's transfers, and a sample would hold too many of them or none.
 */
#pragma once

#include "agent/thread.h"

static inline uint32_t sample_level(void)
{
	return __atomic_load_n(&exchange->sample.level, __ATOMIC_RELAXED);
}

static inline uint16_t sample_salt(void)
{
	return (uint16_t)scramble(exchange->settings.seed + 1);
}

static inline uint8_t sample_byte(uint64_t address)
{
	return exchange->sample.table[(uint16_t)(address >> SN_LINE_SHIFT)];
}

/* For a line whose byte has SN_TABLE_HOT, which it may owe to another line. */
bool sample_is_hot(uint64_t address);

/* From this level, unless another thread was first. */
void sample_halve(uint32_t level);

/* So much time has passed. Hot lines that have not moved during a lease go back to the sample. */
void sample_age(uint64_t ns);

/* A full log has shown the line, or it is the target of an atomic instruction. */
void sample_note_use(struct thread *thread, uint64_t address, bool written);
void sample_note_atomic(struct thread *thread, uint64_t address, uint32_t times);

/* The thread uses a hot line, which stays hot only while it keeps moving between threads. */
void sample_note_hot(const struct thread *thread, uint64_t address, bool written);
