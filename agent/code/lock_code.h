/*
 * The code of the functions that take locks and let them go. Only its atomic instructions count as
 * accesses, so a lock is one write to its word, whatever else the library keeps beside that.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* `unwind_table` is the library's PT_GNU_EH_FRAME, or 0. */
void lock_code_add(uint64_t function, uint64_t bytes, uint64_t unwind_table);
void lock_code_unmapped(uint64_t start, uint64_t end);

bool lock_code_holds(uint64_t rip);
