#include "netsim/footprint.h"

#include <math.h>

#include "base/util.h"
#include "netsim/transactions.h"

/* Native CPU time holds some queueing of its own, so less than this on top of it is no stall. */
#define NEGLIGIBLE_STRETCH 1.001

struct tally {
	double busy_ps, visits, remote_visits;
	bool listed;
};

struct surveyor {
	const struct target *target;
	const struct routes *routes;
	struct tally *tallies; /* by resource; zero between footprints */
	uint32_t *listed;
	size_t listed_count;
	double queue_visits;
	uint64_t *message_ps; /* [(from * node_count + to) * 2 + carries a line]; 0 until known */
};

/* How often a message is sent, and how often an access, or a remote one, waits for it. */
struct weight {
	double sent, awaited, awaited_remote;
};

struct surveyor *surveyor_new(const struct target *target, const struct routes *routes,
			      struct error *err)
{
	struct surveyor *surveyor = calloc(1, sizeof(*surveyor));

	if (surveyor) {
		surveyor->target = target;
		surveyor->routes = routes;
		surveyor->tallies = calloc(resource_count(target), sizeof(*surveyor->tallies));
		surveyor->listed = calloc(resource_count(target), sizeof(*surveyor->listed));
		surveyor->message_ps =
			calloc(2UL * target->node_count * target->node_count, sizeof(uint64_t));
		if (surveyor->tallies && surveyor->listed && surveyor->message_ps)
			return surveyor;
	}
	surveyor_free(surveyor);
	error_no_memory(err);
	return NULL;
}

void surveyor_free(struct surveyor *surveyor)
{
	if (!surveyor)
		return;
	free(surveyor->tallies);
	free(surveyor->listed);
	free(surveyor->message_ps);
	free(surveyor);
}

static void visit(struct surveyor *surveyor, enum port_kind kind, uint32_t index, double busy_ps,
		  const struct weight *weight)
{
	uint32_t resource = resource_of(surveyor->target, kind, index);
	struct tally *tally = &surveyor->tallies[resource];

	if (!tally->listed) {
		tally->listed = true;
		surveyor->listed[surveyor->listed_count++] = resource;
	}
	surveyor->queue_visits += weight->sent;
	tally->busy_ps += weight->sent * busy_ps;
	tally->visits += weight->awaited;
	tally->remote_visits += weight->awaited_remote;
}

/* Returns the idle latency, as do those that follow. */
static uint64_t visit_memory(struct surveyor *surveyor, uint32_t requester, uint32_t node,
			     bool writes, const struct weight *weight)
{
	const struct target_memory *memory = &surveyor->target->nodes[node].memory;
	double bus_ps = TARGET_LINE_BYTES * 1e12 / target_memory_rate(memory, writes);
	double banks_ps = memory->bank_busy_ps ? (double)memory->bank_busy_ps / memory->banks : 0;

	visit(surveyor, PORT_MEMORY, node, max(bus_ps, banks_ps), weight);
	return target_memory_latency_ps(surveyor->target, requester, node);
}

static uint64_t travel(struct surveyor *surveyor, uint32_t from, uint32_t to, bool line,
		       const struct weight *weight)
{
	const struct target *target = surveyor->target;
	const struct target_interconnect *net = &target->interconnect;
	uint32_t bytes = line ? TARGET_LINE_BYTES : net->request_bytes;
	uint32_t packets = bytes ? div_round_up(bytes, net->max_payload_bytes) : 1;
	uint64_t *idle_ps = &surveyor->message_ps[(from * target->node_count + to) * 2 + line];
	double hold_ps = line ? target_pair_hold_ps(target, to, from, bytes) : 0;

	if (from == to)
		return 0;
	if (!*idle_ps)
		*idle_ps = routes_message_ps(surveyor->routes, from, to, bytes);
	visit(surveyor, PORT_SEND, from, bytes * 1e12 / net->send_bytes_per_s, weight);
	visit(surveyor, PORT_RECEIVE, to, bytes * 1e12 / net->receive_bytes_per_s, weight);
	while (from != to) {
		uint32_t channel = routes_next(surveyor->routes, from, to);
		const struct target_link *link = channel_link(target, channel);
		double busy_ps = (bytes + packets * link->header_bytes) * 8e12 /
				 (link->bits_per_s * link->coding);

		from = channel_sink(target, channel);
		visit(surveyor, PORT_CHANNEL, channel, from == to ? max(busy_ps, hold_ps) : busy_ps,
		      weight);
	}
	return *idle_ps;
}

