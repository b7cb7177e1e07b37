/*
 * Plays visits in target order. The caches hold whatever they are given, and a line leaves when it
 * has been unused for its node's lifetime.
 *
 * The agent lets a page rest, unwatched, when its visits seem only to hit. It is taken to go on as
 * it did just before: its lines keep their room, and where they missed, they miss at that rate.
 */
#include <math.h>

#include "base/util.h"
#include "daemon/replay/misses/pages/state.h"

/* By about this factor may the sample's footprint be off. */
#define FOOTPRINT_DOUBT 1.25
/* A few misses among many hits come in clumps, and say little about a long rest. */
#define LEAST_MISS_SHARE 0.1
#define FEWEST_MISSES 4

struct visit {
	const struct batch *batch;
	struct watch *watch;
	struct residence *residence;
	uint64_t now_ns;
	uint16_t counted_home; /* see evening.h; NO_HOME for its own */
	struct portion misses;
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
	spread_add(&pages->confidence.later_visits, watch->address, watch->remote);
	*watch->link = watch->next;
	if (watch->next)
		watch->next->link = watch->link;
	free(watch);
}

/* Made if need be. Each watch has lines of its own, and new ones when its page has moved. */
static struct residence *residence_of(struct pages *pages, struct watch *watch,
				      const struct batch *batch)
{
	struct residence *residence;

	if (!watch->first_line || watch->home != batch->accesses[0].home) {
		drop_residences(pages, watch);
		watch->first_line = ++pages->numbered * 2 * SN_PAGE_LINES;
		watch->home = batch->accesses[0].home;
	}
	for (residence = watch->residences; residence; residence = residence->next)
		if (residence->node == batch->node)
			return residence;
	residence = calloc(1, sizeof(*residence));
	if (!residence)
		return NULL;
	residence->node = batch->node;
	residence->next = watch->residences;
	return watch->residences = residence;
}

static void update_lifetimes(struct pages *pages, uint32_t index, uint64_t now_ns)
{
	const struct target_node *machine = &pages->memory->threads->target->nodes[index];
	struct sampled_node *node = &pages->nodes[index];
	double lines = (double)machine->cache_bytes / SN_LINE_BYTES;
	uint64_t ns = 0;

	reuse_advance(&node->reuse[0], now_ns);
	reuse_advance(&node->reuse[1], now_ns);
	if (machine->remote_cache_bytes)
		ns = reuse_lifetime_ns(&node->reuse[1],
				       (double)machine->remote_cache_bytes / SN_LINE_BYTES);
	node->lifetimes_ns[COHERENCE_LAST_LEVEL] = reuse_lifetime_ns(&node->reuse[0], lines);
	node->lifetimes_ns[COHERENCE_REMOTE_CACHE] =
		max(ns, node->lifetimes_ns[COHERENCE_LAST_LEVEL]);
	node->doubt_from_ns = reuse_lifetime_ns(&node->reuse[0], lines / FOOTPRINT_DOUBT);
	node->doubt_to_ns = reuse_lifetime_ns(&node->reuse[0], lines * FOOTPRINT_DOUBT);
}

static int expire(struct pages *pages, const struct watch *watch, struct residence *residence)
{
	const uint64_t *lifetimes_ns = pages->nodes[residence->node].lifetimes_ns;
	uint64_t now_ns = busy_ns(pages, residence->node);

	for_each_bit(line, residence->cached[COHERENCE_REMOTE_CACHE]) {
		uint64_t age_ns = now_ns - min(residence->used_at_ns[line], now_ns);

		for (enum coherence_level level = COHERENCE_LAST_LEVEL;
		     level <= COHERENCE_REMOTE_CACHE && age_ns > lifetimes_ns[level]; level++) {
			if (residence->cached[level] >> line & 1 &&
			    coherence_evict(pages->memory->coherence, residence->node, level,
					    watch->first_line + line))
				return -1;
			residence->cached[level] &= ~(1ULL << line);
		}
	}
	return 0;
}

/* Adds what a thread's latest misses on the page, after its first touch, stand for. */
static void count_page(struct pages *pages, struct watch *watch, uint32_t thread, double weight,
		       struct portion misses)
{
	struct confidence *confidence = &pages->confidence;

