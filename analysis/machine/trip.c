#include "analysis/machine/trip.h"

#include "base/util.h"

#define NS_PER_PS 1e-3

struct planner {
	struct trip *trip;
	const struct machine *machine;
	const struct target *target;
	uint32_t requester;
	bool failed;
};

static void add_stop(struct planner *planner, enum station_kind kind, uint32_t index,
		     double service_ns, bool follows)
{
	struct trip *trip = planner->trip;
	struct stop *stop = trip->stops.count < trip->stops.capacity
				    ? &trip->stops.items[trip->stops.count++]
				    : array_push(&trip->stops);

	if (stop)
		*stop = (struct stop){ station_of(planner->target, kind, index), true, follows,
				       false, service_ns };
	else
		planner->failed = true;
}

/* Marks the last stop, and returns what the link's step adds on average. */
static double carry_line(struct planner *planner, uint32_t channel)
{
	const struct target_link *link = &planner->target->interconnect.links[channel / 2];
	struct trip *trip = planner->trip;

	if (!planner->failed)
		trip->stops.items[trip->stops.count - 1].carries_line = true;
	return trip->stepped ? trip->stepped[channel] * NS_PER_PS * (double)link->step_ps : 0;
}

/* Each of these adds its stops and returns its idle time. */
static double message(struct planner *planner, uint32_t from, uint32_t to, uint32_t bytes)
{
	const struct target *target = planner->target;
	const struct target_interconnect *net = &target->interconnect;

	if (from == to)
		return 0;
	const uint32_t *next = planner->machine->next_channel +
			       (size_t)to * (target->node_count + net->switch_count);
	uint32_t packets = max(div_round_up(bytes, net->max_payload_bytes), 1);
	double send_ns = bytes * 1e9 / net->send_bytes_per_s;
	double receive_ns = bytes * 1e9 / net->receive_bytes_per_s;
	double head_ns = send_ns + receive_ns, tail_ns = 0;
	double hold_ns = bytes < TARGET_LINE_BYTES
				 ? 0
				 : target_pair_hold_ps(target, to, from, bytes) * NS_PER_PS;
	uint64_t delay_ps = net->controller_latency_ps;

	add_stop(planner, STATION_SEND, from, send_ns, false);
	for (uint32_t at = from; at != to;) {
		uint32_t channel = next[at];
		const struct target_link *link = &net->links[channel / 2];
		double byte_ns = 8e9 / (link->bits_per_s * link->coding);
		double all_ns = (bytes + (double)packets * link->header_bytes) * byte_ns;
		double first_ns =
			(min(bytes, net->max_payload_bytes) + link->header_bytes) * byte_ns;

		at = machine_channel_start(target, channel ^ 1);
		add_stop(planner, STATION_CHANNEL, channel,
			 at == to ? max(all_ns, hold_ns) : all_ns, true);
		if (bytes >= TARGET_LINE_BYTES)
			head_ns += carry_line(planner, channel);
		/* The first packet crosses every link; the rest follow at the slowest one's pace.
		 */
		head_ns += first_ns;
		tail_ns = max(tail_ns, all_ns - first_ns);
		delay_ps +=
			link->propagation_ps + (at < target->node_count ? net->controller_latency_ps
									: net->switch_latency_ps);
	}
	add_stop(planner, STATION_RECEIVE, to, receive_ns, true);
	return head_ns + tail_ns + delay_ps * NS_PER_PS;
}

static double request(struct planner *planner, uint32_t from, uint32_t to)
{
	return message(planner, from, to, planner->target->interconnect.request_bytes);
}

/* The memory's idle latency includes the service of its bus and its bank. */
static double memory(struct planner *planner, uint32_t home, bool writes)
{
	const struct target_memory *memory = &planner->target->nodes[home].memory;

	add_stop(planner, STATION_MEMORY, home,
		 TARGET_LINE_BYTES * 1e9 / target_memory_rate(memory, writes), false);
	if (memory->bank_busy_ps)
		add_stop(planner, STATION_BANK, home, memory->bank_busy_ps * NS_PER_PS, false);
	return target_memory_latency_ps(planner->target, planner->requester, home) * NS_PER_PS;
}

static void leave_behind(struct trip *trip, size_t first, size_t end)
{
	for (size_t i = first; i < end; i++)
		trip->stops.items[i].waited = false;
}

