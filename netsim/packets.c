/* A message's way from the send port, in packets across the links, to the receive port. */
#include <math.h>

#include "base/util.h"
#include "netsim/fabric_state.h"

/* Lines that may come at once without the step. At 3/4 of its rate, random arrivals stay within. */
#define STEP_BURST 16

struct packet {
	struct timer timer; /* its time is also when the packet joined its present queue */
	struct message *message;
	uint32_t bytes;
	uint32_t channel; /* whose buffer holds it; ROUTES_NO_CHANNEL at its source */
	uint32_t virtual_channel;
	uint32_t vertex;
	uint32_t to;
};

struct credit {
	struct timer timer;
	uint32_t channel;
	uint32_t virtual_channel;
};

_Static_assert(sizeof(struct packet) <= FABRIC_OBJECT_BYTES, "a packet fits an object");
_Static_assert(sizeof(struct message) <= FABRIC_OBJECT_BYTES, "a message fits an object");

static void packet_arrives(struct fabric *fabric, struct timer *timer);
static void credit_arrives(struct fabric *fabric, struct timer *timer);

static struct lane *lane_of(const struct fabric *fabric, uint32_t channel, uint32_t virtual_channel)
{
	return &fabric->lanes[(size_t)channel * fabric->lanes_per_channel + virtual_channel];
}

/* The packet leaves its buffer at this time, and the credit travels back along the link. */
static void vacate_buffer(struct fabric *fabric, const struct packet *packet, uint64_t time_ps)
{
	struct credit *credit;

	if (packet->channel == ROUTES_NO_CHANNEL)
		return;
	credit = fabric_alloc(fabric);
	if (!credit)
		return;
	credit->timer.fire = credit_arrives;
	credit->channel = packet->channel;
	credit->virtual_channel = packet->virtual_channel;
	fabric_schedule(fabric, &credit->timer,
			time_ps + channel_link(fabric->target, packet->channel)->propagation_ps);
}

/* A token bucket, which lets lines through at the step's rate and delays the others. */
static uint64_t take_step(const struct fabric *fabric, struct queue *queue,
			  const struct target_link *link, const struct packet *packet)
{
	uint64_t interval_ps = transfer_ps(packet->bytes, link->step_bytes_per_s);

	if (packet->message->bytes < TARGET_LINE_BYTES)
		return 0;
	if (queue->step_due_ps > fabric->now_ps + STEP_BURST * interval_ps)
		return link->step_ps;
	queue->step_due_ps = max(queue->step_due_ps, fabric->now_ps) + interval_ps;
	return 0;
}

/* How long the packet keeps others off the channel. */
static uint64_t hold_ps(const struct target *target, const struct packet *packet, uint32_t channel,
			uint64_t service_ps)
{
	if (!target->interconnect.pair_bytes_per_s || channel_sink(target, channel) != packet->to ||
	    packet->message->bytes < TARGET_LINE_BYTES)
		return service_ps;
	return max(service_ps, (uint64_t)llround(target_pair_hold_ps(
				       target, packet->to, packet->message->from, packet->bytes)));
}

/* The packet holds a credit. */
static void transmit(struct fabric *fabric, struct packet *packet, uint32_t channel,
		     uint32_t virtual_channel)
{
	const struct target *target = fabric->target;
	const struct target_link *link = channel_link(target, channel);
	uint32_t resource = resource_of(target, PORT_CHANNEL, channel);
	struct queue *queue = &fabric->queues[resource];
	uint64_t service_ps = link_packet_ps(link, packet->bytes);
	uint64_t busy_ps = hold_ps(target, packet, channel, service_ps);
	uint64_t start_ps = queue_reserve(fabric, queue, busy_ps);

	if (link->banks > 1) {
		uint64_t free_ps = hold_bank(fabric, resource, link->banks, fabric->now_ps,
					     link->banks * busy_ps);

		start_ps = max(start_ps, free_ps);
	}
	vacate_buffer(fabric, packet, start_ps);
	if (link->step_ps)
		start_ps += take_step(fabric, queue, link, packet);
	queue_leave(fabric, queue, packet->timer.time_ps, start_ps);
	packet->channel = channel;
	packet->virtual_channel = virtual_channel;
	packet->vertex = channel_sink(target, channel);
	fabric_schedule(fabric, &packet->timer,
			start_ps + service_ps + link->propagation_ps +
				vertex_latency_ps(target, packet->vertex));
}

