/*
 * When the sample of lines halves. It does so whenever logging costs more than its budget, and
 * already at an eighth of that if half as many lines would still count the threads' sharing well.
 * A few thousand lines may carry all of a program's transfers, while a stream needs hardly any.
 */
#pragma once

#include "agent/thread.h"

/* Logging and replaying have cost so much for so much work. Hot lines do not count: halving cannot
 * spare them. */
void rate_charge(struct thread *thread, uint64_t logging_ns, uint32_t runs, uint64_t work_ns);

/* The thread begins a run on a sampled line of this rank. */
void rate_note_run(const struct thread *thread, uint64_t line, uint32_t rank, bool written);
