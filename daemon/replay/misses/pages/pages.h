/*
 * The estimator for a sample of pages. A miss counts with the inverse of the chance that it was
 * seen and could be told from a hit. A first touch is seen on every candidate. A later visit counts
 * if its page has been watched for a cache lifetime, or since its first touch; until then it only
 * warms the caches.
 */
#pragma once

#include "daemon/replay/misses/state.h"

/* Those that return an int return 0, or -1 without memory. */
struct pages *pages_new(struct memory *memory);
void pages_free(struct pages *pages);

/* In host order: takes every event, and fills the memory's draft. */
int pages_observe(struct pages *pages, const struct sn_event *event);
void pages_frame_leaves(void *memory, struct frame *frame);

/* In target order. */
int pages_play(struct pages *pages, const struct batch *batch);
int pages_finish(struct pages *pages);
