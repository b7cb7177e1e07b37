/*
 * Measurements between two nodes. A large machine has a million pairs but few kinds of them, so
 * the bandwidth of like nodes with like links between them is simulated once.
 */
#include <string.h>

#include "base/map.h"
#include "base/util.h"
#include "calibrate/probe/prober.h"
#include "netsim/transactions.h"

/* More kinds than the pairs of eight nodes come from a fit, in which no two pairs are quite equal.
 */
#define MOST_EXACT_KINDS 64
/*
 * Such pairs are of one kind if their limits stand in the same ratios, within this step. Where two
 * limits meet, the share of the tighter one that a pair reaches moves by under half of that.
 */
#define RATIO_STEP 1.04
#define FAR_RATIO 2 /* a limit that is so much looser than another holds nothing back */

uint64_t probe_mix(uint64_t hash, double figure)
{
	uint64_t bits;

	memcpy(&bits, &figure, sizeof(bits));
	return hash64(hash + 1) ^ bits;
}

uint64_t probe_mix_node(uint64_t hash, const struct target_node *node)
{
	const double figures[] = {
		node->cores,
		node->misses_in_flight,
		node->memory.size_bytes > 0,
		node->memory.bytes_per_s,
		node->memory.write_cost,
		node->memory.bank_busy_ps,
		node->memory.banks,
	};

	for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
		hash = probe_mix(hash, figures[i]);
	return hash;
}

/* A pair, and what holds its reads back. Rates are in bytes a second. */
struct pair {
	uint64_t hash; /* of all that its bandwidth depends on */
	double window, memory, link; /* by its misses in flight, and by its slowest link */
	bool link_has_banks; /* their conflicts keep the cores below its rate */
	double bank_ps, step_ps; /* sums along its way */
};

static void add_route(struct pair *pair, const struct prober *prober, uint32_t from, uint32_t to)
{
	const struct target *target = prober->target;

	pair->hash = probe_mix(probe_mix_node(pair->hash, &target->nodes[from]),
			       (double)target_memory_latency_ps(target, from, to));
	while (from != to) {
		uint32_t channel = routes_next(prober->routes, from, to);
		const struct target_link *link = channel_link(target, channel);
		const double figures[] = {
			link->bits_per_s * link->coding,
			link->header_bytes,
			(double)link->propagation_ps,
			link->buffer_packets,
			link->banks,
			(double)link->step_ps,
			link->step_bytes_per_s,
			(double)vertex_latency_ps(target, channel_sink(target, channel)),
		};
		double rate = fmin(figures[0] / 8 * TARGET_LINE_BYTES /
					   (TARGET_LINE_BYTES + link->header_bytes),
				   link->buffer_packets * 1e12 * TARGET_LINE_BYTES /
					   (2 * figures[2] + figures[7]));

		for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
			pair->hash = probe_mix(pair->hash, figures[i]);
		if (rate < pair->link) {
			pair->link = rate;
			pair->link_has_banks = link->banks > 1;
		}
		pair->bank_ps += (double)link->bank_busy_ps;
		pair->step_ps += (double)link->step_ps;
		from = channel_sink(target, channel);
	}
}

static struct pair describe_pair(const struct prober *prober, uint32_t from, uint32_t to)
{
	const struct target_node *reader = &prober->target->nodes[from];
	const struct target_memory *memory = &prober->target->nodes[to].memory;
	struct pair pair = {
		.window = 1e12 * TARGET_LINE_BYTES * reader->cores * reader->misses_in_flight /
			  (double)routes_idle_latency_ps(prober->routes, from, to),
		.memory = memory->bytes_per_s,
		.link = INFINITY,
	};
	double hold_ps = target_pair_hold_ps(prober->target, from, to, TARGET_LINE_BYTES);

	if (hold_ps)
		pair.link = TARGET_LINE_BYTES * 1e12 / hold_ps;
	pair.hash = probe_mix(0, hold_ps);
	add_route(&pair, prober, from, to);
	add_route(&pair, prober, to, from);
	return pair;
}

static double tightest(const struct pair *pair)
{
	return fmin(pair->window, fmin(pair->memory, pair->link));
}