	tally_sample(&pages->memory->tally, thread, watch->address >> SN_PAGE_SHIFT, misses.all);
	confidence->later_misses += misses.all * (1 - 1 / weight);
	confidence->later_pages += !watch->counted;
	confidence->pages += !watch->counted;
	watch->remote += misses.remote * sqrt(1 - 1 / weight);
	watch->counted = true;
}

static void count_writeback(struct pages *pages, const struct miss *miss, uint16_t home)
{
	tally_writeback(
		&pages->memory->tally, miss->thread,
		(struct transaction){ TRANSACTION_WRITEBACK, home, (uint16_t)miss->node, 0 },
		miss->weight);
}

void count_hidden(struct pages *pages, struct watch *watch, uint64_t rested_ns)
{
	const struct vigil *vigil = &watch->vigil;
	struct miss miss = vigil->example;
	struct portion counted = { 0 };

	if (vigil->misses < fmax(FEWEST_MISSES, LEAST_MISS_SHARE * vigil->uses) ||
	    !vigil->awake_ns || !rested_ns || !(miss.weight > 0))
		return;
	/* A line can miss only once in a lifetime. */
	miss.weight *= (double)rested_ns *
		       fmin(vigil->misses / (double)vigil->awake_ns, vigil->most_per_ns);
	tally_revisit(&pages->memory->tally, miss.thread);
	tally_miss(&pages->memory->tally, &miss);
	if (vigil->written)
		count_writeback(pages, &miss, miss.transaction.home);
	portion_add(&counted, miss.weight, transaction_is_remote(miss.transaction, miss.node));
	portion_add(&pages->confidence.hidden, miss.weight, counted.remote > 0);
	count_page(pages, watch, miss.thread, vigil->example.weight, counted);
}

static struct miss evened_miss(const struct pages *pages, const struct visit *visit,
			       const struct access *access, const struct coherence_outcome *outcome)
{
	struct miss miss = miss_of(pages->memory, access, outcome,
				   visit->batch->outside ? 0 : visit->batch->page.weight);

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
		tally_revisit(&pages->memory->tally, miss->thread);
	tally_miss(&pages->memory->tally, miss);
	portion_add(&visit->misses, miss->weight,
		    transaction_is_remote(miss->transaction, miss->node));
	return true;
}

static void note_reuse(struct pages *pages, const struct batch *batch, const struct access *access,
		       uint64_t age_ns)
{
	for (int remote = 0; remote <= (access->home != batch->node); remote++)
		reuse_add(&pages->nodes[batch->node].reuse[remote], age_ns, batch->page.weight);
}

static void note_vigil(const struct pages *pages, const struct visit *visit,
		       const struct access *access, const struct miss *miss)
{
	const struct sampled_node *node = &pages->nodes[miss->node];
	struct vigil *vigil = &visit->watch->vigil;

	vigil->misses++;
	vigil->example = *miss;
	vigil->written = access->flags & ACCESS_WRITE;
	vigil->most_per_ns = (double)__builtin_popcountll(visit->residence->lines) *
			     max(node->threads, 1) /
			     ((double)node->lifetimes_ns[COHERENCE_LAST_LEVEL] + 1);
}

