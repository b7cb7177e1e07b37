/*
 * The agent lets a page rest, unwatched, when its visits seem only to hit. The replay takes it to
 * go on as it did just before. Where it missed after all, because threads share the cache or the
 * cache is smaller than the agent assumed, it misses at that rate through the rest.
 */
#include <math.h>

#include "base/util.h"
#include "daemon/replay/misses/pages/sample.h"

/* A few misses among many hits come in clumps, and say little about a long rest. */
#define LEAST_MISS_SHARE 0.1
#define FEWEST_MISSES 4
#define KEPT_SHARE 0.75
/* A thread's time is known only from its own events, which may be this far apart. */
#define TICK_NS 4500000

/* A page that one thread uses goes by that thread's time, since it waits while others run. */
static uint64_t vigil_time_ns(const struct sampled *sampled, const struct vigil *vigil)
{
	return vigil->thread == SN_NO_THREAD
		       ? sampled->work_ns - vigil->since_work_ns
		       : sampled->model.cores.users.items[vigil->thread].counted_ns -
				 vigil->since_cpu_ns;
}

static void count_hidden(struct sampled *sampled, struct watch *watch, uint64_t hidden_ns)
{
	const struct vigil *vigil = &watch->vigil;
	struct miss miss = vigil->example;
	uint32_t node = sampled->model.threads->all.items[miss.thread].node;
	struct portion counted = { 0 };
	double weight;

	if (vigil->misses < fmax(FEWEST_MISSES, LEAST_MISS_SHARE * vigil->uses) ||
	    vigil->awake_ns <= 0 || sampled->model.threads->outside)
		return;
	weight = watch_weigh(sampled, watch, node).weight;
	/* A line can miss only once in a lifetime. */
	miss.weight = weight * (double)hidden_ns *
		      fmin(vigil->misses / vigil->awake_ns,
			   __builtin_popcountll(vigil->lines) /
				   (double)sampled->nodes[node].lifetimes_ns[COHERENCE_LAST_LEVEL]);
	if (miss.weight <= 0)
		return;
	tally_revisit(&sampled->model.tally, miss.thread);
	tally_miss(&sampled->model.tally, &miss);
	if (vigil->written)
		tally_writeback(&sampled->model.tally, miss.thread,
				(struct transaction){ TRANSACTION_WRITEBACK, miss.transaction.home,
						      (uint16_t)node, 0 },
				miss.weight);
	portion_add(&counted, miss.weight, transaction_is_remote(miss.transaction, node));
	portion_add(&sampled->confidence.hidden, miss.weight, counted.remote > 0);
	watch_count(sampled, watch, miss.thread, weight, counted);
}

void rest_begin(struct sampled *sampled, struct watch *watch)
{
	if (watch->rests)
		return;
	watch->rests = true;
	/* Without a visit since the last rest, that one goes on. */
	if (watch->has_rested)
		return;
	watch->has_rested = true;
	if (watch->vigil.visits) {
		watch->vigil.rested_at_ns = vigil_time_ns(sampled, &watch->vigil);
		watch->vigil.awake_ns += (double)watch->vigil.rested_at_ns;
	}
	for (struct residence *residence = watch->residences; residence;
	     residence = residence->next) {
		const struct node_cores *cores = cores_of(sampled, residence->node);

		residence->rested_at_ns = cores->work_ns;
		residence->rested_lines = residence->cached[COHERENCE_REMOTE_CACHE];
		for_each_bit(line, residence->lines)
			residence->rested_ages_ns[line] = (uint32_t)min(
				stamp_age_ns(cores->clocks_ns, residence->stamps[line]),
				UINT32_MAX);
	}
}

void rest_end(struct sampled *sampled, struct watch *watch)
{
	struct vigil *vigil = &watch->vigil;

	if (!watch->rests)
		return;
	watch->rests = false;
	if (vigil->visits) {
		vigil->woke_at_ns = vigil_time_ns(sampled, vigil);
		vigil->doubt_ns = vigil->thread == sampled->model.thread ? 0 : TICK_NS;
	}
	for (struct residence *residence = watch->residences; residence;
	     residence = residence->next)
		residence->woke_at_ns = cores_of(sampled, residence->node)->work_ns;
}

/* A rest begins just after a visit, whose lines are younger then than they usually are. */
uint64_t rest_age_ns(const struct sampled *sampled, const struct residence *residence,
		     unsigned int line)
{
	uint64_t since_ns = cores_of(sampled, residence->node)->work_ns - residence->rested_at_ns;
	uint64_t age_ns = residence->rested_ages_ns[line];

	if (residence->last_lines >> line & 1 && age_ns < residence->last_gap_ns)
		return (age_ns + since_ns) % residence->last_gap_ns;
	return age_ns;
}

