/* The instructions by which a program asks the processor itself where it runs. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <ucontext.h>

struct thread;

bool cpuid_is_at(uint64_t rip);

/*
 * If the context is at a cpuid, takes it past that, with the host's features and the target's
 * topology and last-level cache. Returns whether it was.
 */
bool cpuid_step(struct thread *thread, ucontext_t *context);

/* What rdtscp leaves in ECX, and rdpid in its operand. */
uint32_t rdtscp_answer(struct thread *thread);
