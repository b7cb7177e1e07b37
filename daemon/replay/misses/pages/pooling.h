/*
 * With many threads the sample holds few pages of each, or none. Their rates would then differ by
 * chance, and at every barrier the unluckiest would count. So each such thread's last segment is
 * drawn towards the average of them all, as far as chance explains their differences (empirical
 * Bayes).
 */
#pragma once

#include "daemon/replay/misses/tally.h"

/* For open segments that end with their threads. Corrects the counts by node too. */
void pooling_apply(struct tally *tally, const uint32_t *threads, size_t count);