/* The answers come side by side, so the waiting is shared out among them. */
static struct weight branch_weight(const struct weight *weight, struct transaction transaction)
{
	double branches = transaction.invalidations + 1.0;

	return (struct weight){ weight->sent, weight->awaited / branches,
				weight->awaited_remote / branches };
}

static uint64_t invalidate(struct surveyor *surveyor, uint32_t requester,
			   struct transaction transaction, const struct weight *weight)
{
	const struct target *target = surveyor->target;
	uint32_t sharer = transaction.peer;
	uint64_t longest_ps = 0;

	for (uint32_t i = 0; i < transaction.invalidations; i++) {
		uint64_t branch_ps = travel(surveyor, transaction.home, sharer, false, weight);

		branch_ps += target->nodes[sharer].cache_latency_ps;
		branch_ps += travel(surveyor, sharer, requester, false, weight);
		longest_ps = max(longest_ps, branch_ps);
		sharer = next_sharer(target, requester, sharer);
	}
	return longest_ps;
}

/* From the arrival of the request at the home. */
static uint64_t answer(struct surveyor *surveyor, uint32_t requester,
		       struct transaction transaction, const struct weight *weight)
{
	const struct target_node *nodes = surveyor->target->nodes;
	uint32_t home = transaction.home, peer = transaction.peer;
	struct weight branch = branch_weight(weight, transaction);
	uint64_t before_ps = nodes[home].directory_latency_ps, reply_ps = 0, sharers_ps;

	if (transaction.kind == TRANSACTION_FORWARD) {
		before_ps += travel(surveyor, home, peer, false, weight);
		return before_ps + nodes[peer].cache_latency_ps +
		       travel(surveyor, peer, requester, true, weight);
	}
	if (transaction.kind == TRANSACTION_MEMORY) {
		before_ps = 0;
		reply_ps = visit_memory(surveyor, requester, home, false, &branch);
	}
	reply_ps +=
		travel(surveyor, home, requester, transaction.kind == TRANSACTION_MEMORY, &branch);
	sharers_ps = invalidate(surveyor, requester, transaction, &branch);
	return before_ps + max(reply_ps, sharers_ps);
}

static uint64_t trace(struct surveyor *surveyor, uint32_t requester, const struct flow *flow)
{
	struct transaction transaction = flow->transaction;
	struct weight weight = { .sent = flow->count };
	uint64_t way_ps;

	if (transaction.kind == TRANSACTION_REMOTE_CACHE)
		return surveyor->target->nodes[requester].remote_cache_latency_ps;
	if (transaction.kind == TRANSACTION_WRITEBACK) {
		way_ps = travel(surveyor, transaction.peer, transaction.home, true, &weight);
		return way_ps + visit_memory(surveyor, requester, transaction.home, true, &weight);
	}
	weight.awaited = flow->count;
	weight.awaited_remote = transaction_is_remote(transaction, requester) ? flow->count : 0;
	way_ps = travel(surveyor, requester, transaction.home, false, &weight);
	return way_ps + answer(surveyor, requester, transaction, &weight);
}

