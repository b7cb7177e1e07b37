/* Follows the cores' clocks, looks at the sample's footprint now and then, and ages lines out. */
#include <math.h>
#include <string.h>

#include "base/util.h"
#include "daemon/replay/misses/pages/sample.h"

#define SHORTEST_LOOK_NS 250000
/* Holds the cost of looking to a few percent of the workload's time. */
#define LOOK_NS_PER_RESIDENCE 4000
#define MOST_LOOKS_AT_ONCE 64
/* An average rests on this many pages. Fewer make hits miss; more lag behind a short phase. */
#define STEADY_PAGES 10.0
#define LONGEST_MEMORY_NS 150e6
/* With few pages in the window, only its rotation brings others. */
#define FEW_PAGES 4
#define ROTATIONS_NS 40e6
#define GAPS_AVERAGED 4
/* By about this factor may the sample's footprint be off. */
#define FOOTPRINT_DOUBT 1.25

static int note_epoch(struct sampled *sampled, struct stint stint)
{
	struct sampled_node *node = &sampled->nodes[stint.node];
	uint32_t epoch = sampled->chances.epoch;
	struct core_history *history;
	size_t count;

	if (array_grow(&node->histories, stint.core + 1UL))
		return -1;
	history = &node->histories.items[stint.core];
	count = history->epochs.count;
	if (count > 1 && history->epochs.items[count / 2].epoch + CHANCE_EPOCHS < epoch) {
		memmove(history->epochs.items, history->epochs.items + count / 2,
			(count - count / 2) * sizeof(struct epoch_end));
		history->epochs.count = count -= count / 2;
	}
	if ((!count || history->epochs.items[count - 1].epoch != epoch) &&
	    array_grow(&history->epochs, count + 1))
		return -1;
	history->epochs.items[history->epochs.count - 1] =
		(struct epoch_end){ cores_of(sampled, stint.node)->clocks_ns[stint.core], epoch };
	return 0;
}

/* The first epoch in which the core worked after this time, or UINT32_MAX. */
static uint32_t epoch_after(const struct core_history *history, uint64_t then_ns)
{
	size_t low = 0, high = history->epochs.count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (history->epochs.items[middle].clock_ns < then_ns)
			low = middle + 1;
		else
			high = middle;
	}
	return low < history->epochs.count ? history->epochs.items[low].epoch : UINT32_MAX;
}

uint32_t aging_epoch_before(const struct sampled *sampled, uint32_t node, uint64_t ago_ns)
{
	const uint64_t *clocks_ns = cores_of(sampled, node)->clocks_ns;
	uint32_t epoch = sampled->chances.epoch;

	for (size_t core = 0; core < sampled->nodes[node].histories.count; core++)
		epoch = min(epoch, epoch_after(&sampled->nodes[node].histories.items[core],
					       clocks_ns[core] - min(ago_ns, clocks_ns[core])));
	return epoch;
}

void aging_note_visit(struct sampled *sampled, struct stint stint)
{
	struct core_history *history = &sampled->nodes[stint.node].histories.items[stint.core];
	uint64_t now_ns = cores_of(sampled, stint.node)->clocks_ns[stint.core];

	history->visit_gap_ns += (now_ns - history->visited_at_ns) / GAPS_AVERAGED -
				 history->visit_gap_ns / GAPS_AVERAGED;
	history->visited_at_ns = now_ns;
}

struct look {
	uint64_t clocks_ns[STAMP_CORES];
	uint32_t epochs[AGES];
	unsigned int known_ages;
	double lines[AGES], remote_lines[AGES];
};

static void add_residence(const struct sampled *sampled, const struct residence *residence,
			  struct look *look)
{
	const struct watch *watch = residence->watch;
	bool remote = watch->frame->home != residence->node;
	unsigned int counts[AGES + 1] = { 0 }, within = 0, line_age = 0;
	uint64_t stamp = UINT64_MAX;
	uint32_t weighed_epoch = UINT32_MAX;
	double weight = 0;
	bool rests = rest_may_go_on(sampled, watch);

	/* The lines of a visit share a stamp. */
	for_each_bit(line, residence->lines) {
		if (rests)
			line_age = age_of(rest_age_ns(sampled, residence, line));
		else if (residence->stamps[line] != stamp)
			line_age = age_of(stamp_age_ns(look->clocks_ns, residence->stamps[line]));
		stamp = residence->stamps[line];
		counts[line_age]++;
	}
	for (unsigned int age = 0; age < look->known_ages; age++) {
		uint32_t epoch = max(look->epochs[age], watch->frame->born_epoch);

		within += counts[age];
		if (watch->since_epoch > epoch)
			break;
		if (within && epoch != weighed_epoch) {
			double chance = chance_since(&sampled->chances, epoch, watch->level);

			weight = chance > 0 ? 1 / chance : 0;
			weighed_epoch = epoch;
		}
		look->lines[age] += within * weight;
		look->remote_lines[age] += remote ? within * weight : 0;
	}
}