static uint32_t following_sharer(const struct planner *planner, uint32_t sharer)
{
	const struct target *target = planner->target;

	for (uint32_t tries = 0; tries < target->node_count; tries++) {
		sharer = (sharer + 1) % target->node_count;
		if (sharer != planner->requester && target->nodes[sharer].cores)
			break;
	}
	return sharer;
}

/* Invalidations leave together, and so queue at the home's controller and at their first links. */
struct burst {
	double send_ns;
	struct {
		uint32_t station;
		double free_ns;
	} links[16];
};

static double burst_delay(struct burst *burst, const struct stop *send)
{
	const struct stop *link = send + 1;
	size_t slot = 0;

	while (slot + 1 < ARRAY_SIZE(burst->links) && burst->links[slot].station &&
	       burst->links[slot].station != link->station)
		slot++;
	double start_ns = burst->send_ns;

	if (burst->links[slot].station == link->station)
		start_ns = max(start_ns, burst->links[slot].free_ns);
	burst->links[slot].station = link->station;
	burst->links[slot].free_ns = start_ns + link->service_ns;
	burst->send_ns += send->service_ns;
	return start_ns;
}

/* The answer, from stop `first` on, races the invalidations; only the slowest is waited for. */
static double race(struct planner *planner, struct transaction transaction, size_t first,
		   double slowest_ns)
{
	struct trip *trip = planner->trip;
	size_t end = trip->stops.count;
	uint32_t sharer = transaction.peer;
	struct burst burst = { 0 };

	for (uint32_t i = 0; i < transaction.invalidations && !planner->failed; i++) {
		size_t start = trip->stops.count;
		double ns = request(planner, transaction.home, sharer);

		if (trip->stops.count > start + 1)
			ns += burst_delay(&burst, &trip->stops.items[start]);
		ns += planner->target->nodes[sharer].cache_latency_ps * NS_PER_PS;
		ns += request(planner, sharer, planner->requester);
		if (ns > slowest_ns) {
			leave_behind(trip, first, end);
			first = start;
			end = trip->stops.count;
			slowest_ns = ns;
		} else {
			leave_behind(trip, start, trip->stops.count);
		}
		sharer = following_sharer(planner, sharer);
	}
	return slowest_ns;
}

/* From the request's arrival at the home until the requester may go on. */
static double answer(struct planner *planner, struct transaction transaction)
{
	const struct target_node *nodes = planner->target->nodes;
	uint32_t home = transaction.home, peer = transaction.peer;
	size_t first = planner->trip->stops.count;
	double directory_ns = nodes[home].directory_latency_ps * NS_PER_PS, ns;

	switch (transaction.kind) {
	case TRANSACTION_FORWARD:
		ns = request(planner, home, peer) + nodes[peer].cache_latency_ps * NS_PER_PS;
		return directory_ns + ns +
		       message(planner, peer, planner->requester, TARGET_LINE_BYTES);
	case TRANSACTION_UPGRADE:
		ns = request(planner, home, planner->requester);
		return directory_ns + race(planner, transaction, first, ns);
	default:
		ns = memory(planner, home, false);
		ns += message(planner, home, planner->requester, TARGET_LINE_BYTES);
		return race(planner, transaction, first, ns);
	}
}

int trip_plan(struct trip *trip, const struct machine *machine, uint32_t requester,
	      struct transaction transaction)
{
	struct planner planner = { trip, machine, machine->target, requester, false };

	trip->stops.count = 0;
	if (transaction.kind == TRANSACTION_REMOTE_CACHE) {
		trip->idle_ns =
			planner.target->nodes[requester].remote_cache_latency_ps * NS_PER_PS;
	} else if (transaction.kind == TRANSACTION_WRITEBACK) {
		trip->idle_ns =
			message(&planner, transaction.peer, transaction.home, TARGET_LINE_BYTES);
		trip->idle_ns += memory(&planner, transaction.home, true);
		leave_behind(trip, 0, trip->stops.count);
	} else {
		trip->idle_ns = request(&planner, requester, transaction.home);
		trip->idle_ns += answer(&planner, transaction);
	}
	return planner.failed ? -1 : 0;
}

int trip_plan_message(struct trip *trip, const struct machine *machine, uint32_t from, uint32_t to,
		      uint32_t bytes)
{
	struct planner planner = { trip, machine, machine->target, from, false };

	trip->stops.count = 0;
	trip->idle_ns = message(&planner, from, to, bytes);
	return planner.failed ? -1 : 0;
}
