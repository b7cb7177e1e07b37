#include "netsim/transactions.h"

typedef void step_fn(struct fabric *fabric, struct timer *timer);

/* Sends the message on from where it is. */
static void send_on(struct fabric *fabric, struct message *message, uint32_t to, uint32_t bytes,
		    uint64_t handling_ps, step_fn *arrived)
{
	message->from = message->to;
	message->to = to;
	message->bytes = bytes;
	message->handling_ps = handling_ps;
	message->arrived = arrived;
	fabric_send(fabric, message);
}

static void send_request(struct fabric *fabric, struct message *message, uint32_t to,
			 uint64_t handling_ps, step_fn *arrived)
{
	send_on(fabric, message, to, fabric_target(fabric)->interconnect.request_bytes, handling_ps,
		arrived);
}

static struct message *new_message(struct fabric *fabric, struct pending *pending, uint32_t at)
{
	struct message *message = fabric_alloc(fabric);

	if (message) {
		message->context = pending;
		message->to = at;
		pending->answers_due++;
	}
	return message;
}

static struct pending *pending_of(const struct timer *timer)
{
	return ((const struct message *)timer)->context;
}

static void answered(struct fabric *fabric, struct timer *timer)
{
	struct pending *pending = pending_of(timer);

	fabric_release(fabric, timer);
	if (!--pending->answers_due)
		pending->done(fabric, pending);
}

static void send_line(struct fabric *fabric, struct timer *timer)
{
	send_on(fabric, (struct message *)timer, pending_of(timer)->requester, TARGET_LINE_BYTES, 0,
		answered);
}

static void acknowledge(struct fabric *fabric, struct timer *timer)
{
	send_request(fabric, (struct message *)timer, pending_of(timer)->requester, 0, answered);
}

static void invalidate_sharers(struct fabric *fabric, struct pending *pending)
{
	const struct target *target = fabric_target(fabric);
	uint32_t sharer = pending->transaction.peer;

	for (uint32_t i = 0; i < pending->transaction.invalidations; i++) {
		struct message *message = new_message(fabric, pending, pending->transaction.home);

		if (!message)
			return;
		send_request(fabric, message, sharer, target->nodes[sharer].cache_latency_ps,
			     acknowledge);
		sharer = next_sharer(target, pending->requester, sharer);
	}
}

static void access_memory(struct fabric *fabric, struct timer *timer, step_fn *then)
{
	const struct pending *pending = pending_of(timer);
	uint32_t home = pending->transaction.home;
	bool writes = !transaction_is_access(pending->transaction);
	uint64_t start_ps = fabric_now_ps(fabric) + fabric_access_memory(fabric, home, writes);

	timer->fire = then;
	fabric_schedule(fabric, timer,
			start_ps + target_memory_latency_ps(fabric_target(fabric),
							    pending->requester, home));
}

static void read_memory(struct fabric *fabric, struct timer *timer)
{
	struct pending *pending = pending_of(timer);

	access_memory(fabric, timer,
		      pending->transaction.home == pending->requester ? answered : send_line);
	invalidate_sharers(fabric, pending);
}

static void write_memory(struct fabric *fabric, struct timer *timer)
{
	access_memory(fabric, timer, answered);
}

static void ask_owner(struct fabric *fabric, struct timer *timer)
{
	uint32_t owner = pending_of(timer)->transaction.peer;

	send_request(fabric, (struct message *)timer, owner,
		     fabric_target(fabric)->nodes[owner].cache_latency_ps, send_line);
}

static void grant(struct fabric *fabric, struct timer *timer)
{
	acknowledge(fabric, timer);
	invalidate_sharers(fabric, pending_of(timer));
}

void transaction_start(struct fabric *fabric, struct pending *pending)
{
	const struct target_node *nodes = fabric_target(fabric)->nodes;
	uint32_t home = pending->transaction.home, requester = pending->requester;
	struct message *message;

	pending->answers_due = 0;
	message = new_message(fabric, pending, requester);
	if (!message)
		return;
	switch (pending->transaction.kind) {
	case TRANSACTION_MEMORY:
		if (home == requester)
			read_memory(fabric, &message->timer);
		else
			send_request(fabric, message, home, 0, read_memory);
		break;
	case TRANSACTION_FORWARD:
		send_request(fabric, message, home, nodes[home].directory_latency_ps, ask_owner);
		break;
	case TRANSACTION_UPGRADE:
		send_request(fabric, message, home, nodes[home].directory_latency_ps, grant);
		break;
	case TRANSACTION_REMOTE_CACHE:
		send_request(fabric, message, requester, nodes[requester].remote_cache_latency_ps,
			     answered);
		break;
	default:
		message->to = pending->transaction.peer;
		send_on(fabric, message, home, TARGET_LINE_BYTES, 0, write_memory);
	}
}

static void ignore(struct fabric *fabric, struct pending *pending)
{
	(void)fabric;
	(void)pending;
}

int transaction_time_alone(struct fabric *fabric, uint32_t requester,
			   struct transaction transaction, uint64_t *latency_ps, struct error *err)
{
	struct pending pending = { transaction, requester, .done = ignore };

	fabric_reset(fabric, 0);
	transaction_start(fabric, &pending);
	do {
		if (fabric_step(fabric) <= 0)
			return error_no_memory(err);
	} while (pending.answers_due);
	*latency_ps = fabric_now_ps(fabric);
	return 0;
}
