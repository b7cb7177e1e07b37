/* The run's policy, as --policy gives it. */
#pragma once

#include <simnuma/policy.h>

#include "target/target.h"

#define POLICY_TEXT_BYTES 256

/* Adds them to `nodes`. */
void nodes_with_memory(const struct target *target, struct sn_nodes *nodes);

/* NULL stands for first-touch. */
int policy_parse(const char *text, const struct target *target, struct sn_policy *policy,
		 struct sn_weights *weights, struct error *err);
