/*
 * Measurements between two nodes. A large machine has a million pairs but few kinds of them, so
 * pairs of like nodes with like links between them are simulated once.
 */
#include <string.h>

#include "base/map.h"
#include "base/util.h"
#include "calibrate/probe/prober.h"
#include "netsim/transactions.h"

static uint64_t mix(uint64_t hash, double figure)
{
	uint64_t bits;

	memcpy(&bits, &figure, sizeof(bits));
	return hash64(hash + 1) ^ bits;
}

static uint64_t mix_node(uint64_t hash, const struct target_node *node)
{
	const double figures[] = {
		node->cores,
		node->misses_in_flight,
		node->cache_latency_ps,
		node->directory_latency_ps,
		node->memory.size_bytes > 0,
		node->memory.bytes_per_s,
		node->memory.bank_busy_ps,
		node->memory.banks,
	};

	for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
		hash = mix(hash, figures[i]);
	return hash;
}

static uint64_t mix_route(uint64_t hash, const struct prober *prober, uint32_t from, uint32_t to)
{
	const struct target *target = prober->target;

	hash = mix(mix_node(hash, &target->nodes[from]),
		   target_memory_latency_ps(target, from, to));
	while (from != to) {
		uint32_t channel = routes_next(prober->routes, from, to);
		const struct target_link *link = channel_link(target, channel);

		from = channel_sink(target, channel);
		hash = mix(mix(hash, link->bits_per_s * link->coding), link->header_bytes);
		hash = mix(mix(hash, link->propagation_ps), link->buffer_packets);
		hash = mix(hash, vertex_latency_ps(target, from));
	}
	return hash;
}

static uint64_t kind_of_pair(const struct prober *prober, uint32_t from, uint32_t to)
{
	return hash64(mix_route(mix_route(0, prober, from, to), prober, to, from)) >> 1;
}

static int time_alone(struct prober *prober, uint32_t requester, struct transaction transaction,
		      double *latency_ns, struct error *err)
{
	uint64_t latency_ps;

	if (transaction_time_alone(prober->fabric, requester, transaction, &latency_ps, err))
		return -1;
	*latency_ns = latency_ps / 1000.0;
	return 0;
}

static int measure_pair(struct prober *prober, struct probe_result *result, uint32_t from,
			uint32_t to, struct error *err)
{
	const struct target_node *reader = &prober->target->nodes[from];
	const struct target_node *other = &prober->target->nodes[to];
	size_t cell = (size_t)from * prober->target->node_count + to;
	bool shares = other->cores && from != to;

	result->idle_latency_ns[cell] = result->bandwidth_gbs[cell] = NAN;
	result->writer_homed_ns[cell] = result->reader_homed_ns[cell] = NAN;
	if (!reader->cores)
		return 0;
	if (other->memory.size_bytes &&
	    (time_alone(prober, from, (struct transaction){ TRANSACTION_MEMORY, to, from, 0 },
			&result->idle_latency_ns[cell], err) ||
	     prober_bandwidth(prober, from, to, &result->bandwidth_gbs[cell], err)))
		return -1;
	if (shares && other->memory.size_bytes &&
	    time_alone(prober, from, (struct transaction){ TRANSACTION_FORWARD, to, to, 0 },
		       &result->writer_homed_ns[cell], err))
		return -1;
	if (shares && reader->memory.size_bytes)
		return time_alone(prober, from,
				  (struct transaction){ TRANSACTION_FORWARD, from, to, 0 },
				  &result->reader_homed_ns[cell], err);
	return 0;
}

/* `known` leads from a kind of pair to the cell after the one that holds its figures. */
static int fill_cell(struct prober *prober, struct probe_result *result, struct map *known,
		     size_t cell, struct error *err)
{
	uint32_t from = cell / prober->target->node_count, to = cell % prober->target->node_count;
	struct map_entry *entry = map_insert(known, kind_of_pair(prober, from, to));

	if (!entry)
		return error_no_memory(err);
	if (!entry->value) {
		entry->value = cell + 1;
		return measure_pair(prober, result, from, to, err);
	}
	result->idle_latency_ns[cell] = result->idle_latency_ns[entry->value - 1];
	result->bandwidth_gbs[cell] = result->bandwidth_gbs[entry->value - 1];
	result->writer_homed_ns[cell] = result->writer_homed_ns[entry->value - 1];
	result->reader_homed_ns[cell] = result->reader_homed_ns[entry->value - 1];
	return 0;
}

int probe_matrices(struct prober *prober, struct probe_result *result, struct error *err)
{
	size_t cells = (size_t)prober->target->node_count * prober->target->node_count;
	struct map known = { 0 };
	int status = 0;

	result->idle_latency_ns = calloc(cells, sizeof(double));
	result->bandwidth_gbs = calloc(cells, sizeof(double));
	result->writer_homed_ns = calloc(cells, sizeof(double));
	result->reader_homed_ns = calloc(cells, sizeof(double));
	if (!result->idle_latency_ns || !result->bandwidth_gbs || !result->writer_homed_ns ||
	    !result->reader_homed_ns)
		return error_no_memory(err);
	for (size_t cell = 0; cell < cells && !status; cell++) {
		if (prober->progress)
			prober->progress(0.5 * cell / cells);
		status = fill_cell(prober, result, &known, cell, err);
	}
	map_free(&known);
	return status;
}