bool rest_may_go_on(const struct sampled *sampled, const struct watch *watch)
{
	const struct vigil *vigil = &watch->vigil;

	if (watch->rests || !watch->has_rested || !vigil->visits)
		return watch->rests;
	return vigil_time_ns(sampled, vigil) - vigil->woke_at_ns <=
	       (vigil->woke_at_ns - vigil->rested_at_ns) / 2 + vigil->doubt_ns;
}

/* Returns whether the page has been in use all along. If not, it was for half the rest. */
static bool settle(struct sampled *sampled, struct watch *watch)
{
	const struct vigil *vigil = &watch->vigil;
	uint64_t now_ns, rest_ns;
	bool in_use;

	if (!watch->has_rested || !vigil->visits)
		return false;
	now_ns = vigil_time_ns(sampled, vigil);
	rest_ns = (watch->rests ? now_ns : vigil->woke_at_ns) - vigil->rested_at_ns;
	in_use = rest_may_go_on(sampled, watch);
	count_hidden(sampled, watch, in_use ? now_ns - vigil->rested_at_ns : rest_ns / 2);
	return in_use;
}

void rest_settle(struct sampled *sampled, struct watch *watch)
{
	settle(sampled, watch);
	watch->vigil = (struct vigil){ 0 };
}

static void start_vigil(const struct sampled *sampled, struct vigil *vigil, uint32_t thread,
			bool in_use)
{
	double kept = in_use ? KEPT_SHARE : 0;

	*vigil = (struct vigil){
		.thread = thread,
		.lines = in_use ? vigil->lines : 0,
		.uses = kept * vigil->uses,
		.misses = kept * vigil->misses,
		.awake_ns = kept * vigil->awake_ns,
		.example = vigil->example,
		.written = vigil->written,
		.since_cpu_ns = sampled->model.cores.users.items[thread].counted_ns,
		.since_work_ns = sampled->work_ns,
	};
}

void rest_note_miss(struct watch *watch, const struct miss *miss, bool written)
{
	struct vigil *vigil = &watch->vigil;

	if (miss->cause != MISS_CAPACITY || vigil->visits < 2 ||
	    !(vigil->lines >> (miss->address / SN_LINE_BYTES % SN_PAGE_LINES) & 1))
		return;
	vigil->misses++;
	vigil->example = *miss;
	vigil->written = written;
}

/* Makes the lines as old as they were when the rest began. */
static int restore_lines(struct sampled *sampled, struct residence *residence)
{
	const uint64_t *clocks_ns = cores_of(sampled, residence->node)->clocks_ns;
	uint64_t lifetime_ns = sampled->nodes[residence->node].lifetimes_ns[COHERENCE_REMOTE_CACHE];
	struct coherence_outcome outcome;
	int result = 0;

	sampled->silent = true;
	for_each_bit(line, residence->lines) {
		uint64_t age_ns = residence->rested_ages_ns[line];

		residence->stamps[line] = stamp_aged(clocks_ns, residence->stamps[line], age_ns);
		if (residence->rested_lines >> line & 1 && age_ns < lifetime_ns)
			result |= residence_use(sampled, residence, line, false,
						residence->stamps[line], &outcome);
	}
	result |= residence_expire(sampled, residence);
	sampled->silent = false;
	return result;
}

/* A page that a node visits soon after a rest was in use there during it. */
static bool returns_soon(const struct sampled *sampled, const struct residence *residence)
{
	return cores_of(sampled, residence->node)->work_ns - residence->woke_at_ns <=
	       (residence->woke_at_ns - residence->rested_at_ns) / 2;
}

int rest_make_up(struct sampled *sampled, struct residence *residence, uint32_t thread,
		 uint64_t lines)
{
	struct watch *watch = residence->watch;
	struct vigil *vigil = &watch->vigil;
	bool woke = residence->woke_at_ns, in_use = woke && returns_soon(sampled, residence);

	if (!vigil->visits || (watch->has_rested && !watch->rests)) {
		bool kept_on = settle(sampled, watch);

		in_use |= woke && kept_on && vigil->thread == thread;
		start_vigil(sampled, vigil, thread, kept_on);
		watch->has_rested = watch->rests;
	}
	/* A vigil's first visit only starts its time. */
	vigil->uses += vigil->visits++ ? __builtin_popcountll(lines & vigil->lines) : 0;
	if (vigil->thread != thread && !watch->has_rested)
		vigil->thread = SN_NO_THREAD;
	residence->woke_at_ns = 0;
	residence->last_lines = lines &= residence->lines;
	if (lines && !woke)
		residence->last_gap_ns = stamp_age_ns(cores_of(sampled, residence->node)->clocks_ns,
						      residence->stamps[__builtin_ctzll(lines)]);
	return in_use ? restore_lines(sampled, residence) : 0;
}
