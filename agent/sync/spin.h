/* What line capture tells agent/sync of loops that spin. */
#pragma once

#include "agent/thread.h"

#define PAUSE_BYTES 2

bool pause_is_at(uint64_t rip);

/* In place of a `pause`, inside the agent. Afterwards pace_is_due() may hold. */
void spin_pauses(struct thread *thread);
