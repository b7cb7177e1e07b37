/*
 * Plays visits in target order. The caches hold whatever they are given, and a line leaves when its
 * node's footprint since its last use has filled its set.
 *
 * The agent lets a page rest, unwatched, when its visits seem only to hit. It is taken to go on as
 * it did while watched: its lines keep their room, and miss as often as their reuses did.
 */
#include <math.h>

#include "base/util.h"
#include "daemon/replay/misses/pages/state.h"

/* Chosen: by about this factor may a footprint from a few dozen pages be off. */
#define FOOTPRINT_DOUBT 1.25

struct visit {
	const struct batch *batch;
	struct watch *watch;
	struct residence *residence;
	uint64_t now_ns;
	uint16_t counted_home; /* see evening.h; NO_HOME for its own */
	struct page_part part;
};

static uint64_t busy_ns(const struct pages *pages, uint32_t node)
{
	const struct memory_clock *clock = &pages->memory->clock;

	return clock->node_busy_ns ? clock->node_busy_ns(clock->context, node)
				   : pages->nodes[node].reuse[0].at_ns;
}

static void set_resting(struct pages *pages, struct residence *residence, uint32_t home,
			double lines)
{
	for (int remote = 0; remote <= (home != residence->node); remote++)
		pages->nodes[residence->node].reuse[remote].resting_lines +=
			lines - residence->resting_lines;
	residence->resting_lines = lines;
}

static void drop_residences(struct pages *pages, struct watch *watch)
{
	uint64_t lines = 0;

	for (struct residence *next; watch->residences; watch->residences = next) {
		next = watch->residences->next;
		lines |= watch->residences->lines;
		set_resting(pages, watch->residences, watch->home, 0);
		free(watch->residences);
	}
	for_each_bit(line, lines)
		coherence_forget(pages->memory->coherence, watch->first_line + line);
}

void watch_release(struct pages *pages, struct watch *watch)
{
	if (--watch->users)
		return;
	drop_residences(pages, watch);
	*watch->link = watch->next;
	if (watch->next)
		watch->next->link = watch->link;
	free(watch);
}

/* Made if need be. Each watch has lines of its own, and new ones when its page has moved. */
static struct residence *residence_of(struct pages *pages, struct watch *watch,
				      const struct batch *batch)
{
	struct residence **link = &watch->residences, *residence;

	if (!watch->first_line || watch->home != batch->accesses[0].home) {
		drop_residences(pages, watch);
		watch->first_line = ++pages->numbered * 2 * SN_PAGE_LINES;
		watch->home = batch->accesses[0].home;
	}
	while (*link && (*link)->node != batch->node)
		link = &(*link)->next;
	residence = *link ?: calloc(1, sizeof(*residence));
	if (!residence)
		return NULL;
	*link = residence->next;
	residence->node = batch->node;
	residence->next = watch->residences;
	return watch->residences = residence;
}

static double cache_lines(const struct pages *pages, uint32_t node, enum coherence_level level)
{
	const struct target_node *machine = &pages->memory->threads->target->nodes[node];

	return (double)(level == COHERENCE_LAST_LEVEL ? machine->cache_bytes
						      : machine->remote_cache_bytes) /
	       SN_LINE_BYTES;
}

static void update_lifetimes(struct pages *pages, uint32_t index, uint64_t now_ns)
{
	struct sampled_node *node = &pages->nodes[index];
	uint64_t ns = 0;

	for (enum coherence_level level = COHERENCE_LAST_LEVEL; level <= COHERENCE_REMOTE_CACHE;
	     level++) {
		double lines = cache_lines(pages, index, level);

		if (lines > 0 || level == COHERENCE_LAST_LEVEL) {
			reuse_advance(&node->reuse[level], now_ns);
			ns = max(ns, reuse_lifetime_ns(&node->reuse[level], lines));
		}
		node->lifetimes_ns[level] = ns;
	}
}

static uint64_t age_at(const struct residence *residence, unsigned int line, uint64_t now_ns)
{
	return now_ns - min(residence->used_at_ns[line], now_ns);
}

