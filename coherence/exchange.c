/* Delivers messages in the order in which they were sent, and does what the tables say. */
#include "coherence/machine.h"

static inline void send(struct coherence *coherence, struct exchange *exchange, uint32_t type,
			uint32_t from, uint32_t to, bool from_memory)
{
	if (type == SEND_NOTHING)
		return;
	if (exchange->sent < coherence->message_capacity)
		coherence->messages[exchange->sent] =
			(struct message){ type, from, to, from_memory };
	exchange->sent++;
}

static inline struct directory_entry *entry_of(const struct coherence *coherence,
					       const struct exchange *exchange)
{
	return directory_at(&coherence->directory, exchange->entry);
}

/* Returns the node's next state, or -1. */
static inline int step_cache(struct coherence *coherence, struct exchange *exchange, uint32_t node,
			     enum line_state state, uint32_t type)
{
	const struct cache_transition *step = &coherence->protocol->cache[state][type];

	if (!step->allowed)
		return -1;
	send(coherence, exchange, step->to_requester, node, exchange->requester, false);
	send(coherence, exchange, step->to_home, node, entry_of(coherence, exchange)->home, false);
	return step->next;
}

static inline int deliver_to_requester(struct coherence *coherence, struct exchange *exchange,
				       uint32_t type)
{
	int next = step_cache(coherence, exchange, exchange->requester, exchange->state, type);

	exchange->acks += type == MESSAGE_ACK;
	exchange->answered |= type == MESSAGE_DATA_EXCLUSIVE || type == MESSAGE_GRANT;
	if (next == LINE_WRITING && exchange->answered && exchange->acks == exchange->acks_due)
		next = step_cache(coherence, exchange, exchange->requester, LINE_WRITING,
				  MESSAGE_LAST_ACK);
	if (next < 0)
		return -1;
	exchange->state = next;
	return 0;
}

static int deliver_to_holder(struct coherence *coherence, struct exchange *exchange,
			     const struct message *message)
{
	struct node_caches *node = &coherence->nodes[message->to];
	uint64_t *tag = node_find(node, exchange->line);
	int next =
		tag ? step_cache(coherence, exchange, message->to, tag_state(*tag), message->type)
		    : -1;

	if (next < 0 || next > LINE_MODIFIED)
		return -1;
	if (next == LINE_INVALID)
		node_drop(node, exchange->line);
	else
		*tag = tag_make(exchange->line, next);
	return 0;
}

static void send_to_holders(struct coherence *coherence, struct exchange *exchange, uint32_t type)
{
	const struct directory_entry *entry = entry_of(coherence, exchange);
	struct transaction *transaction = &exchange->outcome.transaction;
	uint32_t own = coherence->nodes[exchange->requester].node, last = own;

	directory_for_each_holder(node, &coherence->directory, entry)
	{
		if (node == exchange->requester)
			continue;
		send(coherence, exchange, type, entry->home, node, true);
		exchange->acks_due += type == MESSAGE_INVALIDATE;
		/* The network carries one invalidation to each other node, whatever its caches. */
		if (type == MESSAGE_INVALIDATE &&
		    (coherence->nodes[node].node == own || coherence->nodes[node].node == last))
			continue;
		last = coherence->nodes[node].node;
		if (transaction->peer == exchange->requester)
			transaction->peer = (uint16_t)node;
		if (type == MESSAGE_INVALIDATE)
			transaction->invalidations++;
		else
			transaction->kind = TRANSACTION_FORWARD;
	}
}

static inline int deliver_to_home(struct coherence *coherence, struct exchange *exchange,
				  const struct message *message)
{
	struct directory *directory = &coherence->directory;
	struct directory_entry *entry = entry_of(coherence, exchange);
	const struct home_transition *step =
		&coherence->protocol->home[entry->state][message->type];

	if (!step->allowed)
		return -1;
	if (step->to_holders != SEND_NOTHING)
		send_to_holders(coherence, exchange, step->to_holders);
	send(coherence, exchange, step->to_sender, message->to, message->from, true);
	if (step->to_sender == MESSAGE_GRANT) {
		exchange->outcome.transaction.kind = TRANSACTION_UPGRADE;
		exchange->outcome.by_sharing = true;
	}
	if (directory_change_holders(directory, entry, step->holders, message->from))
		return -1;
	entry->state = step->next;
	if (step->next == HOME_SHARED && directory_next_holder(directory, entry, 0) == NO_HOLDER)
		entry->state = HOME_UNCACHED;

	if (message->type == MESSAGE_PUT_DIRTY || message->type == MESSAGE_COPY_BACK)
		report_writeback(coherence, exchange->line, message->from, message->to);
	return 0;
}

int exchange_run(struct coherence *coherence, struct exchange *exchange, enum message_type event)
{
	int status = deliver_to_requester(coherence, exchange, event);

	for (uint32_t i = 0; !status && i < exchange->sent; i++) {
		const struct message *message = &coherence->messages[i];

		if (i == coherence->message_capacity)
			return -1;
		if (coherence->on_message)
			coherence->on_message(coherence->context, exchange->line, *message);
		if (message->type >= MESSAGE_FIRST_TO_HOME)
			status = deliver_to_home(coherence, exchange, message);
		else if (message->to == exchange->requester)
			status = deliver_to_requester(coherence, exchange, message->type);
		else
			status = deliver_to_holder(coherence, exchange, message);
	}
	if (status || exchange->state > LINE_MODIFIED)
		return -1;
	if (entry_of(coherence, exchange)->state == HOME_UNCACHED)
		directory_remove(&coherence->directory, exchange->entry);
	return 0;
}
