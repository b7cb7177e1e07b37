#include "daemon/replay/misses/segments.h"

#include <math.h>
#include <string.h>

#include "base/util.h"

#define PAGES_PER_SEGMENT 64
#define FEWEST_FILLED_PAGES 3
/* So many make the noise of a rate 3%, and that of a piece's rate 12%. */
#define SAMPLES_PER_SEGMENT 1024
#define SAMPLES_PER_PIECE 64
#define SHORTEST_SEGMENT_NS 1000000
/* The shortest piece is 20 us at first, in which a queue of a thousand lines drains. */
#define PIECES_PER_SEGMENT 50
/* Loads that differ by less lie on one curve; see profile_distance(). */
#define LIKE_SHARE 0.3
#define DEVIATIONS 3
/* So many mean intervals without a miss fail that test. */
#define PAUSE_INTERVALS 20
#define MOST_SEGMENTS 65536
#define HOME_BINS 8

/* A thread's misses in a stretch of its CPU time. */
struct stretch {
	uint32_t node;
	uint64_t start_cpu_ns, end_cpu_ns;
	struct map flows; /* by transaction */
	double accesses, squares; /* the sums of their weights */
	double by_home[HOME_BINS];
	double prefetched, contended_ns;
	double waits; /* accesses that are not prefetched, each divided by its parallelism */
	uint64_t samples;
	struct work work;
};

struct cutter {
	struct stretch steady; /* empty if it ends where it starts */
	struct stretch piece; /* follows that, and joins it if it turns out alike */
	uint64_t missed_cpu_ns;
	struct work coming; /* spread between these two times */
	uint64_t coming_from_ns, coming_until_ns;

	/* For a sample of pages, about the piece. */
	struct map pages; /* the weight of each */
	double page_weights, page_squares;
	bool revisits; /* not all of its sample is first uses */
	bool follows_filling; /* the segment before it held only those */
	uint64_t touched_cpu_ns; /* at the last of them */
};

static void add_flow(struct segments *segments, struct stretch *stretch,
		     struct transaction transaction, double count)
{
	struct map_entry *entry;
	uint64_t key;

	memcpy(&key, &transaction, sizeof(key));
	entry = map_insert(&stretch->flows, key);
	if (entry)
		entry->real += count;
	else
		segments->failed = true;
}

static struct flow flow_of(const struct map_entry *entry)
{
	struct flow flow = { .count = entry->real };

	memcpy(&flow.transaction, &entry->key, sizeof(entry->key));
	return flow;
}

static double length_ns(const struct stretch *stretch)
{
	return (double)(stretch->end_cpu_ns - stretch->start_cpu_ns);
}

/* Takes a closed segment back in. */
static void absorb(struct segments *segments, struct stretch *stretch,
		   const struct demand_segment *segment)
{
	const struct core_load *load = &segment->load;
	double accesses = 0;

	for (const struct flow *flow = load->flows; flow < load->flows + load->flow_count; flow++) {
		add_flow(segments, stretch, flow->transaction, flow->count);
		accesses += transaction_is_access(flow->transaction) ? flow->count : 0;
	}
	stretch->contended_ns += segment->contended_ns;
	stretch->accesses += accesses;
	stretch->prefetched += accesses * load->prefetched;
	stretch->waits += accesses * (1 - load->prefetched) / load->parallelism;
	stretch->start_cpu_ns =
		min(stretch->start_cpu_ns, segment->end_cpu_ns - (uint64_t)load->inst_ns);
	stretch->end_cpu_ns = max(stretch->end_cpu_ns, segment->end_cpu_ns);
	work_add(&stretch->work, &segment->work);
	free((void *)load->flows);
}

/* Leaves the stretch empty, at its end. */
static void restart(struct stretch *stretch)
{
	map_free(&stretch->flows);
	*stretch = (struct stretch){ .node = stretch->node,
				     .start_cpu_ns = stretch->end_cpu_ns,
				     .end_cpu_ns = stretch->end_cpu_ns };
}

static struct demand_segment seal(struct segments *segments, struct stretch *stretch)
{
	struct flow *flows = calloc(stretch->flows.count + 1, sizeof(*flows));
	double waited = stretch->accesses - stretch->prefetched;
	struct demand_segment segment = {
		.end_cpu_ns = stretch->end_cpu_ns,
		.load = { .node = stretch->node,
			  .inst_ns = length_ns(stretch),
			  .prefetched = stretch->accesses
						? min(stretch->prefetched / stretch->accesses, 1)
						: 0,
			  .parallelism = stretch->waits > 0 ? max(waited / stretch->waits, 1) : 1,
			  .flows = flows },
		.contended_ns = stretch->contended_ns,
		.work = stretch->work,
	};