/*
 * Another core's clock stands at its last event. If that was a visit, the moment says nothing of
 * how young lines usually are, so the look falls somewhere before its next.
 */
static void read_clocks(struct sampled *sampled, struct stint stint, struct look *look)
{
	const struct sampled_node *node = &sampled->nodes[stint.node];

	for (uint32_t core = 0; core < node->histories.count; core++) {
		const struct core_history *history = &node->histories.items[core];

		look->clocks_ns[core] = cores_of(sampled, stint.node)->clocks_ns[core];
		if (core != stint.core && look->clocks_ns[core] == history->visited_at_ns)
			look->clocks_ns[core] +=
				random_below(&sampled->random, 3 * history->visit_gap_ns / 2 + 1);
	}
}

static void look_at_sample(struct sampled *sampled, struct stint stint)
{
	uint32_t index = stint.node;
	const struct target_node *machine = &sampled->model.threads->target->nodes[index];
	struct sampled_node *node = &sampled->nodes[index];
	double cache_lines = (double)machine->cache_bytes / SN_LINE_BYTES;
	double pages_in_cache = cache_lines / SN_PAGE_LINES *
				chance_since(&sampled->chances, sampled->chances.epoch, 0);
	uint64_t elapsed_ns = cores_of(sampled, index)->work_ns - node->looked_at_ns;
	uint32_t busy = cores_busy(cores_of(sampled, index));
	uint64_t *lifetimes_ns = node->lifetimes_ns;
	uint32_t reach = chances_reach(&sampled->chances, 0);
	double memory_ns[AGES];
	struct look look = { 0 };

	for (unsigned int age = 0; age < AGES; look.known_ages = ++age) {
		look.epochs[age] = aging_epoch_before(sampled, index, age_ns(age));
		if (look.epochs[age] < reach && reach > 1)
			break;
		memory_ns[age] = fmin((double)age_ns(age) * busy *
					      fmax(STEADY_PAGES / pages_in_cache - 1, 0),
				      LONGEST_MEMORY_NS);
		if (node->residences.count < FEW_PAGES)
			memory_ns[age] = fmax(memory_ns[age], ROTATIONS_NS);
	}
	read_clocks(sampled, stint, &look);
	array_for_each(residence, &node->residences)
		add_residence(sampled, *residence, &look);
	footprint_add(&node->footprint, look.lines, look.known_ages, elapsed_ns, memory_ns);
	footprint_add(&node->remote_footprint, look.remote_lines, look.known_ages, elapsed_ns,
		      memory_ns);
	lifetimes_ns[COHERENCE_LAST_LEVEL] = lifetimes_ns[COHERENCE_REMOTE_CACHE] =
		footprint_lifetime_ns(&node->footprint, cache_lines);
	node->doubt_from_ns =
		footprint_lifetime_ns(&node->footprint, cache_lines / FOOTPRINT_DOUBT);
	node->doubt_to_ns = footprint_lifetime_ns(&node->footprint, cache_lines * FOOTPRINT_DOUBT);
	if (machine->remote_cache_bytes) {
		uint64_t ns =
			footprint_lifetime_ns(&node->remote_footprint,
					      (double)machine->remote_cache_bytes / SN_LINE_BYTES);

		lifetimes_ns[COHERENCE_REMOTE_CACHE] = max(ns, lifetimes_ns[COHERENCE_LAST_LEVEL]);
	}
	if (footprint_is_at_cliff(&node->footprint, cache_lines))
		sampled->confidence.cliff_ns += elapsed_ns;
	node->looked_at_ns += elapsed_ns;
}

static int work(struct sampled *sampled, struct stint stint, uint64_t ns)
{
	cores_advance(&sampled->model.cores.nodes[stint.node], stint.core, ns);
	sampled->work_ns += ns;
	return note_epoch(sampled, stint);
}

/* Looks fall on a grid of time. Looking at visits would find more recent lines than there are. */
int aging_advance(struct sampled *sampled, struct stint stint)
{
	struct sampled_node *node = &sampled->nodes[stint.node];
	const uint64_t *work_ns = &cores_of(sampled, stint.node)->work_ns;
	uint64_t end_ns = *work_ns + stint.ns;
	uint64_t period_ns = max(SHORTEST_LOOK_NS, node->residences.count * LOOK_NS_PER_RESIDENCE);

	period_ns = max(period_ns, stint.ns / MOST_LOOKS_AT_ONCE);
	while (end_ns - node->looked_at_ns >= period_ns) {
		if (work(sampled, stint, max(*work_ns, node->looked_at_ns + period_ns) - *work_ns))
			return -1;
		look_at_sample(sampled, stint);
		array_for_each(residence, &node->residences)
			if (residence_expire(sampled, *residence))
				return -1;
	}
	return work(sampled, stint, end_ns - *work_ns);
}
