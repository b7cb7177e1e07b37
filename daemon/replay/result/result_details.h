/* The parts of a result that say where to look and what to change. The result owns all texts. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "target/policy_option.h"

#define NO_OBJECT UINT32_MAX

/* A place in the code. All of it is NULL if there is no such place. */
struct result_source {
	char *function; /* without a symbol "MODULE+0xOFFSET", and without a module "unknown" */
	char *file; /* or NULL */
	char *module; /* the path of the program or library, or NULL */
	uint32_t line; /* or 0 */
	bool generated; /* at run time; the module is then the perf map that names it */
};

struct result_cost {
	double remote, local;
	double coherence; /* the remote accesses that sharing caused */
	double stall_s; /* of all threads together */
	uint64_t samples; /* the observed accesses behind `remote` */
};

struct result_site {
	struct result_source source;
	struct result_cost cost;
	uint32_t object; /* that most of its remote accesses go to */
};

enum object_kind {
	OBJECT_OTHER, /* allocations that were not followed, and whatever else has no name */
	OBJECT_HEAP,
	OBJECT_MAPPING,
	OBJECT_GLOBAL,
	OBJECT_STACK,
};

/* The pages of an object that one thread touched first, and that other nodes use. */
struct result_serial {
	double pages;
	struct result_cost cost; /* their part of the object's; only remote accesses count */
	uint32_t thread;
	uint32_t processes; /* that each have such a thread */
};

/* A variable, or all that one call allocates when it is reached from one caller. */
struct result_object {
	enum object_kind kind;
	char *name;
	uint64_t bytes; /* of the largest allocation; 0: not known */
	uint64_t allocations;
	struct result_source allocated, caller;
	struct result_source first_touch; /* of its serial pages, or else of most */
	struct result_source worst_use;
	struct result_cost cost;
	double contended; /* the part of cost.coherence whose bytes are known */
	double false_sharing; /* the part of that where threads use different bytes */
	double pages; /* that were touched */
	uint32_t first_thread; /* that touched most of them */
	double first_thread_pages;
	struct result_serial serial;
};

/* The lines around one, from `first_line` on. */
struct result_excerpt {
	char *file;
	uint32_t line, first_line;
	ARRAY(char *) lines;
};

enum cause_kind {
	CAUSE_SERIAL_INITIALISATION,
	CAUSE_FALSE_SHARING,
	CAUSE_SHARING,
	CAUSE_SATURATED_LINK,
	CAUSE_SATURATED_MEMORY,
	CAUSE_LOCK,
	CAUSE_SERIAL_PHASE,
};

struct result_cause {
	enum cause_kind kind;
	uint32_t object; /* or NO_OBJECT */
	double stall_s; /* of all threads on its objects, if it has any */
	char *text;
};

enum advice_kind {
	ADVICE_POLICY,
	ADVICE_PLACE,
	ADVICE_INTERLEAVE_OBJECT,
	ADVICE_PLACE_BY_USERS,
	ADVICE_UNSHARE,
	ADVICE_KERNEL,
};

/* One replay with something changed. */
struct result_advice {
	enum advice_kind kind;
	char *change; /* in a few words */
	char *how; /* a command line or a change of code */
	char policy[POLICY_TEXT_BYTES], place[32];
	char set[64]; /* a key of the target as --set takes it, or empty */
	double target_s, remote;
	double gain_ci95_s;
	bool helps; /* by more than that, and enough to be worth the change */
};

struct result_details {
	ARRAY(struct result_site) sites, functions; /* worst first; a function has no line */
	ARRAY(struct result_object) objects; /* worst first */
	ARRAY(struct result_excerpt) excerpts;
	ARRAY(struct result_cause) causes;
	ARRAY(struct result_advice) advice; /* best first */
	bool advised; /* the replays for advice were run */
};

void result_cost_add(struct result_cost *sum, const struct result_cost *more);

void result_source_clear(struct result_source *source);
void result_object_clear(struct result_object *object);
void result_details_clear(struct result_details *details);

/* "work (triad.c:41)", or as much of that as is known. A long name gives way to the line. */
struct source_text {
	char text[256];
};

struct source_text result_source_text(const struct result_source *source);
struct source_text result_source_within(const struct result_source *source, size_t columns);
