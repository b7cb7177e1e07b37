/*
 * What cores ask of a target. The directory produces these transactions; the network simulator and
 * the queueing models each time them in their own way.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* R is the requester, H the line's home and P the peer. A message within one node is free. */
enum transaction_kind {
	/* R asks H, whose memory sends the line. Meanwhile H invalidates sharers, who answer R. */
	TRANSACTION_MEMORY,
	/* R asks H, which asks the owner P, whose cache sends the line to R. */
	TRANSACTION_FORWARD,
	/* R has the line and asks H to own it. H grants that and invalidates sharers, who answer R.
	 */
	TRANSACTION_UPGRADE,
	/* R's remote cache has the line; nothing leaves the node. */
	TRANSACTION_REMOTE_CACHE,
	/* P sends a dirty line to H's memory. No core waits for it. */
	TRANSACTION_WRITEBACK,
	TRANSACTION_KINDS
};

struct transaction {
	uint16_t kind;
	uint16_t home;
	/*
	 * The owner or the writer. With invalidations: one of the sharers, and the others are taken
	 * to be the nodes with CPUs that follow it, R left out. Otherwise R.
	 */
	uint16_t peer;
	uint16_t invalidations;
};

/* How often a transaction occurs. */
struct flow {
	struct transaction transaction;
	double count;
};

/*
 * A core's work: the flows, spread over inst_ns of execution. An access is any transaction but a
 * write-back. inst_ns already holds each access at the node's idle local latency.
 *
 * Prefetched accesses overlap with execution, up to the node's misses_in_flight. The core waits for
 * the others, `parallelism` at a time.
 */
struct core_load {
	uint32_t node;
	double inst_ns;
	double prefetched; /* a share of the accesses, 0 to 1 */
	double parallelism; /* 1 for a pointer chase */
	const struct flow *flows;
	size_t flow_count;
};

static inline bool transaction_is_access(struct transaction transaction)
{
	return transaction.kind != TRANSACTION_WRITEBACK;
}

/* Whether it crosses the interconnect. */
static inline bool transaction_is_remote(struct transaction transaction, uint32_t requester)
{
	if (transaction.kind == TRANSACTION_REMOTE_CACHE)
		return false;
	if (transaction.kind == TRANSACTION_WRITEBACK)
		return transaction.home != transaction.peer;
	return transaction.home != requester || transaction.peer != requester;
}
