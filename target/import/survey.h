/*
 * What other tools say about one real machine: Intel's MLC, `numactl -H`, lscpu and hwloc. A survey
 * holds their figures, and NAN is what none of them gave. What it cannot hold is named in a note.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "base/error.h"
#include "target/import/notes.h"
#include "target/import/processor.h"
#include "target/target.h"

#define SURVEY_MAX_NODES 256
#define SURVEY_MAX_BYTES (32 << 20) /* of one file */
#define SURVEY_MAX_CURVES 16
#define SURVEY_MAX_PEAKS 8

enum survey_tool {
	TOOL_MLC,
	TOOL_NUMACTL,
	TOOL_LSCPU,
	TOOL_HWLOC,
	TOOLS
};

extern const char *const survey_tool_names[TOOLS];

enum survey_table {
	TABLE_DISTANCE, /* the firmware's, 10 within a node */
	TABLE_LATENCY_NS,
	TABLE_GBS, /* of reads */
	TABLE_MIXED_GBS, /* of reads and writes together */
	TABLE_WRITER_HOMED_NS, /* cache to cache; the writer is the row */
	TABLE_READER_HOMED_NS,
	TABLE_RATED_NS, /* hwloc's memory attributes, which come from the firmware */
	TABLE_RATED_GBS,
	TABLES
};

struct survey_node {
	uint32_t id;
	bool named_by[TOOLS];
	bool has_row, has_column; /* MLC ran on its CPUs, and read its memory */
	bool has_cpus, has_memory; /* set by survey_finish() */
	double cpus[TOOLS]; /* hardware threads, as each tool counts them */
	double memory_bytes;
	double hwloc_memory_bytes; /* where numactl gives it too, memory_bytes is numactl's */
	/* The rest is hwloc's. */
	double cores, threads_per_core;
	double caches, cache_bytes, cache_ways; /* of the last level; the size is of them all */
	double package, packages; /* the first that holds its CPUs, and their number */
	double beside; /* for a node without CPUs: the id of the one whose CPUs are nearest */
	double write_cost; /* its rated bandwidth for reads over that for writes */
};

/* The whole machine, as lscpu sums it up. */
struct survey_summary {
	double cpus, threads_per_core, sockets, nodes;
	double cores_a_cpu; /* only where some cores have more threads than others */
	double cache_bytes, caches; /* of the last level */
	bool cache_is_one; /* the size is that of one cache, not the sum */
};

struct loaded_point {
	double gbs, ns;
};

/* One of MLC's tables of loaded latency. */
struct survey_curve {
	ARRAY(struct loaded_point) points;
	const char *origin;
	unsigned int line;
	double writes; /* their share of the lines */
	double idle_ns, peak_gbs; /* the least and the most of its points */
	bool has_idle, has_peak; /* MLC's load went down to nearly none, and up to all it can do */
	/* From MLC's options, or -1. */
	int timing_cpu, loading_cpu, home_cpu, home_id;
	/* Set by survey_finish(): the nodes, or -1 where every core read its own. */
	int from, home;
};

/* With every core on its own node's memory. */
struct survey_peak {
	double writes, gbs;
	bool streaming; /* the writes were non-temporal */
};

struct survey {
	uint32_t count;
	struct survey_node nodes[SURVEY_MAX_NODES];
	int16_t id_of_cpu[TARGET_MAX_CPUS]; /* of its node, or -1 */
	double tables[TABLES][SURVEY_MAX_NODES][SURVEY_MAX_NODES]; /* [table][from][to] */
	bool has_table[TABLES];
	uint64_t commands[TABLES]; /* a hash of the options of MLC that gave the table */
	bool by_socket[TABLES]; /* MLC numbered the table by sockets */
	double mixed_writes; /* their share of TABLE_MIXED_GBS */
	uint32_t curve_count, peak_count;
	struct survey_curve curves[SURVEY_MAX_CURVES];
	struct survey_peak peaks[SURVEY_MAX_PEAKS];
	double idle_ns; /* of local memory, by `mlc --idle_latency` */
	double core_to_core_ns; /* a written line, within a socket */
	struct survey_summary summary;
	bool hwloc_is_partial; /* its file lacks CPUs or nodes that the machine has */
	struct processor processor;
	const char
		*origins[TOOLS]; /* its first file, borrowed; NULL for a tool that said nothing */
	uint32_t findings; /* grows with each table or tool that is found */
	struct notes notes;
};

/* NULL without memory. */
struct survey *survey_new(void);
void survey_free(struct survey *survey);

/* Tells the tool from the text; one file may hold the output of several. `path` is borrowed. */
int survey_read_file(struct survey *survey, const char *path, struct error *err);
int survey_read_text(struct survey *survey, const char *text, const char *origin,
		     struct error *err);
int survey_read_host(struct survey *survey, struct error *err);

/*
 * After the last file: checks that all spoke of one machine, sorts the nodes by id, and finds
 * which of them each curve is about.
 */
int survey_finish(struct survey *survey, struct error *err);

/* The last part of a path, for notes. */
const char *base_name(const char *path);

/* Frees what the readers have added, but not the survey itself. */
void survey_release(struct survey *survey);
