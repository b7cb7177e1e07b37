/* Made-up recordings for the time axis, told event by event in host order. Times are in ms. */
#pragma once

#include <simnuma/event_sync.h>

#include "daemon/replay/time/timeaxis.h"
#include "tests/harness/harness.h"

/* A thread's tid is this plus its number; the first process has it as its pid. */
#define FIRST_TID 100
#define MS 1000000ULL

struct story {
	struct threads threads;
	struct timeaxis *axis;
	struct demand demand;
	struct result result;
	ARRAY(uint64_t) cpu_ns, spun_ns;
	uint64_t host_ns;
};

/* Each test is a process, and tells one story at a time. */
extern struct story story;

/* Begins with thread 0 and `workers` more that it creates at once. */
void story_begin(uint32_t nodes, uint32_t cores, uint32_t workers);
uint32_t story_spawn(uint32_t parent);
uint32_t story_fork(uint32_t parent);

void story_event(uint32_t thread, uint8_t type, uint8_t flags, const uint64_t *args, size_t count);
#define tell_with(thread, type, flags, ...)                                 \
	story_event(thread, type, flags, (const uint64_t[]){ __VA_ARGS__ }, \
		    sizeof((const uint64_t[]){ __VA_ARGS__ }) / sizeof(uint64_t))
#define tell(thread, type, ...) tell_with(thread, type, 0, __VA_ARGS__)

/* The host has one core, so work also passes host time. */
void work(uint32_t thread, double ms);
void idle(double ms);
/* The thread polls in vain for so long, while `worker` has work. */
void spin(uint32_t thread, double ms, uint32_t worker);
/* The thread runs a new program. */
void exec(uint32_t thread, const char *name);
void hold(uint32_t thread, uint64_t lock, double ms);
/* The workers exit, and thread 0 joins them. */
void join_all(void);

/* Plays the story, checks that all parts add up, and returns the predicted time. */
double story_play(void);
double life_ms(const struct time_parts *parts);

#define EXPECT_MS(expected, seconds) EXPECT_NEAR(expected, (seconds)*1e3, 1e-6)
#define EXPECT_TAKES(expected_ms) EXPECT_NEAR(expected_ms, story_play(), 1e-6)
#define parts_of(thread) (story.result.threads.items[thread].parts)
