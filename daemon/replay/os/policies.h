/* The policies that the program has given to its threads and to ranges of its memory. */
#pragma once

#include <simnuma/policy.h>
#include <stdint.h>

#include "base/array.h"
#include "base/map.h"

/* A zeroed one has none. Functions that return int return -1 without memory. */
struct policies {
	struct map distinct; /* each policy once, by its hash */
	struct map of_threads;
	struct map of_spaces;
};

/* A policy of the default mode takes the earlier one away. */
int policies_set_thread(struct policies *policies, uint32_t thread, const struct sn_policy *policy);
int policies_set_range(struct policies *policies, uint32_t space, uint32_t pid, uint64_t first,
		       uint64_t end, const struct sn_policy *policy);

/* The range's, else the thread's, else NULL. */
const struct sn_policy *policies_find(const struct policies *policies, uint32_t space,
				      uint64_t page, uint32_t thread);

int policies_inherit(struct policies *policies, uint32_t parent, uint32_t child);

/* The process ends. A child of vfork only borrowed the space, and leaves it as it is. */
void policies_leave_space(struct policies *policies, uint32_t space, uint32_t pid);

void policies_clear(struct policies *policies);
