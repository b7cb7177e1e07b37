/*
 * The workload's pages as the target would hold them. A frame is one page of the target's memory:
 * private to an address space, or part of a file or of shared memory, whoever maps it.
 */
#pragma once

#include <simnuma/event_memory.h>
#include <stdbool.h>

#include "base/map.h"
#include "daemon/replay/os/areas.h"
#include "daemon/replay/os/placement.h"

#define NO_HOME UINT16_MAX

struct watch;

struct frame {
	uint64_t number; /* never used twice, and a new one when the page moves */
	uint64_t touched_lines;
	struct watch *watch; /* sampled capture: while the page is watched */
	uint32_t placed; /* how many pages were given a home before it */
	float weight; /* the pages that it stands for */
	uint32_t born_epoch; /* sampled capture: the window's, at the first touch */
	uint16_t home; /* NO_HOME until it is touched */
	uint16_t first_node;
	uint32_t cleared_in; /* the event in which the kernel cleared it, or 0 */
	bool huge[MACHINE_ROLES];
	bool shared;
	bool interleaved; /* over all nodes */
	bool borrowed; /* from the parent of a fork, until it is written */
};

struct page_faults {
	double count, cleared_pages;
};

struct frames_hooks {
	void *context;
	/* A frame that has a watch is freed. */
	void (*leaves)(void *context, struct frame *frame);
	/* A page is touched first. Returns a home that overrides the policies, or NO_HOME. */
	uint32_t (*advises)(void *context, uint32_t thread, uint64_t address, double weight);
};

struct space;

struct frames {
	const struct threads *threads;
	const struct target *host; /* or NULL */
	struct placement *placement;
	struct frames_hooks hooks;
	struct map spaces, spaces_by_pid;
	struct map objects; /* shared frames, by object and page */
	uint64_t numbered;
	uint32_t placed;
	uint64_t changes; /* when this changes, frames_get() may give other answers */
	double live_pages; /* scaled */
	uint32_t events;
	struct page_faults faults[MACHINE_ROLES]; /* since the caller zeroed them */
	bool failed; /* for lack of memory */
};

/* Follows processes, mappings and migrations. */
int frames_observe(struct frames *frames, const struct sn_event *event, struct error *err);

/* The frame at this address of the thread, made if need be. NULL without memory. */
struct frame *frames_get(struct frames *frames, uint32_t thread, uint64_t address);

/* Asks the host for what frames_get() will need for these. Their misses then overlap. */
void frames_prefetch(const struct frames *frames, uint32_t thread, const uint64_t *pages,
		     size_t count);

/* The home of the page, or of the nearest sampled one, or else the thread's node. */
uint32_t frames_likely_home(const struct frames *frames, uint32_t thread, uint64_t address);

/* Gives the frame a home if this access needs one. */
void frames_touch(struct frames *frames, struct frame *frame, uint32_t thread, uint64_t address,
		  bool write, double weight);

static inline bool frame_needs_home(const struct frame *frame, bool write)
{
	return frame->home == NO_HOME || (frame->borrowed && write);
}

void frames_clear(struct frames *frames);
