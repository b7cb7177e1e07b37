#include "daemon/replay/misses/tally.h"

void tally_miss(struct tally *tally, const struct miss *miss)
{
	const struct threads *threads = tally->segments.threads;
	struct result_accesses *accesses = tally->accesses;
	double *causes[] = { &accesses->cold, &accesses->capacity, &accesses->coherence };
	uint32_t node = threads->all.items[miss->thread].node;

	if (threads->outside)
		return;
	attribution_miss(tally->attribution, miss);
	segments_add_miss(&tally->segments, miss);
	/* The node's own remote cache served this one. */
	if (miss->transaction.kind == TRANSACTION_REMOTE_CACHE)
		return;
	*causes[miss->cause] += miss->weight;
	*(transaction_is_remote(miss->transaction, node) ? &accesses->remote : &accesses->local) +=
		miss->weight;
	accesses->matrix[node * threads->target->node_count + miss->transaction.home] +=
		miss->weight;
	accesses->samples++;
}

void tally_wait(struct tally *tally, uint32_t thread, double contended_ns)
{
	if (!tally->segments.threads->outside)
		segments_add_wait(&tally->segments, thread, contended_ns);
}

void tally_writeback(struct tally *tally, uint32_t thread, struct transaction writeback,
		     double weight)
{
	if (tally->segments.threads->outside)
		return;
	segments_add_flow(&tally->segments, thread, writeback, weight);
	tally->accesses->writebacks += weight;
}
