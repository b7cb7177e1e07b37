#include "daemon/replay/misses/tally.h"

#include <string.h>

#include "base/util.h"
#include "daemon/replay/misses/segment.h"

#define PAGES_PER_SEGMENT 64
#define FEWEST_FILLED_PAGES 3
/* So many make the noise of a segment's rate smaller than the difference of two like loads. */
#define SAMPLES_PER_SEGMENT 256
#define SHORTEST_SEGMENT_NS 1000000
#define MOST_SEGMENTS 16384

static uint64_t flow_key(struct transaction transaction)
{
	uint64_t key;

	memcpy(&key, &transaction, sizeof(key));
	return key;
}

void segment_add_flow(struct tally *tally, struct open_segment *open,
		      struct transaction transaction, double count)
{
	struct map_entry *entry = map_insert(&open->flows, flow_key(transaction));

	if (entry)
		entry->real += count;
	else
		tally->failed = true;
}

/* Takes a closed segment back in, to end later. */
static void absorb(struct tally *tally, struct open_segment *open,
		   const struct demand_segment *segment)
{
	const struct core_load *load = &segment->load;
	double accesses = 0;

	for (const struct flow *flow = load->flows; flow < load->flows + load->flow_count; flow++) {
		segment_add_flow(tally, open, flow->transaction, flow->count);
		accesses += transaction_is_access(flow->transaction) ? flow->count : 0;
	}
	open->contended_ns += segment->contended_ns;
	open->accesses += accesses;
	open->prefetched += accesses * load->prefetched;
	open->waits += accesses * (1 - load->prefetched) / load->parallelism;
	open->start_cpu_ns = min(open->start_cpu_ns, segment->end_cpu_ns - (uint64_t)load->inst_ns);
	free((void *)load->flows);
}

static struct demand_segment seal(struct tally *tally, struct open_segment *open,
				  uint64_t end_cpu_ns)
{
	struct flow *flows = calloc(open->flows.count + 1, sizeof(*flows));
	double waited = open->accesses - open->prefetched;
	struct demand_segment segment = {
		.end_cpu_ns = max(end_cpu_ns, open->start_cpu_ns + 1),
		.load = { .node = open->node,
			  .prefetched =
				  open->accesses ? min(open->prefetched / open->accesses, 1) : 0,
			  .parallelism = open->waits > 0 ? max(waited / open->waits, 1) : 1,
			  .flows = flows },
		.contended_ns = open->contended_ns,
	};

	segment.load.inst_ns = (double)(segment.end_cpu_ns - open->start_cpu_ns);
	tally->failed |= !flows;
	map_for_each(entry, &open->flows) {
		if (!flows)
			break;
		if (entry->real > 0)
			flows[segment.load.flow_count++] =
				(struct flow){ flow_of_key(entry->key), entry->real };
	}
	map_free(&open->flows);
	map_free(&open->pages);
	*open = (struct open_segment){ .node = open->node, .start_cpu_ns = segment.end_cpu_ns };
	return segment;
}

/* Joins neighbours in pairs, so that memory does not grow with the run. */
static void coarsen(struct tally *tally)
{
	tally->segments = 0;
	tally->shortest_segment_ns *= 2;
	array_for_each(thread, &tally->demand.threads) {
		struct demand_segment *segments = thread->segments.items;
		size_t kept = 0;

		for (size_t i = 0; i < thread->segments.count; i++) {
			struct open_segment pair = { .node = segments[i].load.node,
						     .start_cpu_ns = UINT64_MAX };

			if (i + 1 == thread->segments.count ||
			    segments[i + 1].load.node != pair.node) {
				segments[kept++] = segments[i];
				continue;
			}
			absorb(tally, &pair, &segments[i++]);
			absorb(tally, &pair, &segments[i]);
			segments[kept++] = seal(tally, &pair, segments[i].end_cpu_ns);
		}
		thread->segments.count = kept;
	}
}

static void close_segment_at(struct tally *tally, uint32_t thread, uint64_t cpu_ns)
{
	struct demand_segment *segment = array_push(&tally->demand.threads.items[thread].segments);
	struct open_segment *open = &tally->open.items[thread];
	bool fills = open->pages.count && !open->revisits;

	if (!segment) {
		tally->failed = true;
		return;
	}
	*segment = seal(tally, open, cpu_ns);
	open->follows_filling = fills;
	if (++tally->segments == MOST_SEGMENTS)
		coarsen(tally);
}

static void close_segment(struct tally *tally, uint32_t thread)
{
	close_segment_at(tally, thread, tally->threads->all.items[thread].cpu_ns);
}

static struct open_segment *segment_of(struct tally *tally, uint32_t thread)
{
	uint32_t node = tally->threads->all.items[thread].node;
	struct open_segment *open;

	if (thread >= tally->open.count && (array_grow(&tally->demand.threads, thread + 1UL) ||
					    array_grow(&tally->open, thread + 1UL))) {
		tally->failed = true;
		return NULL;
	}
	open = &tally->open.items[thread];
	if (open->node != node && open->flows.count)
		close_segment(tally, thread);
	open->node = node;
	return open;
}

int tally_start(struct tally *tally, const struct threads *threads,
		struct result_accesses *accesses)
{
	size_t nodes = threads->target->node_count;

	*tally = (struct tally){ .threads = threads,
				 .accesses = accesses,
				 .shortest_segment_ns = SHORTEST_SEGMENT_NS };
	accesses->matrix = calloc(nodes * nodes, sizeof(*accesses->matrix));
	return accesses->matrix ? 0 : -1;
}

