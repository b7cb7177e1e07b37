/*
 * Charges each counted access of a replay to an instruction and to a data object, and in the end
 * shares out each thread's stall among them. For advice it also notes who uses each page, and in a
 * later replay of the same recording it carries out a remedy.
 */
#pragma once

#include <simnuma/event.h>

#include "daemon/replay/os/threads.h"
#include "daemon/replay/result/miss.h"
#include "daemon/replay/result/result.h"

#define ANY_NODE UINT16_MAX

/* A page that was given a home. Every replay of a recording places them in the same order. */
struct page_use {
	uint64_t page;
	uint32_t space;
	uint32_t holder;
	uint16_t node; /* that used it most after its first touch, or ANY_NODE */
	uint32_t thread; /* one of that node's users */
	uint32_t visits;
	float lead, total; /* that node's accesses less the others', and all */
	uint64_t visited_at_ns;
};

/* A holder is a variable or a whole chain of calls that allocates; an object may have several. */
struct survey {
	ARRAY(struct page_use) pages;
	ARRAY(uint32_t) object_of_holder;
	struct map object_of_key; /* the same, by what is alike in all replays */
};

struct remedy {
	const struct survey *survey; /* of a replay with the same options */
	const uint16_t *homes; /* for each of its pages, or ANY_NODE; may be NULL */
	uint32_t unshared; /* the object whose coherence misses are taken away, or NO_OBJECT */
	const bool *filled_locally; /* by object: its cold misses are made local; may be NULL */
};

struct attribution;

/* Both `survey`, which is filled in, and `remedy` may be NULL. Returns NULL without memory. */
struct attribution *attribution_new(const struct threads *threads, struct survey *survey,
				    const struct remedy *remedy);
void attribution_free(struct attribution *attribution);

/* These four come in host order. The first takes every event, and returns -1 without memory. */
int attribution_observe(struct attribution *attribution, const struct sn_event *event);

/*
 * The number of the cell for an instruction and the object at an address. The start of a line
 * stands for all of it, and any other address for its quarter.
 */
uint32_t attribution_cell(struct attribution *attribution, uint32_t thread, uint64_t address,
			  uint64_t code);

/* A page that stands for `weight` pages is touched first. Returns its home, or ANY_NODE. */
uint32_t attribution_place(struct attribution *attribution, uint32_t thread, uint64_t address,
			   double weight);

/* The page that was placed last has got this home by an access of this cell. */
void attribution_placed(struct attribution *attribution, uint32_t cell, uint32_t home);

/* These three come in target order. The first two carry out the remedy: it takes a miss away, or
 * changes it. */
bool attribution_removes(const struct attribution *attribution, uint32_t cell,
			 enum miss_cause cause);
struct miss attribution_remedied(const struct attribution *attribution, struct miss miss);
void attribution_miss(struct attribution *attribution, const struct miss *miss);

/* The local and remote accesses of one thread. */
struct result_cost attribution_thread_cost(const struct attribution *attribution, uint32_t thread);

/*
 * Fills in the sites, functions and objects, and the sources of the waits. The result's threads and
 * shared lines must be there.
 */
int attribution_report(struct attribution *attribution, struct result *result, struct error *err);

void survey_clear(struct survey *survey);