	segments->failed |= !flows;
	map_for_each(entry, &stretch->flows)
		if (flows && entry->real > 0)
			flows[segment.load.flow_count++] = flow_of(entry);
	restart(stretch);
	return segment;
}

/* Joins neighbours in pairs, so that memory does not grow with the run. */
static void coarsen(struct segments *segments)
{
	segments->count = 0;
	segments->shortest_ns *= 2;
	array_for_each(thread, &segments->demand.threads) {
		struct demand_segment *items = thread->segments.items;
		size_t kept = 0;

		for (size_t i = 0; i < thread->segments.count; i++) {
			struct stretch pair = { .node = items[i].load.node,
						.start_cpu_ns = UINT64_MAX };

			if (i + 1 == thread->segments.count ||
			    items[i + 1].load.node != pair.node) {
				items[kept++] = items[i];
				continue;
			}
			absorb(segments, &pair, &items[i++]);
			absorb(segments, &pair, &items[i]);
			items[kept++] = seal(segments, &pair);
		}
		thread->segments.count = kept;
	}
}

static void close_steady(struct segments *segments, uint32_t thread)
{
	struct stretch *steady = &segments->cutters.items[thread].steady;
	struct demand_segment *segment;

	if (!length_ns(steady))
		return;
	segment = array_push(&segments->demand.threads.items[thread].segments);
	segments->failed |= !segment;
	if (!segment)
		return;
	*segment = seal(segments, steady);
	if (++segments->count == MOST_SEGMENTS)
		coarsen(segments);
}

static void take_coming_work(struct cutter *cutter, uint64_t cpu_ns)
{
	double share = 1;

	if (cpu_ns < cutter->coming_until_ns) {
		cpu_ns = max(cpu_ns, cutter->coming_from_ns);
		share = (double)(cpu_ns - cutter->coming_from_ns) /
			(double)max(cutter->coming_until_ns - cutter->coming_from_ns, 1);
	}
	work_add_share(&cutter->piece.work, &cutter->coming, share);
	work_add_share(&cutter->coming, &cutter->coming, -share);
	cutter->coming_from_ns = cpu_ns;
}

/* `weight` is that of a typical sample. */
static bool counts_agree(double seen, double expected, double weight)
{
	return fabs(seen - expected) <=
	       LIKE_SHARE * expected + DEVIATIONS * sqrt((expected + weight) * weight);
}

static double stalled_share(const struct stretch *stretch)
{
	const struct memory_costs *host = &stretch->work.on[ON_HOST];

	return fmin((host->waited_ns + host->streamed_ns + host->fault_ns) / length_ns(stretch), 1);
}

static bool goes_on(const struct stretch *steady, const struct stretch *piece)
{
	double scale = length_ns(piece) / length_ns(steady);
	double weight =
		(steady->squares + piece->squares) / fmax(steady->accesses + piece->accesses, 1);

	for (size_t bin = 0; bin < HOME_BINS; bin++)
		if (!counts_agree(piece->by_home[bin], scale * steady->by_home[bin], weight))
			return false;
	return steady->node == piece->node &&
	       counts_agree(piece->accesses, scale * steady->accesses, weight) &&
	       fabs(stalled_share(piece) - stalled_share(steady)) <= 2 * LIKE_SHARE;
}

static void join(struct segments *segments, struct stretch *steady, const struct stretch *piece)
{
	map_for_each(entry, &piece->flows)
		add_flow(segments, steady, flow_of(entry).transaction, entry->real);
	for (size_t bin = 0; bin < HOME_BINS; bin++)
		steady->by_home[bin] += piece->by_home[bin];
	steady->node = piece->node;
	steady->end_cpu_ns = piece->end_cpu_ns;
	steady->accesses += piece->accesses;
	steady->squares += piece->squares;
	steady->prefetched += piece->prefetched;
	steady->contended_ns += piece->contended_ns;
	steady->waits += piece->waits;
	steady->samples += piece->samples;
	work_add(&steady->work, &piece->work);
}

static void end_piece(struct segments *segments, uint32_t thread, uint64_t cpu_ns)
{
	struct cutter *cutter = &segments->cutters.items[thread];
	struct stretch *steady = &cutter->steady, *piece = &cutter->piece;

	piece->end_cpu_ns = max(cpu_ns, piece->start_cpu_ns + 1);
	take_coming_work(cutter, cpu_ns);
	if (length_ns(steady) && !goes_on(steady, piece))
		close_steady(segments, thread);
	if (!length_ns(steady))
		steady->start_cpu_ns = piece->start_cpu_ns;
	join(segments, steady, piece);
	restart(piece);
	if (segments->coarse || (steady->samples >= SAMPLES_PER_SEGMENT &&
				 length_ns(steady) >= (double)segments->shortest_ns))
		close_steady(segments, thread);
	cutter->follows_filling = cutter->pages.count && !cutter->revisits;
	cutter->revisits = false;
	cutter->page_weights = cutter->page_squares = 0;
	map_free(&cutter->pages);
}