/* How far the line's set has filled since its last use. It leaves that level at one. */
static double wear_of(const struct pages *pages, const struct residence *residence,
		      unsigned int line, enum coherence_level level)
{
	double lines = cache_lines(pages, residence->node, level);

	if (!(lines > 0))
		return INFINITY;
	return reuse_turnovers(&pages->nodes[residence->node].reuse[level],
			       age_at(residence, line, busy_ns(pages, residence->node)), lines) /
	       residence->turnovers[line];
}

/* Evicts those of these lines whose time is up, on all nodes. */
static int expire(struct pages *pages, const struct watch *watch, uint64_t lines)
{
	for (struct residence *residence = watch->residences; residence;
	     residence = residence->next) {
		for_each_bit(line, lines & residence->cached[COHERENCE_REMOTE_CACHE]) {
			for (enum coherence_level level = COHERENCE_LAST_LEVEL;
			     level <= COHERENCE_REMOTE_CACHE &&
			     wear_of(pages, residence, line, level) > 1;
			     level++) {
				if (residence->cached[level] >> line & 1 &&
				    coherence_evict(pages->memory->coherence, residence->node,
						    level, watch->first_line + line))
					return -1;
				residence->cached[level] &= ~(1ULL << line);
			}
		}
	}
	return 0;
}

/* `chance` is that with which the miss was seen. */
static void add_miss(struct page_part *part, const struct miss *miss, double chance)
{
	part->misses += miss->weight;
	if (transaction_is_remote(miss->transaction, miss->node))
		part->remote += miss->weight * sqrt(1 - chance);
	part->unseen_misses += miss->weight * (1 - chance);
}

static void count_part(struct pages *pages, uint32_t thread, uint64_t address, bool first_touch,
		       const struct page_part *part)
{
	if (part->misses > 0)
		segments_add_page(&pages->memory->tally.segments, thread, address >> SN_PAGE_SHIFT,
				  part->misses);
	if (part->misses > 0 || part->uses > 0)
		pages->memory->tally.segments.failed |=
			confidence_add(&pages->confidence, address, first_touch, part) != 0;
}

static void charge_miss(struct pages *pages, struct miss miss, const struct access *access)
{
	struct memory *memory = pages->memory;
	double bytes = memory->frames.live_pages * SN_PAGE_BYTES;

	if (memory->options.host && !(access && access->flags & ACCESS_CLEARED)) {
		core_model_page_miss(&memory->models[ON_HOST], 0, &miss, bytes,
				     &miss.costs[ON_HOST]);
		miss.parallelism = core_model_page_miss(&memory->models[ON_TARGET], miss.node,
							&miss, bytes, &miss.costs[ON_TARGET]);
	}
	if (access)
		miss_count(memory, access, &miss);
	else
		tally_miss(&memory->tally, &miss);
}

static void count_writeback(struct pages *pages, const struct miss *miss)
{
	tally_writeback(&pages->memory->tally, miss->thread,
			(struct transaction){ TRANSACTION_WRITEBACK, miss->transaction.home,
					      (uint16_t)miss->node, 0 },
			miss->weight);
}

/* A line's rate of misses is their number over the sum of its reuse times. */
void count_hidden(struct pages *pages, struct watch *watch, uint64_t rested_ns)
{
	const struct reuses *reuses = watch->residences ? &watch->residences->reuses : NULL;
	struct page_part part = { 0 };
	struct miss miss;

	if (!reuses || !(reuses->misses > 0 && reuses->ns > 0) || !rested_ns)
		return;
	miss = reuses->example;
	miss.weight *= (double)rested_ns * running_threads(pages, miss.node) *
		       __builtin_popcountll(reuses->lines) * reuses->misses / reuses->ns;
	segments_revisit(&pages->memory->tally.segments, miss.thread);
	charge_miss(pages, miss, NULL);
	if (reuses->written)
		count_writeback(pages, &miss);
	portion_add(&pages->confidence.hidden, &miss, 1);
	add_miss(&part, &miss, 1 / reuses->example.weight);
	count_part(pages, miss.thread, watch->address, false, &part);
}

static struct miss evened_miss(const struct pages *pages, const struct visit *visit,
			       const struct access *access, const struct coherence_outcome *outcome)
{
	const struct batch *batch = visit->batch;
	struct miss miss =
		miss_of(pages->memory, access, outcome,
			batch->outside ? 0 : access->weight * (batch->page.twice ? 2.0 : 1));

	if (visit->counted_home != NO_HOME && miss.transaction.kind == TRANSACTION_MEMORY &&
	    !miss.transaction.invalidations)
		miss.transaction.home = visit->counted_home;
	return miss;
}

