/* The watched pages, and what each node has of them. */
#include <math.h>
#include <string.h>

#include "base/util.h"
#include "daemon/replay/misses/pages/sample.h"

static void drop_residences(struct sampled *sampled, struct watch *watch)
{
	for (struct residence *next; watch->residences; watch->residences = next) {
		struct residence *residence = watch->residences;
		struct sampled_node *node = &sampled->nodes[residence->node];
		struct residence *last = node->residences.items[--node->residences.count];

		last->slot = residence->slot;
		node->residences.items[last->slot] = last;
		next = residence->next;
		free(residence);
	}
	model_forget_frame(&sampled->model, watch->frame);
}

struct weighing watch_weigh(const struct sampled *sampled, const struct watch *watch, uint32_t node)
{
	enum coherence_level level =
		watch->frame->home == node ? COHERENCE_LAST_LEVEL : COHERENCE_REMOTE_CACHE;
	uint32_t needed =
		max(aging_epoch_before(sampled, node, sampled->nodes[node].lifetimes_ns[level]),
		    watch->frame->born_epoch);
	uint32_t epoch = max(needed, chances_reach(&sampled->chances, watch->level));
	double chance = chance_since(&sampled->chances, epoch, watch->level);

	return (struct weighing){ watch->since_epoch <= epoch && chance > 0 ? 1 / chance : 0,
				  watch->since_epoch <= needed, epoch };
}

struct weighing watch_weigh_line(const struct sampled *sampled, const struct watch *watch,
				 struct weighing page, unsigned int line)
{
	uint32_t epoch = watch->written_epochs[line];
	double chance =
		epoch > page.epoch ? chance_since(&sampled->chances, epoch, watch->level) : 0;

	return chance > 0 ? (struct weighing){ 1 / chance, true, epoch } : page;
}

void watch_count(struct sampled *sampled, struct watch *watch, uint32_t thread, double weight,
		 struct portion misses)
{
	struct confidence *confidence = &sampled->confidence;

	tally_sample(&sampled->model.tally, thread, watch->frame->number, misses.all);
	if (watch->frame->interleaved)
		evening_note(&sampled->evening, sampled->model.threads->all.items[thread].node,
			     watch->frame->home, misses.all, &watch->misses);
	confidence->later_misses += misses.all * (1 - 1 / weight);
	confidence->later_pages += !watch->counted;
	confidence->pages += !watch->counted;
	watch->remote += misses.remote * sqrt(1 - 1 / weight);
	watch->counted = true;
}

struct transaction watch_even_out(const struct watch *watch, struct transaction transaction)
{
	bool plain = transaction.kind == TRANSACTION_WRITEBACK ||
		     (transaction.kind == TRANSACTION_MEMORY && !transaction.invalidations);

	if (plain && watch->counted_home != NO_HOME)
		transaction.home = watch->counted_home;
	return transaction;
}

void watch_end(void *context, struct frame *frame, bool moved)
{
	struct sampled *sampled = context;

	if (!frame->watch)
		return;
	rest_settle(sampled, frame->watch);
	drop_residences(sampled, frame->watch);
	frame->watch->counted_home = NO_HOME;
	memset(frame->watch->written_epochs, 0, sizeof(frame->watch->written_epochs));
	if (moved)
		return;
	spread_add(&sampled->confidence.later_visits, frame->watch->address, frame->watch->remote);
	map_remove(&sampled->watches, frame->number);
	free(frame->watch);
	frame->watch = NULL;
}

/*
 * All processes share the window, so a shared page's watch begins with the first one's word and
 * ends with the first one's. A process that exits says nothing: its watch ends when the window has
 * left.
 */
int watch_start(struct sampled *sampled, struct frame *frame, uint64_t address)
{
	struct map_entry *entry;

	if (frame->watch &&
	    chance_since(&sampled->chances, frame->watch->since_epoch, frame->watch->level) > 0)
		return 0;
	watch_end(sampled, frame, false);
	entry = map_insert(&sampled->watches, frame->number);
	frame->watch = entry ? calloc(1, sizeof(*frame->watch)) : NULL;
	if (!frame->watch) {
		map_remove(&sampled->watches, frame->number);
		return -1;
	}
	*frame->watch = (struct watch){ .frame = frame,
					.address = address,
					.counted_home = NO_HOME,
					.since_epoch = sampled->chances.epoch };
	entry->pointer = frame->watch;
	return 0;
}

struct residence *watch_residence(struct sampled *sampled, struct watch *watch, uint32_t node)
{
	struct residence *residence = watch->residences, **slot;

	while (residence && residence->node != node)
		residence = residence->next;
	if (residence)
		return residence;
	residence = calloc(1, sizeof(*residence));
	slot = residence ? array_push(&sampled->nodes[node].residences) : NULL;
	if (!slot) {
		free(residence);
		return NULL;
	}
	residence->watch = watch;
	residence->node = node;
	residence->slot = sampled->nodes[node].residences.count - 1;
	residence->next = watch->residences;
	return *slot = watch->residences = residence;
}

int residence_use(struct sampled *sampled, struct residence *residence, unsigned int line,
		  bool write, uint64_t stamp, struct coherence_outcome *outcome)
{
	struct frame *frame = residence->watch->frame;
	const struct coherence_request request = { .line = frame_line(frame, line),
						   .node = residence->node,
						   .home = frame->home,
						   .write = write };

	residence->lines |= 1ULL << line;
	residence->cached[COHERENCE_LAST_LEVEL] |= 1ULL << line;
	residence->cached[COHERENCE_REMOTE_CACHE] |= 1ULL << line;
	residence->stamps[line] = stamp;
	frame->touched_lines |= 1ULL << line;
	return coherence_access(sampled->model.coherence, &request, outcome);
}

void residence_take(const struct residence *residence, uint64_t written)
{
	for (struct residence *other = residence->watch->residences; other; other = other->next) {
		if (other == residence)
			continue;
		other->cached[COHERENCE_LAST_LEVEL] &= ~written;
		other->cached[COHERENCE_REMOTE_CACHE] &= ~written;
		other->rested_lines &= ~written;
	}
}

int residence_expire(struct sampled *sampled, struct residence *residence)
{
	const uint64_t *clocks_ns = cores_of(sampled, residence->node)->clocks_ns;
	const uint64_t *lifetimes_ns = sampled->nodes[residence->node].lifetimes_ns;

	if (lifetimes_ns[COHERENCE_LAST_LEVEL] == FOREVER)
		return 0;
	for_each_bit(line, residence->cached[COHERENCE_REMOTE_CACHE]) {
		uint64_t age_ns = stamp_age_ns(clocks_ns, residence->stamps[line]);

		for (enum coherence_level level = COHERENCE_LAST_LEVEL;
		     level <= COHERENCE_REMOTE_CACHE && age_ns > lifetimes_ns[level]; level++) {
			if (residence->cached[level] >> line & 1 &&
			    coherence_evict(sampled->model.coherence, residence->node, level,
					    frame_line(residence->watch->frame, line)))
				return -1;
			residence->cached[level] &= ~(1ULL << line);
		}
	}
	return 0;
}
