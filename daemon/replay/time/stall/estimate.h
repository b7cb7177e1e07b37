/*
 * The analytic estimate: what the cores of one window would see on a queueing network that is
 * derived from the target. It reads nothing that the network simulator has timed.
 */
#pragma once

#include "analysis/machine/derive.h"
#include "netsim/routes.h"

struct estimator;

/* Borrows the target. One estimator serves one thread at a time. */
struct estimator *estimator_new(const struct target *target, const struct routes *routes,
				struct error *err);
void estimator_free(struct estimator *estimator);

/* `loads` holds one entry for each core that runs. The estimate lasts until the next call. */
int estimator_solve(struct estimator *estimator, const struct core_load *loads, size_t count,
		    struct estimate *estimate, struct error *err);

/* The target and its routes, as analysis/ takes them. */
const struct machine *estimator_machine(const struct estimator *estimator);
