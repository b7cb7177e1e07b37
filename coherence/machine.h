/* The inside of struct coherence, for this folder and for the protocol's tester. */
#pragma once

#include "coherence/cache.h"
#include "coherence/coherence.h"
#include "coherence/directory.h"
#include "coherence/protocol.h"

/* The two are exclusive: the remote cache takes the remote lines that leave the last level. */
struct node_caches {
	struct cache last_level, remote;
	bool has_remote;
	uint32_t node; /* of the target */
};

typedef void message_trace_fn(void *context, uint64_t line, struct message message);

struct coherence {
	const struct protocol *protocol;
	/* To the protocol, each last-level cache of a target's node is a node. Homes stay as they
	 * are. */
	uint32_t node_count;
	struct node_caches *nodes;
	uint32_t first_cache[TARGET_MAX_NODES]; /* in `nodes`, by the target's node */
	struct directory directory;
	struct message *messages; /* of the exchange in progress */
	uint32_t message_capacity;
	coherence_writeback_fn *on_writeback;
	message_trace_fn *on_message; /* may be NULL */
	void *context;
};

/* The messages that one access or eviction sets off, all about one line. */
struct exchange {
	uint64_t line;
	uint32_t entry; /* in the directory */
	uint32_t requester;
	enum line_state state; /* the requester's; its caches are the caller's business */
	struct coherence_outcome outcome;
	/* Zero at the start. */
	uint32_t sent;
	uint32_t acks, acks_due;
	bool answered;
};

/*
 * Gives `event` (a read, a write or an eviction) to the requester, and delivers messages until none
 * is left. Returns -1 without memory, or if the protocol has no transition or gets stuck.
 */
int exchange_run(struct coherence *coherence, struct exchange *exchange, enum message_type event);

static inline void report_writeback(const struct coherence *coherence, uint64_t line, uint32_t node,
				    uint32_t home)
{
	if (coherence->on_writeback)
		coherence->on_writeback(coherence->context, line,
					(struct transaction){ TRANSACTION_WRITEBACK, home,
							      coherence->nodes[node].node, 0 });
}

/* The line's tag in either cache, or NULL. */
static inline uint64_t *node_find(const struct node_caches *node, uint64_t line)
{
	uint64_t *tag = cache_find(&node->last_level, line);

	return tag ? tag : cache_find(&node->remote, line);
}

static inline void node_drop(struct node_caches *node, uint64_t line)
{
	if (cache_remove(&node->last_level, line) == LINE_INVALID)
		cache_remove(&node->remote, line);
}