/* Whether the cores have a few lines in flight or thousands matters only roughly. */
static uint64_t rough_kind(const struct prober *prober, const struct pair *pair, uint32_t from,
			   uint32_t to)
{
	const struct target_node *reader = &prober->target->nodes[from];
	const struct target_memory *memory = &prober->target->nodes[to].memory;
	const double limits[] = { pair->window, pair->memory, pair->link };
	const double figures[] = {
		from == to,
		round(log2(reader->cores * reader->misses_in_flight)),
		round(log2(memory->banks)),
		(double)memory->bank_busy_ps,
		prober->writes ? memory->write_cost : 1,
		pair->link_has_banks,
		pair->bank_ps,
		pair->step_ps,
	};
	uint64_t hash = 0;

	for (size_t i = 0; i < ARRAY_SIZE(limits); i++)
		hash = probe_mix(hash, round(log(fmin(limits[i] / tightest(pair), FAR_RATIO)) /
					     log(RATIO_STEP)));
	for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
		hash = probe_mix(hash, figures[i]);
	return hash;
}

static bool reads(const struct target *target, size_t cell)
{
	return target->nodes[cell / target->node_count].cores &&
	       target->nodes[cell % target->node_count].memory.size_bytes;
}

/* Returns 1 if there are too many kinds of pairs to simulate each, 0 if not, -1 without memory. */
static int has_many_kinds(const struct prober *prober)
{
	size_t nodes = prober->target->node_count, count = 0;
	struct map seen = { 0 };
	int status = 0;

	for (size_t cell = 0; cell < nodes * nodes && !status; cell++) {
		struct map_entry *entry;

		if (!reads(prober->target, cell))
			continue;
		entry = map_insert(
			&seen, hash64(describe_pair(prober, cell / nodes, cell % nodes).hash) >> 1);
		count += entry && !entry->value++;
		status = entry ? count > MOST_EXACT_KINDS : -1;
	}
	map_free(&seen);
	return status;
}

/* `known` leads from a kind of pair to the cell after the one that was simulated. */
static int find_bandwidth(struct prober *prober, double *gbs, struct map *known, bool roughly,
			  size_t cell, struct error *err)
{
	uint32_t nodes = prober->target->node_count, from = cell / nodes, to = cell % nodes;
	struct pair pair = describe_pair(prober, from, to), like;
	struct map_entry *entry = map_insert(
		known, hash64(roughly ? rough_kind(prober, &pair, from, to) : pair.hash) >> 1);

	if (!entry)
		return error_no_memory(err);
	if (!entry->value) {
		entry->value = cell + 1;
		return prober_bandwidth(prober, from, to, &gbs[cell], err);
	}
	like = describe_pair(prober, (entry->value - 1) / nodes, (entry->value - 1) % nodes);
	gbs[cell] = gbs[entry->value - 1] * (tightest(&pair) / tightest(&like));
	return 0;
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

static int find_latencies(struct prober *prober, struct probe_result *result, size_t cell,
			  struct error *err)
{
	uint32_t from = cell / prober->target->node_count, to = cell % prober->target->node_count;
	const struct target_node *reader = &prober->target->nodes[from];
	const struct target_node *other = &prober->target->nodes[to];
	bool shares = reader->cores && other->cores && from != to;

	if (reads(prober->target, cell) &&
	    time_alone(prober, from, (struct transaction){ TRANSACTION_MEMORY, to, from, 0 },
		       &result->idle_latency_ns[cell], err))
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

int probe_matrices(struct prober *prober, struct probe_result *result, struct error *err)
{
	size_t cells = (size_t)prober->target->node_count * prober->target->node_count;
	int roughly = has_many_kinds(prober), status = 0;
	struct map known = { 0 };

	result->idle_latency_ns = calloc(cells, sizeof(double));
	result->bandwidth_gbs = calloc(cells, sizeof(double));
	result->writer_homed_ns = calloc(cells, sizeof(double));
	result->reader_homed_ns = calloc(cells, sizeof(double));
	if (roughly < 0 || !result->idle_latency_ns || !result->bandwidth_gbs ||
	    !result->writer_homed_ns || !result->reader_homed_ns)
		return error_no_memory(err);
	for (size_t cell = 0; cell < cells && !status; cell++) {
		if (prober->progress)
			prober->progress(0.5 * cell / cells);
		result->idle_latency_ns[cell] = result->bandwidth_gbs[cell] = NAN;
		result->writer_homed_ns[cell] = result->reader_homed_ns[cell] = NAN;
		status = find_latencies(prober, result, cell, err);
		if (!status && reads(prober->target, cell))
			status = find_bandwidth(prober, result->bandwidth_gbs, &known, roughly,
						cell, err);
	}
	map_free(&known);
	return status;
}
