#include "daemon/replay/time/stall/estimate.h"

/* A replay asks hundreds of times, so each method is used only while it takes about a millisecond.
 */
#define EXACT_STEPS 2e5
#define LINEARIZER_STEPS 2e3
#define TOLERANCE 1e-3
/* Of each queue; over the many queues of a large network, its error averages out. */
#define LARGE_VISITS 20000
#define LARGE_TOLERANCE 1e-2

struct estimator {
	uint32_t *next_channel;
	struct derived derived;
};

struct estimator *estimator_new(const struct target *target, const struct routes *routes,
				struct error *err)
{
	size_t vertices = target->node_count + target->interconnect.switch_count;
	struct estimator *estimator = calloc(1, sizeof(*estimator));
	uint32_t *next = calloc(target->node_count * vertices, sizeof(*next));

	if (!estimator || !next) {
		free(estimator);
		free(next);
		error_no_memory(err);
		return NULL;
	}
	for (uint32_t to = 0; to < target->node_count; to++)
		for (uint32_t vertex = 0; vertex < vertices; vertex++)
			if (vertex != to)
				next[to * vertices + vertex] = routes_next(routes, vertex, to);
	estimator->next_channel = next;
	estimator->derived.machine = (struct machine){ target, next };
	return estimator;
}

void estimator_free(struct estimator *estimator)
{
	if (!estimator)
		return;
	derived_free(&estimator->derived);
	free(estimator->next_channel);
	free(estimator);
}

const struct machine *estimator_machine(const struct estimator *estimator)
{
	return &estimator->derived.machine;
}

static enum network_method affordable_method(const struct network *network)
{
	if (network_exact_cost(network) <= EXACT_STEPS)
		return METHOD_EXACT;
	if ((double)network->chains.count * network->visits.count <= LINEARIZER_STEPS)
		return METHOD_LINEARIZER;
	return METHOD_SCHWEITZER;
}

int estimator_solve(struct estimator *estimator, const struct core_load *loads, size_t count,
		    struct estimate *estimate, struct error *err)
{
	struct derived *derived = &estimator->derived;
	struct network_solution solution;

	if (derive_network(derived, loads, count, err))
		return -1;

	struct network_options options = { affordable_method(&derived->network), true,
					   derived->network.visits.count > LARGE_VISITS
						   ? LARGE_TOLERANCE
						   : TOLERANCE };

	if (network_solve(&derived->network, options, &solution, err))
		return -1;
	int status = derived_estimate(derived, &solution, estimate, err);

	network_solution_free(&solution);
	return status;
}
