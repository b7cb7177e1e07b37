/* Where the code that is translated comes from. */
#pragma once

#include "agent/thread.h"

struct source {
	uint64_t start, end; /* of its mapping; all of that is dropped when any of it changes */
	bool may_change; /* without a system call, so a translation must check itself */
	bool is_c_library;
	bool only_atomics; /* count as accesses: it is a wrapper, or the code of a lock */
	uint16_t always_live; /* registers that a fault's handler may read at any instruction */
};

/* Take it before watch_lock, or alone. */
extern struct lock cache_lock;

/* False if the address cannot be executed. */
bool source_find(uint64_t rip, struct source *source);

/* The program has set a handler for faults. */
void source_note_fault_handler(void);

/* Whether the program's code could only read this address. */
bool source_is_constant(uint64_t address);

/*
 * Zydis uses the vector registers and a stack guard. Call the first before it, and the second
 * before cache_lock is let go.
 */
void decoding_prepare(void);
void decoding_end(void);
