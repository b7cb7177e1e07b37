/*
 * The measured side of a comparison: one long slice of the network simulator. A node pair's latency
 * is its idle latency there, plus the mean waits that were measured along its routes.
 */
#include <math.h>

#include "base/util.h"
#include "explore/study/state.h"

#define SLICE_ACCESSES 200000

struct sum {
	double weight, total;
};

struct gauge {
	struct stall *stall;
	struct slice slice;
	struct footprint *footprints;
	struct footprint single; /* of one flow */
	struct sum all, remote;
	struct map pair_of; /* 1 + the index in the comparison */
};

static void add(struct sum *sum, double weight, double value)
{
	sum->weight += weight;
	sum->total += weight * value;
}

static void unknown(double *opinions, double measured)
{
	for (int solver = 0; solver < SOLVERS; solver++)
		opinions[solver] = NAN;
	opinions[MEASURED] = measured;
}

static double wait_along(const struct gauge *gauge, const struct footprint *footprint)
{
	double wait_ns = 0;

	array_for_each(use, &footprint->uses)
		wait_ns += use->visits * queue_wait_ns(&gauge->slice.queues[use->resource]);
	return wait_ns;
}

/* Waits along the routes are scaled to what the core met, since they overlap where packets do. */
static int add_pairs(struct gauge *gauge, size_t core, struct comparison *comparison,
		     struct error *err)
{
	const struct footprint *footprint = &gauge->footprints[core];
	const struct slice_core *seen = &gauge->slice.cores[core];
	double along_ns = wait_along(gauge, footprint);
	double scale = along_ns > 0 ? seen->wait_ns / along_ns : 1;
	double speed = 1 / (footprint->load.inst_ns * seen->stretch);
	struct core_load single = footprint->load;

	add(&gauge->all, speed * footprint->accesses.count, footprint->idle_ns + seen->wait_ns);
	if (footprint->remote_count > 0)
		add(&gauge->remote, speed * footprint->remote_count,
		    footprint->remote_idle_ns + seen->remote_wait_ns);
	single.flow_count = 1;
	for (size_t i = 0; i < footprint->load.flow_count; i++, single.flows++) {
		uint32_t home = single.flows->transaction.home;

		if (!transaction_is_access(single.flows->transaction) || single.flows->count <= 0)
			continue;
		if (footprint_take(&gauge->single, gauge->stall->surveyor, &single, err))
			return -1;
		struct map_entry *entry =
			map_insert(&gauge->pair_of, (uint64_t)single.node << 32 | home);

		if (!entry || (!entry->value && !array_push(&comparison->pairs)))
			return error_no_memory(err);
		entry->value = entry->value ?: comparison->pairs.count;

		struct compared_pair *pair = &comparison->pairs.items[entry->value - 1];
		double rate = speed * single.flows->count;

		pair->from = single.node;
		pair->home = home;
		pair->share += rate;
		pair->latency_ns[MEASURED] +=
			rate * (gauge->single.idle_ns + scale * wait_along(gauge, &gauge->single));
	}
	return 0;
}

static int add_resource(const struct gauge *gauge, uint32_t resource, struct comparison *comparison)
{
	static const enum station_kind kinds[] = { [PORT_MEMORY] = STATION_MEMORY,
						   [PORT_SEND] = STATION_SEND,
						   [PORT_RECEIVE] = STATION_RECEIVE,
						   [PORT_CHANNEL] = STATION_CHANNEL };
	const struct target *target = gauge->stall->target;
	const struct queue_figures *queue = &gauge->slice.queues[resource];
	struct compared_resource *entry = array_push(&comparison->resources);
	enum station_kind kind = kinds[resource_port(target, resource)];
	uint32_t index = resource_index(target, resource);
	double duration_ps = gauge->slice.duration_ns * 1e3, busy_ps = queue->busy_ps;

	if (!entry)
		return -1;
	if (kind == STATION_MEMORY)
		busy_ps = fmax(busy_ps, (double)queue->visits *
						target->nodes[index].memory.bank_busy_ps /
						target->nodes[index].memory.banks);
	entry->station = station_of(target, kind, index);
	entry->visits = queue->visits / (gauge->all.weight * gauge->slice.duration_ns);
	entry->little_gap = fabs((double)queue->length_ps - queue->wait_ps) /
			    fmax((double)queue->length_ps + queue->busy_ps, 1);
	unknown(entry->utilisation, fmin(busy_ps / duration_ps, 1));
	unknown(entry->wait_ns, queue_wait_ns(queue));
	return 0;
}

static int read_slice(struct gauge *gauge, size_t count, struct comparison *comparison,
		      struct error *err)
{
	for (size_t i = 0; i < count; i++)
		if (add_pairs(gauge, i, comparison, err))
			return -1;
	array_for_each(pair, &comparison->pairs) {
		unknown(pair->latency_ns, pair->latency_ns[MEASURED] / pair->share);
		pair->share /= gauge->all.weight;
	}
	for (uint32_t resource = 0; resource < resource_count(gauge->stall->target); resource++)
		if (gauge->slice.queues[resource].visits &&
		    add_resource(gauge, resource, comparison))
			return error_no_memory(err);
	unknown(comparison->accesses_per_ns, gauge->all.weight);
	unknown(comparison->mean_ns, gauge->all.total / gauge->all.weight);
	unknown(comparison->remote_ns,
		gauge->remote.weight > 0 ? gauge->remote.total / gauge->remote.weight : NAN);
	return 0;
}

int compare_measured(struct stall *stall, const struct core_load *loads, size_t count,
		     struct comparison *comparison, struct error *err)
{
	struct gauge gauge = { .stall = stall,
			       .footprints = calloc(count + 1, sizeof(struct footprint)) };
	const struct footprint **cores = calloc(count + 1, sizeof(const struct footprint *));
	struct slice_request request = { .cores = cores,
					 .core_count = count,
					 .accesses = SLICE_ACCESSES,
					 .seed = stall->seed,
					 .audit = true };
	int status = gauge.footprints && cores ? 0 : error_no_memory(err);

	for (size_t i = 0; i < count && !status; i++) {
		cores[i] = &gauge.footprints[i];
		status = footprint_take(&gauge.footprints[i], stall->surveyor, &loads[i], err);
	}
	if (!status)
		status = slicer_run(stall->slicer, &request, &gauge.slice, err)
				 ?: read_slice(&gauge, count, comparison, err);
	for (size_t i = 0; gauge.footprints && i < count; i++)
		footprint_free(&gauge.footprints[i]);
	footprint_free(&gauge.single);
	map_free(&gauge.pair_of);
	free(gauge.footprints);
	free(cores);
	return status;
}