static bool count_miss(struct pages *pages, struct visit *visit, const struct access *access,
		       const struct miss *miss)
{
	if (!(miss->weight > 0) || !miss_counts(pages->memory, access, miss))
		return false;
	if (!visit->batch->page.first_touch && miss->cause != MISS_COLD)
		segments_revisit(&pages->memory->tally.segments, miss->thread);
	charge_miss(pages, *miss, access);
	add_miss(&visit->part, miss, 1 / miss->weight);
	if (visit->batch->page.twice)
		portion_add(&pages->confidence.overlapped, miss, 0.5);
	return true;
}

static void note_reuse(struct pages *pages, const struct batch *batch, const struct access *access,
		       uint64_t ns)
{
	for (int remote = 0; remote <= (access->home != batch->node); remote++)
		reuse_add(&pages->nodes[batch->node].reuse[remote], ns,
			  batch->page.weight * (batch->page.twice ? 2 : 1));
}

/* Returns the line's reuse time, or FOREVER. */
static uint64_t use_line(struct pages *pages, const struct visit *visit, unsigned int line)
{
	struct residence *residence = visit->residence;
	uint64_t bit = 1ULL << line;
	uint64_t ns = residence->lines & bit ? age_at(residence, line, visit->now_ns) : FOREVER;

	if (residence->lines_since_rest & bit && ns) {
		residence->reuses.lines |= bit;
		residence->reuses.ns += (double)ns;
	}
	residence->lines |= bit;
	residence->lines_since_rest |= bit;
	residence->cached[COHERENCE_LAST_LEVEL] |= bit;
	residence->cached[COHERENCE_REMOTE_CACHE] |= bit;
	residence->used_at_ns[line] = visit->now_ns;
	residence->turnovers[line] = (float)turnovers_to_evict(
		&pages->random, pages->memory->threads->target->nodes[residence->node].cache_ways);
	return ns;
}

/* A line that becomes dirty is written back in the end, unless the cache keeps it for ever. */
static int play_line(struct pages *pages, struct visit *visit, const struct access *access)
{
	const struct page_event *page = &visit->batch->page;
	struct residence *residence = visit->residence;
	unsigned int line = access->line % SN_PAGE_LINES;
	bool write = access->flags & ACCESS_WRITE, known = residence->lines >> line & 1;
	bool repeats = residence->lines_since_rest >> line & 1;
	bool unsure = !page->sure && !known && !(access->flags & ACCESS_SETTLED);
	double wear = known ? wear_of(pages, residence, line, COHERENCE_LAST_LEVEL) : 0;
	const struct coherence_request request = { .line = visit->watch->first_line + line,
						   .node = residence->node,
						   .home = access->home,
						   .write = write };
	struct coherence_outcome outcome;
	struct miss miss;
	uint64_t reuse_ns;

	if (expire(pages, visit->watch, 1ULL << line) ||
	    coherence_access(pages->memory->coherence, &request, &outcome))
		return -1;
	miss = evened_miss(pages, visit, access, &outcome);
	reuse_ns = use_line(pages, visit, line);
	if (unsure && page->all_fits)
		return 0;
	note_reuse(pages, visit->batch, access, reuse_ns);
	visit->part.uses += miss.weight;
	if (wear > 1 / FOOTPRINT_DOUBT && wear < FOOTPRINT_DOUBT) {
		pages->confidence.borderline.all += miss.weight;
		pages->confidence.borderline.remote += access->home != miss.node ? miss.weight : 0;
	}
	/* The node had the line, if at all, before a write that is younger than a lifetime. */
	if (!page->sure && !known && !unsure)
		miss.cause = MISS_COHERENCE;
	if (outcome.hit || !count_miss(pages, visit, access, &miss))
		return 0;
	if (write && (miss.cause == MISS_COHERENCE || wear > 1 ||
		      pages->nodes[miss.node].lifetimes_ns[COHERENCE_LAST_LEVEL] != FOREVER))
		count_writeback(pages, &miss);
	if (repeats && miss.cause == MISS_CAPACITY) {
		residence->reuses.misses++;
		residence->reuses.example = miss;
		residence->reuses.written = write;
	}
	if (unsure)
		portion_add(&pages->confidence.unsure, &miss, 1);
	return 0;
}