static void credit_arrives(struct fabric *fabric, struct timer *timer)
{
	struct credit credit = *(struct credit *)timer;
	struct lane *lane = lane_of(fabric, credit.channel, credit.virtual_channel);
	struct timer *first;

	fabric_release(fabric, timer);
	if (!lane->last_blocked) {
		lane->credits_taken--;
		return;
	}
	first = lane->last_blocked->next;
	if (first == lane->last_blocked)
		lane->last_blocked = NULL;
	else
		lane->last_blocked->next = first->next;
	transmit(fabric, (struct packet *)first, credit.channel, credit.virtual_channel);
}

static void forward(struct fabric *fabric, struct packet *packet)
{
	uint32_t channel = routes_next(fabric->routes, packet->vertex, packet->to);
	uint32_t virtual_channel = routes_virtual_channel(fabric->routes, packet->channel,
							  packet->virtual_channel, channel);
	struct lane *lane = lane_of(fabric, channel, virtual_channel);

	queue_join(fabric, PORT_CHANNEL, channel);
	if (lane->credits_taken < channel_link(fabric->target, channel)->buffer_packets) {
		lane->credits_taken++;
		transmit(fabric, packet, channel, virtual_channel);
		return;
	}
	packet->timer.next = &packet->timer;
	if (lane->last_blocked) {
		packet->timer.next = lane->last_blocked->next;
		lane->last_blocked->next = &packet->timer;
	}
	lane->last_blocked = &packet->timer;
}

/* Queues for one half of a node controller, and returns when the message is through. */
static uint64_t pass_port(struct fabric *fabric, enum port_kind kind, uint32_t node,
			  uint64_t service_ps)
{
	struct queue *port = queue_join(fabric, kind, node);

	queue_leave(fabric, port, fabric->now_ps, queue_reserve(fabric, port, service_ps));
	return port->free_at_ps;
}

static void deliver(struct fabric *fabric, struct message *message, uint64_t time_ps)
{
	message->timer.fire = message->arrived;
	fabric_schedule(fabric, &message->timer, time_ps + message->handling_ps);
}

static void packet_arrives(struct fabric *fabric, struct timer *timer)
{
	struct packet *packet = (struct packet *)timer;
	struct message *message = packet->message;
	uint64_t taken_ps = fabric->now_ps;

	if (packet->vertex != packet->to) {
		forward(fabric, packet);
		return;
	}
	if (!--message->packets_left) {
		uint64_t service_ps = transfer_ps(message->bytes,
						  fabric->target->interconnect.receive_bytes_per_s);
		uint64_t done_ps = pass_port(fabric, PORT_RECEIVE, message->to, service_ps);

		taken_ps = done_ps - service_ps;
		deliver(fabric, message, done_ps);
	}
	vacate_buffer(fabric, packet, taken_ps);
	fabric_release(fabric, packet);
}

static void split(struct fabric *fabric, struct timer *timer)
{
	struct message *message = (struct message *)timer;
	uint32_t left_bytes = message->bytes;

	message->packets_left = 0;
	do {
		struct packet *packet = fabric_alloc(fabric);

		if (!packet)
			return;
		*packet = (struct packet){
			.timer = { .time_ps = fabric->now_ps, .fire = packet_arrives },
			.message = message,
			.bytes = min(left_bytes, fabric->target->interconnect.max_payload_bytes),
			.channel = ROUTES_NO_CHANNEL,
			.vertex = message->from,
			.to = message->to,
		};
		left_bytes -= packet->bytes;
		message->packets_left++;
		forward(fabric, packet);
	} while (left_bytes);
}

void fabric_send(struct fabric *fabric, struct message *message)
{
	const struct target_interconnect *net = &fabric->target->interconnect;
	uint64_t sent_ps;

	if (message->from == message->to) {
		deliver(fabric, message, fabric->now_ps);
		return;
	}
	sent_ps = pass_port(fabric, PORT_SEND, message->from,
			    transfer_ps(message->bytes, net->send_bytes_per_s));
	message->timer.fire = split;
	fabric_schedule(fabric, &message->timer, sent_ps + net->controller_latency_ps);
}
