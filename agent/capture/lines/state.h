/* What line capture keeps for each thread. All but the fold's room starts zeroed. */
#pragma once

#include <simnuma/event_memory.h>
#include <stdbool.h>
#include <stdint.h>

#define FOLD_RUNS (SN_MAX_WORDS / 2)
#define FOLD_SLOTS 2048
#define ATOMIC_SLOTS 256

/* What a run needs beside its words in the event. */
struct open_run {
	uint64_t turn_bytes, turn_sites; /* that its present turn has seen, a bit for each */
	uint32_t key; /* the low bits of its line, and whether it writes */
	uint32_t first_ns, last_ns; /* since the span began */
	uint32_t turns, earlier_turns; /* the second before its present turn */
	uint32_t code, uses; /* the low bits of its first instruction, and how often that came */
	uint16_t word;
	uint16_t drain; /* of its present turn */
	uint8_t quarter; /* of the line, where it began */
};

struct fold {
	uint32_t words, runs; /* 0 while no event is open */
	uint32_t sampled_runs;
	uint32_t level;
	uint16_t drain;
	uint64_t since_cpu_ns;
	/* The drain's time is shared out evenly among its units. These count 1/65536 ns. */
	uint64_t now, end, unit;
	uint64_t last_page;
	bool last_is_zeros;
	uint64_t instructions, counted_ns, uncounted_ns; /* since the last event */
	uint64_t unreported_cost_ns, unreported_work_ns, unreported_runs;
};

#define SAMPLED_SITES 64

struct sampled_site {
	uint64_t line;
	uint32_t tag;
	int32_t direction; /* of the step to that line, or 0 for a far one */
};

struct fold_room {
	struct sampled_site sites[SAMPLED_SITES];
	uint64_t words[SN_MAX_WORDS];
	struct open_run runs[FOLD_RUNS];
	uint16_t slots[FOLD_SLOTS]; /* by a hash of the key: an index that may be stale */
	uint64_t codes[SN_LINE_SLOTS]; /* what the daemon has in each slot */
};

/* Of a kind of trace, for a given amount of fuel. */
struct trace_cost {
	uint64_t ns, instructions, added_instructions;
	uint64_t fuel_instructions; /* among those added */
};

/* A comparison of the speeds with and without checks; see speed.h. */
struct trial {
	uint8_t stages_left;
	bool bare_first;
	bool only_counts; /* it has no bare stages */
	uint16_t translations;
	uint32_t fuel;
	uint64_t rip;
	uint64_t ns, hits; /* of the portion of fuel so far */
	struct trace_cost stage, checked, bare;
	struct trace_cost counted; /* the checked stage, scaled by its planned length alone */
};

struct lines {
	struct fold fold;
	struct trial trial;
	uint64_t tick_rip; /* stands for the code that it runs until the next tick */
	uint8_t new_regions; /* a bit for each of its last ticks, set if no recent one fell near it
			      */
	uint64_t fresh_cpu_ns; /* when it last touched a page that nobody had */
	uint64_t untried_since_cpu_ns; /* its work up to here counts towards the next trial */
	bool in_blocks; /* else in traces */
	bool interrupted; /* at an instruction where no trace need begin */
	bool looks; /* its next blocks are a tick's full log */
	uint32_t fuel; /* that its blocks were given */
	uint64_t hits; /* since it last came from the kernel */
	uint64_t ran_ns; /* in translated code since the last drain */
	uint64_t unseen_ns; /* the kernel's share of the next lap there */
	uint32_t atomics[ATOMIC_SLOTS]; /* a tag and a count for the lines of atomic instructions */
};