void tally_miss(struct tally *tally, const struct miss *miss)
{
	struct open_segment *open = segment_of(tally, miss->thread);
	struct result_accesses *accesses = tally->accesses;
	double *causes[] = { &accesses->cold, &accesses->capacity, &accesses->coherence };

	if (!open || tally->threads->outside)
		return;
	if (tally->attribution)
		attribution_miss(tally->attribution, miss);
	open->contended_ns += miss->contended_ns;
	open->samples++;
	segment_add_flow(tally, open, miss->transaction, miss->weight);
	open->accesses += miss->weight;
	if (miss->prefetched)
		open->prefetched += miss->weight;
	else
		open->waits += miss->weight / max(miss->parallelism, 1);
	/* The node's own remote cache served this one. */
	if (miss->transaction.kind == TRANSACTION_REMOTE_CACHE)
		return;
	*causes[miss->cause] += miss->weight;
	*(transaction_is_remote(miss->transaction, open->node) ? &accesses->remote
							       : &accesses->local) += miss->weight;
	accesses->matrix[open->node * tally->threads->target->node_count +
			 miss->transaction.home] += miss->weight;
	accesses->samples++;
}

void tally_wait(struct tally *tally, uint32_t thread, double contended_ns)
{
	struct open_segment *open = segment_of(tally, thread);

	if (!open || tally->threads->outside)
		return;
	open->contended_ns += contended_ns;
	open->samples++;
}

void tally_writeback(struct tally *tally, uint32_t thread, struct transaction writeback,
		     double weight)
{
	struct open_segment *open = segment_of(tally, thread);

	if (tally->threads->outside)
		return;
	if (open)
		segment_add_flow(tally, open, writeback, weight);
	tally->accesses->writebacks += weight;
}

static bool is_long_enough(const struct tally *tally, const struct open_segment *open,
			   uint32_t thread)
{
	return tally->threads->all.items[thread].cpu_ns >=
	       open->start_cpu_ns + tally->shortest_segment_ns;
}

/* As many pages of equal weight would give an estimate as steady. */
static double effective_pages(const struct open_segment *open)
{
	return open->page_squares ? open->page_weights * open->page_weights / open->page_squares
				  : 0;
}

/* Filling fresh pages is slow. In one segment with it, the work that follows would look mild. */
void tally_revisit(struct tally *tally, uint32_t thread)
{
	struct open_segment *open = segment_of(tally, thread);

	if (!open || open->revisits)
		return;
	if (open->pages.count >= FEWEST_FILLED_PAGES) {
		uint64_t ns = open->touched_cpu_ns - min(open->start_cpu_ns, open->touched_cpu_ns);

		close_segment_at(tally, thread,
				 min(open->touched_cpu_ns + ns / open->pages.count / 2,
				     tally->threads->all.items[thread].cpu_ns));
	}
	open->revisits = true;
}

void tally_sample(struct tally *tally, uint32_t thread, uint64_t frame, double weight)
{
	struct open_segment *open = segment_of(tally, thread);
	struct map_entry *page = open ? map_insert(&open->pages, frame) : NULL;

	if (!page) {
		tally->failed = true;
		return;
	}
	open->page_squares += weight * (2 * page->real + weight);
	open->page_weights += weight;
	open->touched_cpu_ns = tally->threads->all.items[thread].cpu_ns;
	page->real += weight;
	if (effective_pages(open) >= PAGES_PER_SEGMENT && is_long_enough(tally, open, thread))
		close_segment(tally, thread);
}

void tally_census(struct tally *tally, uint32_t thread, bool only_if_contended)
{
	const struct open_segment *open = segment_of(tally, thread);

	if (open && open->samples >= SAMPLES_PER_SEGMENT && is_long_enough(tally, open, thread) &&
	    (!only_if_contended || open->page_weights < open->accesses / 2))
		close_segment(tally, thread);
}

/* A remnant of a few pages joins the segment before it, unless it is much the longer. */
static void join_remnant(struct tally *tally, uint32_t thread)
{
	struct open_segment *open = &tally->open.items[thread];
	struct thread_demand *demand = &tally->demand.threads.items[thread];
	const struct demand_segment *last =
		demand->segments.count ? &demand->segments.items[demand->segments.count - 1] : NULL;

	if (!last || last->load.node != open->node || open->follows_filling ||
	    effective_pages(open) >= PAGES_PER_SEGMENT / 2.0 ||
	    (double)(tally->threads->all.items[thread].cpu_ns - last->end_cpu_ns) >=
		    2 * last->load.inst_ns)
		return;
	absorb(tally, open, last);
	demand->segments.count--;
}

void tally_steady_remnants(struct tally *tally)
{
	for (uint32_t thread = 0; thread < tally->threads->all.count; thread++) {
		tally_revisit(tally, thread);
		if (!tally->failed)
			join_remnant(tally, thread);
	}
}

void tally_finish(struct tally *tally)
{
	for (uint32_t thread = 0; thread < tally->open.count; thread++)
		if (tally->open.items[thread].flows.count || tally->open.items[thread].samples)
			close_segment(tally, thread);
}

void tally_clear(struct tally *tally)
{
	array_for_each(open, &tally->open) {
		map_free(&open->flows);
		map_free(&open->pages);
	}
	array_for_each(thread, &tally->demand.threads) {
		array_for_each(segment, &thread->segments)
			free((void *)segment->load.flows);
		array_free(&thread->segments);
	}
	array_free(&tally->open);
	array_free(&tally->demand.threads);
}
