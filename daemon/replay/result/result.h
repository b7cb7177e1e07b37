/* What a replay yields, and all that a report may show. NAN stands for "not known". */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "daemon/replay/result/result_details.h"
#include "daemon/replay/result/result_waits.h"
#include "daemon/replay/result/time_errors.h"
#include "daemon/replay/result/timeline.h"
#include "target/target.h"

struct result_thread {
	uint32_t pid, tid;
	char name[17]; /* any bytes but zero */
	uint32_t node; /* where it ran longest */
	uint32_t process; /* an index */
	double start_s;
	struct time_parts parts;
	struct timeline timeline; /* from start_s on */
};

/* Lines that a node's cache could not serve, scaled to the whole run. */
struct result_accesses {
	double local, remote;
	double remote_ci95; /* a half-width */
	double cold, capacity, coherence; /* the same accesses by cause */
	double writebacks;
	double *matrix; /* [from * node_count + home] */
	uint64_t samples; /* the observed accesses behind these; 0: nothing is known */
};

enum resource_kind {
	RESOURCE_LINK,
	RESOURCE_CONTROLLER,
	RESOURCE_MEMORY,
	RESOURCE_STORAGE
};

struct result_resource {
	enum resource_kind kind;
	uint32_t from, to; /* vertices; only a link has both */
	double utilisation; /* over the whole run */
	double peak_utilisation; /* in its busiest window */
};

/* The share of the remote accesses whose latency lay in this range. */
struct latency_bin {
	double low_ns, high_ns, share;
};

/* The mean remote latency since the end of the window before. */
struct latency_window {
	double end_s, measured_ns, analytic_ns;
	double remote_share;
	double moved_pages; /* since the run began */
};

/* Pages of 4 KiB that moved, at the program's request or the kernel's. */
struct result_migration {
	double pages;
	double promoted, demoted; /* of those: from a node without CPUs to one with, and back */
	double hinting_faults;
	double stall_s; /* of all threads together; it is part of their kernel time */
	uint64_t threads; /* moves of threads to their memory */
};

/* A line that threads on several nodes fought over. */
struct result_shared_line {
	uint32_t cell; /* see attribution_cell() */
	uint32_t thread_count;
	uint64_t address; /* in the space of one of them */
	bool false_sharing; /* no thread used a byte that another wrote */
	double transfers;
	double stall_s; /* of all threads together */
};

struct result {
	const struct target *target; /* borrowed */
	char *command;
	char policy[POLICY_TEXT_BYTES], place[32];
	char *outside; /* as in the recording's header */
	uint64_t seed;
	int exit_status; /* -1: the recording ends before the workload did */
	struct {
		const char *mode; /* "lines", "faults" or "exact" */
		const char *probes; /* "none", "bpf" or "kmod" */
		uint64_t faults, lost_events;
		double line_rate; /* the share of lines in the last sample; NAN for one of pages */
	} capture;
	struct {
		uint64_t sleeps, preemptions;
		double queued_s; /* in the run queue; NAN without probes */
		uint64_t read_bytes, written_bytes; /* the physical I/O that threads waited for */
	} host;
	double host_s, target_s;
	bool retimed; /* else instruction time is the host's CPU time */
	struct time_errors time_errors;
	bool has_region; /* all but host_s and `capture` then tell of the region of interest */
	double region_host_s;
	struct time_parts critical_path; /* adds up to target_s */
	ARRAY(struct result_thread) threads; /* indexed by the events' thread numbers */
	ARRAY(struct result_process) processes; /* in order of creation */
	ARRAY(struct result_wait) waits; /* longest first */
	struct result_timer timer;
	const char *untrusted; /* why target_s cannot be trusted, or NULL */
	struct result_accesses accesses;
	double remote_measured_ns, remote_analytic_ns;
	double interpolated_share; /* of the first: waiting that was read between slices */
	ARRAY(struct latency_bin) remote_latencies; /* rising; empty bins are left out */
	ARRAY(struct latency_window) latency_windows; /* none without any remote access */
	ARRAY(struct result_resource) resources; /* those that were used */
	struct result_migration migration;
	struct result_details details;
	ARRAY(struct result_shared_line) shared_lines; /* worst first */
	ARRAY(char *) warnings;
	struct comparison
		*comparison; /* of daemon/replay/result/comparison.h; NULL unless asked for */
};

/* Adds a warning unless the same one is there. Returns 0, or -1 without memory. */
__attribute__((format(printf, 2, 3))) int result_warn(struct result *result, const char *format,
						      ...);

double result_time_ci95_s(const struct result *result);

/* Of a difference between two replays of one recording, whose errors go the same way. */
double result_difference_ci95_s(const struct result *a, const struct result *b);

#define LESS_EXACT_WITHOUT_PROBES \
	"first touches by the kernel, who ended a wait, who waited for I/O"

/* What the run's lack of kernel probes makes less exact, or NULL. */
const char *result_less_exact(const struct result *result);

/* Frees what the result owns. */
void result_clear(struct result *result);
