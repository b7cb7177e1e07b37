/* What one program of a thread leaves to the next, and what the kernel gave to this one. */
#pragma once

#include "agent/thread.h"

/* In struct sn_handover. */
struct inheritance {
	struct numa_thread numa;
};

_Static_assert(sizeof(struct inheritance) <= SN_HANDOVER_BYTES, "handover");

/* Fills the handover of a thread that has a ring. */
void start_hand_over(const struct thread *thread);

__attribute__((noreturn)) void agent_start(uint32_t ring, uint64_t entry, uint64_t *stack);

/* Where the auxiliary vector holds the value of this type, or NULL. */
uint64_t *auxv_find(uint64_t type);
