/* The instructions by which a program asks the processor itself where it runs. */
#pragma once

#include <stdint.h>

struct thread;

/* EAX, EBX, ECX and EDX after cpuid: the host's features, and the target's topology and last-level
 * cache. */
void cpuid_answer(struct thread *thread, uint32_t leaf, uint32_t subleaf, uint32_t regs[4]);

/* What rdtscp leaves in ECX, and rdpid in its operand. */
uint32_t rdtscp_answer(struct thread *thread);
