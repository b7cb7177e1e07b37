/*
 * What a miss of each instruction costs. A sample of lines cannot show that, so it is learnt from
 * the full logs of blocks: how many of its misses overlap, and whether a prefetcher foresees them.
 */
#pragma once

#include "agent/capture/lines/state.h"
#include <simnuma/event_memory.h>

#include "agent/translate/block.h"

/* Stands for a run of neighbouring lines. */
#define PARALLELISM_OF_STRING UINT8_MAX

/* For the first word of a run. `parallelism` is 0 unless the instruction itself settles it. */
uint64_t sites_describe(uint64_t code, uint8_t parallelism, bool write, bool sweeps);

/*
 * Notes a sampled line of an instruction in the thread's `sites`, and returns whether its last
 * three lie as a stream's would. That is all there is to go by until a log has shown the
 * instruction.
 */
bool sites_sweeps(struct sampled_site *sites, uint64_t code, uint64_t line, uint32_t level);

void sites_learn(const uint64_t *log, const uint64_t *log_end);