static uint64_t cpu_ns_of(const struct segments *segments, uint32_t thread)
{
	return segments->threads->all.items[thread].cpu_ns;
}

static struct cutter *cutter_of(struct segments *segments, uint32_t thread)
{
	uint32_t node = segments->threads->all.items[thread].node;
	struct cutter *cutter;

	if (thread >= segments->cutters.count &&
	    (array_grow(&segments->demand.threads, thread + 1UL) ||
	     array_grow(&segments->cutters, thread + 1UL))) {
		segments->failed = true;
		return NULL;
	}
	cutter = &segments->cutters.items[thread];
	if (cutter->piece.node != node && cutter->piece.flows.count)
		end_piece(segments, thread, cpu_ns_of(segments, thread));
	cutter->piece.node = node;
	return cutter;
}

void segments_start(struct segments *segments, const struct threads *threads, bool of_pages,
		    bool untimed)
{
	*segments = (struct segments){ .threads = threads,
				       .of_pages = of_pages,
				       .coarse = of_pages || untimed,
				       .shortest_ns = SHORTEST_SEGMENT_NS };
}

/* Whether the misses have paused by now. If so, the piece that holds the last of them has ended. */
static bool cut_at_pause(struct segments *segments, uint32_t thread, struct cutter *cutter)
{
	uint64_t now_ns = cpu_ns_of(segments, thread), last_ns = cutter->missed_cpu_ns;
	uint64_t samples = cutter->steady.samples + cutter->piece.samples, interval_ns;

	if (segments->coarse || now_ns <= last_ns + segments->shortest_ns / PIECES_PER_SEGMENT ||
	    samples < PAUSE_INTERVALS || last_ns < cutter->steady.start_cpu_ns)
		return false;
	interval_ns = (last_ns - cutter->steady.start_cpu_ns) / samples;
	if (now_ns - last_ns <= PAUSE_INTERVALS * interval_ns)
		return false;
	if (cutter->piece.samples)
		end_piece(segments, thread, last_ns + interval_ns);
	return true;
}

/* A pause in the misses is a piece of its own, so that those on both sides keep their rates. */
static void cut_before_sample(struct segments *segments, uint32_t thread, struct cutter *cutter)
{
	uint64_t now_ns = cpu_ns_of(segments, thread);

	if (!segments->coarse &&
	    now_ns >= cutter->piece.start_cpu_ns + segments->shortest_ns / PIECES_PER_SEGMENT &&
	    (cut_at_pause(segments, thread, cutter) || cutter->piece.samples >= SAMPLES_PER_PIECE))
		end_piece(segments, thread, now_ns);
	cutter->missed_cpu_ns = now_ns;
}

void segments_add_miss(struct segments *segments, const struct miss *miss)
{
	struct cutter *cutter = cutter_of(segments, miss->thread);
	double count = miss->weight * (miss->walks ? 2 : 1);
	struct stretch *piece;

	if (!cutter)
		return;
	cut_before_sample(segments, miss->thread, cutter);
	piece = &cutter->piece;
	add_flow(segments, piece, miss->transaction, count);
	piece->contended_ns += miss->contended_ns;
	piece->samples++;
	piece->accesses += count;
	piece->squares += count * count;
	piece->by_home[miss->transaction.home % HOME_BINS] += count;
	if (miss->prefetched)
		piece->prefetched += count;
	else
		piece->waits += count / max(miss->parallelism, 1);
	for (int role = 0; role < MACHINE_ROLES; role++) {
		piece->work.on[role].waited_ns += miss->costs[role].waited_ns;
		piece->work.on[role].serial_ns += miss->costs[role].serial_ns;
		piece->work.on[role].streamed_ns += miss->costs[role].streamed_ns;
	}
}

void segments_add_flow(struct segments *segments, uint32_t thread, struct transaction transaction,
		       double count)
{
	struct cutter *cutter = cutter_of(segments, thread);

	if (cutter)
		add_flow(segments, &cutter->piece, transaction, count);
}

void segments_add_wait(struct segments *segments, uint32_t thread, double contended_ns)
{
	struct cutter *cutter = cutter_of(segments, thread);

	if (!cutter)
		return;
	cut_before_sample(segments, thread, cutter);
	cutter->piece.contended_ns += contended_ns;
	cutter->piece.samples++;
}

static bool is_long_enough(const struct segments *segments, uint32_t thread)
{
	return cpu_ns_of(segments, thread) >=
	       segments->cutters.items[thread].piece.start_cpu_ns + segments->shortest_ns;
}

