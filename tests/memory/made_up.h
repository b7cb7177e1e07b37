/* Made-up recordings, told event by event in host order, and their whole replay. */
#pragma once

#include <simnuma/event_memory.h>
#include <simnuma/event_sync.h>

#include "daemon/replay/replay.h"
#include "tests/harness/harness.h"

/* Thread 0 starts the others at once. A thread's tid is FIRST_TID plus its number. */
#define FIRST_TID 100
void record_begin(const char *capture, uint32_t threads);

/* The same on a host that `yaml` describes, whose speed varies by MADE_UP_NOISE. */
#define MADE_UP_NOISE 0.05
void record_begin_on(const char *yaml, const char *capture, uint32_t threads);

void record_event(uint32_t thread, uint8_t type, uint8_t flags, const uint64_t *args, size_t words);
#define RECORD(thread, type, flags, ...)                                     \
	record_event(thread, type, flags, (const uint64_t[]){ __VA_ARGS__ }, \
		     sizeof((const uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t))

/* The host has one core, so a thread's work also passes host time. */
void record_work(uint32_t thread, uint64_t ns);

/* The sample that the accesses from now on belong to. Lines outside it are left out. */
void record_level(uint32_t level);

/* In `ns` of work the thread uses so many lines in order. `flags` are those of SN_RUN_WRITE. */
void record_sweep(uint32_t thread, uint64_t ns, uint64_t address, uint64_t lines, uint64_t flags);

/* In `ns` of work the thread comes back to one line so often. With `bytes` the line is hot. */
void record_turns(uint32_t thread, uint64_t ns, uint64_t address, uint32_t turns, uint64_t flags,
		  uint64_t bytes);

/* Returns the file's name. */
const char *record_end(void);

/* Ends the recording, if that has not been done. The result lasts until the next call. */
const struct result *replayed(const struct target *target, const char *policy, const char *place);
