/* The analytic side of a comparison: each solver on the very model that --model writes. */
#include <math.h>
#include <stdio.h>

#include "explore/study/state.h"

/* Each keeps a solver to about a second. `simnuma model` has far higher limits. */
#define EXACT_STEPS 1e8
#define SIMULATED_VISITS 2e7

#define REPLICATIONS 2
#define LEAST_CYCLES 50000
#define CYCLES_PER_CUSTOMER 40

static int by_nodes(const void *left, const void *right)
{
	const struct estimate_pair *a = left, *b = right;

	return a->from != b->from ? (int)a->from - (int)b->from : (int)a->home - (int)b->home;
}

static int by_resource(const void *left, const void *right)
{
	const struct estimate_resource *a = left, *b = right;

	return a->kind != b->kind ? (int)a->kind - (int)b->kind : (int)a->index - (int)b->index;
}

static void record(const struct target *target, const struct estimate *estimate, enum solver solver,
		   struct comparison *comparison)
{
	comparison->remote_ns[solver] = estimate->remote_ns;
	comparison->mean_ns[solver] = estimate->mean_ns;
	comparison->accesses_per_ns[solver] = estimate->accesses_per_ns;
	array_for_each(pair, &comparison->pairs) {
		const struct estimate_pair key = { .from = pair->from, .home = pair->home };
		const struct estimate_pair *found =
			bsearch(&key, estimate->pairs, estimate->pair_count, sizeof(key), by_nodes);

		if (found)
			pair->latency_ns[solver] = found->latency_ns;
	}
	array_for_each(resource, &comparison->resources) {
		const struct estimate_resource key = {
			.kind = station_kind(target, resource->station),
			.index = station_index(target, resource->station)
		};
		const struct estimate_resource *found =
			bsearch(&key, estimate->resources, estimate->resource_count, sizeof(key),
				by_resource);

		if (!found)
			continue;
		resource->utilisation[solver] = found->utilisation;
		resource->wait_ns[solver] = found->wait_ns;
	}
}

static bool is_quick(const struct derived *derived, const struct exported *exported,
		     struct solver_options *options)
{
	double customers = 0, visits = 0;

	if (options->solver == SOLVER_MVA || options->solver == SOLVER_MVA_DSA)
		return network_exact_cost(&derived->network) <= EXACT_STEPS;
	if (options->solver != SOLVER_SIM)
		return true;
	array_for_each(chain, &exported->circuit.chains)
		customers += chain->population;
	array_for_each(state, &exported->circuit.states)
		visits += state->visits / exported->circuit.chains.count;
	options->replications = REPLICATIONS;
	options->cycles = fmax(LEAST_CYCLES, CYCLES_PER_CUSTOMER * customers);
	return REPLICATIONS * options->cycles * visits <= SIMULATED_VISITS;
}

/* For a network that no file can hold. */
static int estimate_directly(struct derived *derived, enum solver solver, struct estimate *estimate,
			     struct error *err)
{
	struct network_options options = { METHOD_SCHWEITZER, solver == SOLVER_AMVA_DSA, 1e-4 };
	struct network_solution solution;

	if (network_solve(&derived->network, options, &solution, err))
		return -1;
	int status = derived_estimate(derived, &solution, estimate, err);

	network_solution_free(&solution);
	return status;
}

static int consult(struct derived *derived, const struct exported *exported,
		   struct solver_options options, struct comparison *comparison, struct error *err)
{
	bool approximate = options.solver == SOLVER_AMVA || options.solver == SOLVER_AMVA_DSA;
	struct estimate estimate;

	if (exported ? !is_quick(derived, exported, &options) : !approximate) {
		snprintf(comparison->why[options.solver], sizeof(comparison->why[0]),
			 "left out: the model is too large to solve this way within a replay");
		return 0;
	}
	if (exported ? exported_estimate(derived, exported, options, &estimate, err)
		     : estimate_directly(derived, options.solver, &estimate, err))
		return -1;
	record(derived->machine.target, &estimate, options.solver, comparison);
	return 0;
}

int compare_solvers(const struct machine *machine, const struct core_load *loads, size_t count,
		    uint64_t seed, struct comparison *comparison, struct error *err)
{
	struct derived derived = { .machine = *machine };
	struct exported exported = { 0 };
	int status = derive_network(&derived, loads, count, err);
	bool written = !status && !export_network(&derived, &exported, &comparison->network.err);

	for (int solver = 0; solver < SOLVERS && !status; solver++)
		status = consult(&derived, written ? &exported : NULL,
				 (struct solver_options){ .solver = solver, .seed = seed },
				 comparison, err);
	if (written) {
		comparison->network.yaml = exported.yaml;
		exported.yaml = NULL;
	}
	exported_free(&exported);
	derived_free(&derived);
	return status;
}
