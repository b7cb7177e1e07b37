/* What `run` and `replay` share: their common options, and the way from a recording to reports. */
#pragma once

#include <stdio.h>

#include "cli/options.h"
#include "cli/outputs.h"
#include "daemon/replay/replay.h"

enum output {
	OUTPUT_JSON,
	OUTPUT_MODEL,
	OUTPUT_ILP_MODEL,
	OUTPUT_HTML,
	OUTPUT_TRACE,
	OUTPUTS
};

/* Zeroed at first. A NULL is an option that was not given. */
struct replaying {
	const char *target_name, *seed, *jobs;
	const char *recording_path;
	bool advise;
	struct words sets, outside;
	char *outside_list;
	struct output_file outputs[OUTPUTS];
	struct cli_option table[9 + OUTPUTS];
	struct replay_options options;
	struct target *target;
};

/* The common options, for a command's own table to include. */
const struct cli_option *replaying_options(struct replaying *replaying);

/*
 * What was not given comes from `stored`, or is the default if that is NULL. The first call loads
 * the target. The second then refuses options that do not suit it.
 */
int replaying_load_target(struct replaying *replaying, const struct recording_header *stored,
			  struct error *err);
int replaying_resolve(struct replaying *replaying, const struct recording_header *stored,
		      struct error *err);

/* Refuses an output that cannot be written, or that would replace the recording or the target. */
int replaying_check_outputs(struct replaying *replaying, const char *recording_path,
			    struct error *err);

/* Replays, writes the outputs and prints the summary, the last even if an output fails. */
int replaying_report(struct replaying *replaying, struct recording *recording, FILE *summary,
		     struct error *err);

void replaying_clear(struct replaying *replaying);

#define REPLAYING_HELP                                                                            \
	"  --set KEY=VALUE      override a key of the target; may repeat\n"                       \
	"  --policy POLICY      where pages go unless the program says otherwise:\n"              \
	"                       first-touch (default), interleave[:NODES], bind:NODES,\n"         \
	"                       preferred:NODES or weighted:NODE=WEIGHT,...\n"                    \
	"  --place PLACE        where unpinned threads go: scatter (default), compact, node:N\n"  \
	"  --outside NAME       leave processes of this name off the target; may repeat\n"        \
	"  --advise             replay under other placements, and list what would gain most\n"   \
	"  --json FILE          write the whole result as JSON; - is standard output\n"           \
	"  --html FILE          write the report as one page; implies --advise\n"                 \
	"  --trace FILE         write the threads' timelines for Perfetto\n"                      \
	"  --model FILE         write the workload's queueing network for `simnuma model`, and\n" \
	"                       show each solver's latency beside the measured one\n"             \
	"  --seed N             of the random numbers (default 1)\n"                              \
	"  --jobs N             threads for the replay (default: all CPUs); any number gives\n"   \
	"                       the same result\n"