static int add_flow(struct footprint *footprint, struct surveyor *surveyor, const struct flow *flow)
{
	bool is_access = transaction_is_access(flow->transaction);
	struct choices *choices = is_access ? &footprint->accesses : &footprint->writebacks;
	struct choice *choice = array_push(&choices->list);

	if (!choice)
		return -1;
	choices->count += flow->count;
	*choice = (struct choice){ choices->count, flow->transaction,
				   trace(surveyor, footprint->load.node, flow) };
	if (!is_access)
		return 0;
	footprint->idle_ns += flow->count * choice->idle_ps / 1000;
	if (transaction_is_remote(flow->transaction, footprint->load.node)) {
		footprint->remote_count += flow->count;
		footprint->remote_idle_ns += flow->count * choice->idle_ps / 1000;
	}
	return 0;
}

static double share(double part, double whole)
{
	return whole > 0 ? part / whole : 0;
}

static int collect_uses(struct footprint *footprint, struct surveyor *surveyor)
{
	int status = array_grow(&footprint->uses, surveyor->listed_count);

	for (size_t i = 0; i < surveyor->listed_count; i++) {
		struct tally *tally = &surveyor->tallies[surveyor->listed[i]];

		if (!status)
			footprint->uses.items[i] = (struct use){
				.resource = surveyor->listed[i],
				.utilisation = tally->busy_ps / 1000 / footprint->load.inst_ns,
				.visits = share(tally->visits, footprint->accesses.count),
				.remote_visits =
					share(tally->remote_visits, footprint->remote_count),
			};
		*tally = (struct tally){ 0 };
	}
	footprint->queue_visits = surveyor->queue_visits;
	surveyor->queue_visits = 0;
	surveyor->listed_count = 0;
	return status;
}

static void describe_core(struct footprint *footprint, const struct target *target)
{
	uint32_t node = footprint->load.node;

	footprint->idle_ns = share(footprint->idle_ns, footprint->accesses.count);
	footprint->remote_idle_ns = share(footprint->remote_idle_ns, footprint->remote_count);
	footprint->gap_ns = share(footprint->load.inst_ns, footprint->accesses.count);
	footprint->local_ns = target_memory_latency_ps(target, node, node) / 1000.0;
	footprint->parallelism = fmax(footprint->load.parallelism, 1);
	footprint->misses_in_flight = target->nodes[node].misses_in_flight;
	footprint->load.prefetched = fmin(fmax(footprint->load.prefetched, 0), 1);
}

int footprint_take(struct footprint *footprint, struct surveyor *surveyor,
		   const struct core_load *load, struct error *err)
{
	int status = 0;

	footprint->load = *load;
	footprint->accesses.list.count = footprint->writebacks.list.count = 0;
	footprint->accesses.count = footprint->writebacks.count = footprint->remote_count = 0;
	footprint->idle_ns = footprint->remote_idle_ns = 0;
	footprint->uses.count = 0;
	for (size_t i = 0; i < load->flow_count && load->inst_ns > 0 && !status; i++)
		if (load->flows[i].count > 0)
			status = add_flow(footprint, surveyor, &load->flows[i]);
	if (collect_uses(footprint, surveyor) || status)
		return error_no_memory(err);
	describe_core(footprint, surveyor->target);
	return 0;
}

void footprint_free(struct footprint *footprint)
{
	array_free(&footprint->accesses.list);
	array_free(&footprint->writebacks.list);
	array_free(&footprint->uses);
	*footprint = (struct footprint){ 0 };
}

double footprint_stretch(const struct footprint *footprint, double wait_ns)
{
	double latency_ns = footprint->idle_ns + wait_ns, gap_ns = footprint->gap_ns;
	double waited_ns = gap_ns + (latency_ns - footprint->local_ns) / footprint->parallelism;
	double prefetched_ns = max(gap_ns, latency_ns / footprint->misses_in_flight);
	double stretch =
		share(waited_ns + footprint->load.prefetched * (prefetched_ns - waited_ns), gap_ns);

	if (stretch < NEGLIGIBLE_STRETCH && !footprint->remote_count)
		return 1;
	return max(stretch, 1);
}

double footprint_window(const struct footprint *footprint)
{
	double prefetched = footprint->load.prefetched;

	return 1 / ((1 - prefetched) / footprint->parallelism +
		    prefetched / footprint->misses_in_flight);
}
