/* What the files say of the processor, and what is known of its kind of core. */
#pragma once

#include <stdint.h>

/* A later one says more of the clock at which the cores are sold. */
enum clock_source {
	CLOCK_UNKNOWN,
	CLOCK_AT_THE_TIME,
	CLOCK_HIGHEST,
	CLOCK_TIME_STAMP, /* the counter of an x86, which ticks at the base clock */
	CLOCK_BASE,
};

/* A zeroed one is unknown. */
struct processor {
	char name[96], vendor[32];
	long family, model; /* as cpuid gives them */
	double clock_hz;
	enum clock_source clock_source;
};

struct core_kind {
	const char *name;
	double work_per_cycle; /* against Skylake */
	uint32_t reorder_window, demand_misses, tlb_entries, private_cache_kib;
	uint32_t cache_hit_ns; /* of its servers' last level */
	uint32_t cores_a_cache; /* at most; 0: a socket has one last-level cache */
};

/* Also takes the clock from a name such as "Xeon Gold 6140 CPU @ 2.30GHz". */
void processor_set_name(struct processor *processor, const char *name);
void processor_offer_clock(struct processor *processor, double hz, enum clock_source source);

/* These two return NULL for what is not known. */
const struct core_kind *processor_core(const struct processor *processor);
const char *processor_link_type(const struct processor *processor);