/* The lines of a page that was in use throughout its rest are as old as they were before it. */
static void catch_up(struct pages *pages, const struct visit *visit)
{
	struct residence *residence = visit->residence;

	if (!visit->batch->outside)
		count_hidden(pages, visit->watch, visit->batch->page.rested_ns);
	for_each_bit(line, residence->lines)
		residence->used_at_ns[line] +=
			visit->now_ns - min(residence->visited_at_ns, visit->now_ns);
}

static int play_watched(struct pages *pages, struct visit *visit)
{
	const struct batch *batch = visit->batch;

	visit->residence = residence_of(pages, visit->watch, batch);
	if (!visit->residence)
		return -1;
	/* A remote cache makes hits depend on the home. */
	if (batch->page.interleaved && !batch->page.first_touch &&
	    !pages->memory->threads->target->nodes[batch->node].remote_cache_bytes)
		visit->counted_home = (uint16_t)evening_home(&pages->evening, visit->watch->home);
	if (batch->page.rested_ns)
		catch_up(pages, visit);
	if (batch->page.weight > 0 && !(visit->residence->weight > 0))
		for (int remote = 0; remote < 2; remote++)
			reuse_meets_page(&pages->nodes[batch->node].reuse[remote]);
	visit->residence->visited_at_ns = visit->now_ns;
	visit->residence->weight = batch->page.weight;
	for (uint32_t i = 0; i < batch->count; i++)
		if (play_line(pages, visit, &batch->accesses[i]))
			return -1;
	return 0;
}

static void play_unwatched(struct pages *pages, struct visit *visit)
{
	const struct batch *batch = visit->batch;

	for (const struct access *access = batch->accesses; access < batch->accesses + batch->count;
	     access++) {
		const struct coherence_outcome from_memory = {
			.transaction = { TRANSACTION_MEMORY, access->home, (uint16_t)batch->node,
					 0 }
		};
		const struct miss miss = evened_miss(pages, visit, access, &from_memory);

		note_reuse(pages, batch, access, FOREVER);
		count_miss(pages, visit, access, &miss);
	}
}

static int play_visit(struct pages *pages, const struct batch *batch)
{
	const struct page_event *page = &batch->page;
	struct visit visit = { .batch = batch,
			       .watch = page->watch,
			       .now_ns = busy_ns(pages, batch->node),
			       .counted_home = NO_HOME };
	uint32_t thread = pages->memory->thread;

	update_lifetimes(pages, batch->node, visit.now_ns);
	if (!visit.watch)
		play_unwatched(pages, &visit);
	else if (play_watched(pages, &visit))
		return -1;
	count_part(pages, thread, page->address, page->first_touch, &visit.part);
	if (visit.watch && page->interleaved && !page->first_touch)
		evening_note(&pages->evening, batch->node, visit.watch->home, visit.part.misses,
			     &visit.watch->misses);
	return 0;
}

static int play_rest(struct pages *pages, const struct batch *batch)
{
	struct watch *watch = batch->page.watch;
	bool begins = batch->page.type == SN_REST;

	if (!batch->outside)
		count_hidden(pages, watch, batch->page.rested_ns);
	if (begins && expire(pages, watch, UINT64_MAX))
		return -1;
	for (struct residence *residence = watch->residences; residence;
	     residence = residence->next) {
		int lines = __builtin_popcountll(residence->cached[COHERENCE_REMOTE_CACHE]);

		residence->lines_since_rest = 0;
		update_lifetimes(pages, residence->node, busy_ns(pages, residence->node));
		set_resting(pages, residence, watch->home, begins ? residence->weight * lines : 0);
	}
	return 0;
}

int pages_play(struct pages *pages, const struct batch *batch)
{
	int status = 0;

	pages->memory->writeback_weight = 0;
	if (batch->count)
		status = play_visit(pages, batch);
	else if (batch->page.watch && batch->page.type != SN_VISIT)
		status = play_rest(pages, batch);
	if (batch->page.watch)
		watch_release(pages, batch->page.watch);
	return status;
}
