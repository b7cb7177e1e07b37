/*
 * The workload's pages as the target would hold them. A frame is one page of the target's memory:
 * private to an address space, or part of a file or of shared memory, whoever maps it. The rules
 * are those of Linux 6.1.
 */
#pragma once

#include <simnuma/event_memory.h>
#include <stdbool.h>

#include "base/map.h"
#include "daemon/replay/os/pages.h"
#include "daemon/replay/os/touchers.h"
#include "daemon/replay/result/work.h"

#define NO_HOME UINT16_MAX

struct watch;

struct frame {
	uint64_t number; /* a new one when the page moves or is copied */
	uint64_t touched_lines;
	struct watch *watch; /* sampled capture: while the page is watched */
	struct page *page; /* or NULL; if it has one, that bears the charge and may have moved on */
	uint32_t placed; /* how many pages were given a home before it */
	float weight; /* the pages that it stands for */
	uint32_t born_epoch; /* sampled capture: the window's, at the first touch */
	uint32_t cleared_in; /* the event in which the kernel cleared it, or 0 */
	uint16_t home; /* NO_HOME until it is touched */
	uint16_t home_if_huge; /* with `huge_pages: always` */
	uint16_t first_node;
	uint16_t rank; /* the lowest of its lines' in a sample of lines */
	bool huge[MACHINE_ROLES];
	bool shared;
	bool interleaved; /* over all nodes */
	bool borrowed; /* from the parent of a fork or from a file, until it is written */
	bool lent; /* to the child of a fork, until it is written */
	bool copied; /* by a write outside the sample, so its next use finds a new page */
	bool shows_zeros; /* it has been read, and never written */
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

struct migration;

struct frames {
	struct threads *threads;
	const struct target *host; /* or NULL */
	struct placement *placement;
	struct frames_hooks hooks;
	struct pages_by_node pages;
	struct migration *migration;
	struct map spaces, spaces_by_pid;
	struct map objects; /* shared frames, by object and page */
	struct touchers cached; /* who brought those into memory, by the same keys */
	uint64_t numbered;
	uint32_t placed;
	uint64_t changes; /* when this changes, frames_get() may give other answers */
	double live_pages; /* scaled */
	uint32_t events;
	bool sees_read_faults;
	bool reserves; /* a sampled page stands for few, so its range can count the others */
	struct page_faults faults[MACHINE_ROLES]; /* since the caller zeroed them */
	bool failed; /* for lack of memory */
};

/* The caller has set `threads`, `host`, `hooks` and `reserves`, and zeroed the rest. */
int frames_start(struct frames *frames, const char *policy, struct error *err);

/* Follows processes, mappings and the program's migrations. */
int frames_observe(struct frames *frames, const struct sn_event *event, struct error *err);

/* The frame at this address of the thread, made if need be. NULL without memory. */
struct frame *frames_get(struct frames *frames, uint32_t thread, uint64_t address);

/* Asks the host for what frames_get() will need for these. Their misses then overlap. */
void frames_prefetch(const struct frames *frames, uint32_t thread, const uint64_t *pages,
		     size_t count);

/* The home of the page, or of the nearest sampled one, or else the thread's node. */
uint32_t frames_likely_home(const struct frames *frames, uint32_t thread, uint64_t address);

/*
 * The thread has read nothing but zeros from a frame without a home. Returns whether it has the
 * kernel's zero page there, which takes no memory and stays in the caches.
 */
bool frames_read_zeros(struct frames *frames, struct frame *frame, uint32_t thread,
		       uint64_t address, double weight);

/* Gives the frame a home if this access needs one. */
void frames_touch(struct frames *frames, struct frame *frame, uint32_t thread, uint64_t address,
		  bool write, double weight);

static inline bool frame_needs_home(const struct frame *frame, bool write)
{
	return frame->home == NO_HOME || frame->copied ||
	       (write && (frame->borrowed || frame->lent));
}

/* The number of the frame that a page which has moved has at this page of an address space. */
static inline uint64_t page_frame_number(const struct page *page, uint64_t mapped_at)
{
	return page->number + (page->huge ? mapped_at % SN_HUGE_PAGES : 0);
}

/* Its page may have moved. */
static inline void frame_follow(struct frame *frame, uint64_t mapped_at)
{
	if (!frame->page || !frame->page->number)
		return;
	frame->home = frame->home_if_huge = frame->page->home;
	frame->number = page_frame_number(frame->page, mapped_at);
	frame->interleaved = false;
}

/* Gives the page a new home, and its frames new numbers. The charge is the caller's to move. */
void frames_rehome(struct frames *frames, struct page *page, uint32_t home);

/* Whether the thread's process has others. */
bool frames_has_siblings(const struct frames *frames, uint32_t thread);

/* A sample of lines has thinned: frames from this rank on leave it, and the others stand in. */
void frames_thin(struct frames *frames, uint32_t rank, double factor);

/* Adds the migrations and the warnings. Returns 0, or -1 without memory. */
int frames_report(const struct frames *frames, struct result *result);

void frames_clear(struct frames *frames);