/* A line that becomes dirty is written back in the end, unless the cache keeps it for ever. */
static int play_line(struct pages *pages, struct visit *visit, const struct access *access)
{
	const struct page_event *page = &visit->batch->page;
	struct residence *residence = visit->residence;
	const struct sampled_node *node = &pages->nodes[residence->node];
	unsigned int line = access->line % SN_PAGE_LINES;
	uint64_t bit = 1ULL << line,
		 age_ns = visit->now_ns - min(residence->used_at_ns[line], visit->now_ns);
	bool known = residence->lines & bit, write = access->flags & ACCESS_WRITE,
	     unsure = !page->sure && !known;
	bool repeats = known && visit->watch->vigil.awake_ns;
	const struct coherence_request request = { visit->watch->first_line + line, residence->node,
						   access->home, write };
	struct coherence_outcome outcome;
	struct miss miss;

	if (coherence_access(pages->memory->coherence, &request, &outcome))
		return -1;
	miss = evened_miss(pages, visit, access, &outcome);
	residence->lines |= bit;
	residence->cached[COHERENCE_LAST_LEVEL] |= bit;
	residence->cached[COHERENCE_REMOTE_CACHE] |= bit;
	residence->used_at_ns[line] = visit->now_ns;
	visit->watch->vigil.uses += repeats;
	if (unsure && page->all_fits)
		return 0;
	note_reuse(pages, visit->batch, access, known ? age_ns : FOREVER);
	if (known && age_ns > node->doubt_from_ns && age_ns < node->doubt_to_ns)
		portion_add(&pages->confidence.borderline, miss.weight,
			    access->home != residence->node);
	if (outcome.hit || !count_miss(pages, visit, access, &miss))
		return 0;
	if (write &&
	    (miss.cause == MISS_COHERENCE || node->lifetimes_ns[COHERENCE_LAST_LEVEL] != FOREVER))
		count_writeback(pages, &miss, miss.transaction.home);
	if (repeats && miss.cause == MISS_CAPACITY)
		note_vigil(pages, visit, access, &miss);
	if (unsure)
		portion_add(&pages->confidence.unsure, miss.weight,
			    transaction_is_remote(miss.transaction, miss.node));
	return 0;
}

/* The lines of a page that was in use throughout its rest are as old as they were before it. */
static void follow_vigil(struct pages *pages, struct visit *visit)
{
	const struct batch *batch = visit->batch;
	struct residence *residence = visit->residence;
	struct vigil *vigil = &visit->watch->vigil;

	if (batch->page.rested_ns && !batch->outside)
		count_hidden(pages, visit->watch, batch->page.rested_ns);
	if (batch->page.rested_ns)
		for_each_bit(line, residence->lines)
			residence->used_at_ns[line] +=
				visit->now_ns - min(residence->visited_at_ns, visit->now_ns);
	if (vigil->over || vigil->thread != pages->memory->thread || !vigil->since_cpu_ns)
		*vigil = (struct vigil){ .thread = pages->memory->thread,
					 .since_cpu_ns = max(batch->start_cpu_ns, 1) };
	vigil->awake_ns = batch->start_cpu_ns - min(vigil->since_cpu_ns, batch->start_cpu_ns);
	if (batch->page.weight > 0 && !(residence->weight > 0))
		for (int remote = 0; remote < 2; remote++)
			reuse_meets_page(&pages->nodes[batch->node].reuse[remote]);
	residence->visited_at_ns = visit->now_ns;
	residence->weight = batch->page.weight;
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
	follow_vigil(pages, visit);
	for (struct residence *any = visit->watch->residences; any; any = any->next)
		if (expire(pages, visit->watch, any))
			return -1;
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
	if (visit.misses.all > 0 && page->first_touch) {
		tally_sample(&pages->memory->tally, thread, page->address >> SN_PAGE_SHIFT,
			     visit.misses.all);
		pages->confidence.pages++;
		spread_add(&pages->confidence.first_touches, page->address,
			   visit.misses.remote * sqrt(1 - 1 / page->weight));
	} else if (visit.misses.all > 0 && visit.watch) {
		count_page(pages, visit.watch, thread, page->weight, visit.misses);
		if (page->interleaved)
			evening_note(&pages->evening, batch->node, visit.watch->home,
				     visit.misses.all, &visit.watch->misses);
	}
	return 0;
}

static void play_rest(struct pages *pages, const struct batch *batch)
{
	struct watch *watch = batch->page.watch;

	watch->vigil.over = true;
	if (!batch->outside)
		count_hidden(pages, watch, batch->page.rested_ns);
	for (struct residence *residence = watch->residences; residence;
	     residence = residence->next)
		set_resting(pages, residence, watch->home,
			    batch->page.type == SN_REST
				    ? residence->weight *
					      __builtin_popcountll(
						      residence->cached[COHERENCE_REMOTE_CACHE])
				    : 0);
}

int pages_play(struct pages *pages, const struct batch *batch)
{
	int status = 0;

	pages->memory->writeback_weight = 0;
	if (batch->count)
		status = play_visit(pages, batch);
	else if (batch->page.watch && batch->page.type != SN_VISIT)
		play_rest(pages, batch);
	if (batch->page.watch)
		watch_release(pages, batch->page.watch);
	return status;
}
