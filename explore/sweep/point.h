/* One point of a sweep. Threads may work on different points side by side. */
#pragma once

#include "explore/sweep/sweep.h"

/* Refuses settings that cannot work, and mixes all that the point depends on into *identity. */
int point_check(const struct sweep *sweep, size_t index, uint64_t *identity, struct error *err);

/* Its outcome, which may be an error; NULL without memory. */
json_t *point_evaluate(const struct sweep *sweep, size_t index, uint32_t jobs);

uint64_t identity_add(uint64_t identity, const void *bytes, size_t size);