void segments_add_work(struct segments *segments, uint32_t thread, const struct work *work,
		       uint64_t end_cpu_ns)
{
	struct cutter *cutter = cutter_of(segments, thread);

	if (!cutter)
		return;
	cut_at_pause(segments, thread, cutter);
	take_coming_work(cutter, UINT64_MAX);
	/* Work that only hits in the last level has phases too. */
	if (!segments->coarse && !cutter->piece.samples && is_long_enough(segments, thread))
		end_piece(segments, thread, cpu_ns_of(segments, thread));
	cutter->coming = *work;
	cutter->coming_from_ns = cpu_ns_of(segments, thread);
	cutter->coming_until_ns = max(end_cpu_ns, cutter->coming_from_ns);
}

/* As many pages of equal weight would give an estimate as steady. */
static double effective_pages(const struct cutter *cutter)
{
	return cutter->page_squares
		       ? cutter->page_weights * cutter->page_weights / cutter->page_squares
		       : 0;
}

/* Filling fresh pages is slow. In one segment with it, the work that follows would look mild. */
void segments_revisit(struct segments *segments, uint32_t thread)
{
	struct cutter *cutter = cutter_of(segments, thread);

	if (!cutter || cutter->revisits)
		return;
	if (cutter->pages.count >= FEWEST_FILLED_PAGES) {
		uint64_t ns = cutter->touched_cpu_ns -
			      min(cutter->piece.start_cpu_ns, cutter->touched_cpu_ns);

		end_piece(segments, thread,
			  min(cutter->touched_cpu_ns + ns / cutter->pages.count / 2,
			      cpu_ns_of(segments, thread)));
	}
	cutter->revisits = true;
}

void segments_add_page(struct segments *segments, uint32_t thread, uint64_t frame, double weight)
{
	struct cutter *cutter = cutter_of(segments, thread);
	struct map_entry *page = cutter ? map_insert(&cutter->pages, frame) : NULL;

	if (!page) {
		segments->failed = true;
		return;
	}
	cutter->page_squares += weight * (2 * page->real + weight);
	cutter->page_weights += weight;
	cutter->touched_cpu_ns = cpu_ns_of(segments, thread);
	page->real += weight;
	if (effective_pages(cutter) >= PAGES_PER_SEGMENT && is_long_enough(segments, thread))
		end_piece(segments, thread, cpu_ns_of(segments, thread));
}

void segments_glimpse(struct segments *segments, uint32_t thread)
{
	const struct cutter *cutter = cutter_of(segments, thread);

	if (cutter && cutter->piece.samples >= SAMPLES_PER_SEGMENT / 4 &&
	    is_long_enough(segments, thread) && cutter->page_weights < cutter->piece.accesses / 2)
		end_piece(segments, thread, cpu_ns_of(segments, thread));
}

/* A remnant of a few pages joins the segment before it, unless it is much the longer. */
static void join_remnant(struct segments *segments, uint32_t thread)
{
	struct cutter *cutter = &segments->cutters.items[thread];
	struct thread_demand *demand = &segments->demand.threads.items[thread];
	const struct demand_segment *last =
		demand->segments.count ? &demand->segments.items[demand->segments.count - 1] : NULL;

	if (!last || last->load.node != cutter->piece.node || cutter->follows_filling ||
	    effective_pages(cutter) >= PAGES_PER_SEGMENT / 2.0 ||
	    (double)(cpu_ns_of(segments, thread) - last->end_cpu_ns) >= 2 * last->load.inst_ns)
		return;
	absorb(segments, &cutter->piece, last);
	demand->segments.count--;
}

void segments_finish(struct segments *segments)
{
	for (uint32_t thread = 0; thread < segments->threads->all.count; thread++) {
		struct cutter *cutter = cutter_of(segments, thread);

		if (!cutter)
			return;
		cut_at_pause(segments, thread, cutter);
		take_coming_work(cutter, UINT64_MAX);
		if (segments->of_pages) {
			segments_revisit(segments, thread);
			join_remnant(segments, thread);
		}
		cut_before_sample(segments, thread, cutter);
		end_piece(segments, thread, cpu_ns_of(segments, thread));
		close_steady(segments, thread);
	}
}

void segments_clear(struct segments *segments)
{
	array_for_each(cutter, &segments->cutters) {
		map_free(&cutter->steady.flows);
		map_free(&cutter->piece.flows);
		map_free(&cutter->pages);
	}
	array_for_each(thread, &segments->demand.threads) {
		array_for_each(segment, &thread->segments)
			free((void *)segment->load.flows);
		array_free(&thread->segments);
	}
	array_free(&segments->cutters);
	array_free(&segments->demand.threads);
}
