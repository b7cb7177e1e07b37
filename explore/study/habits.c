/* What the ILP model needs beyond a load: how a thread takes locks, and how bursty its misses are.
 */
#include <math.h>
#include <simnuma/event_sync.h>

#include "base/random.h"
#include "base/util.h"
#include "explore/study/state.h"

/* Pairs of a thread and a lock. A program with more has little contention for the later ones. */
#define MAX_HOLDS 65536
/* Segments on either side of the moment. Those farther away are other phases, not bursts. */
#define NEIGHBOURS 4

static int add_hold(struct study *study, uint32_t thread, uint64_t lock, double count,
		    double held_ns)
{
	uint64_t key = hash64(lock + thread) >> 1;
	struct map_entry *entry = map_find(&study->hold_of, key);

	if (!entry) {
		if (study->holds.count == MAX_HOLDS)
			return 0;
		if (!(entry = map_insert(&study->hold_of, key)) || !array_push(&study->holds))
			return -1;
		entry->value = study->holds.count - 1;
	}
	struct hold *hold = &study->holds.items[entry->value];

	*hold = (struct hold){ lock, thread, hold->count + count, hold->held_ns + held_ns };
	return 0;
}

int study_observe(void *state, const struct sn_event *event, struct error *err)
{
	struct study *study = state;

	if ((event->type != SN_LOCK && event->type != SN_UNLOCK && event->type != SN_HELD) ||
	    event->flags & SN_READER || event->thread >= study->threads->all.count)
		return 0;
	if (array_grow(&study->holders, event->thread + 1UL))
		return error_no_memory(err);

	uint64_t space =
		event->flags & SN_GLOBAL ? 0 : study->threads->all.items[event->thread].space + 1UL;
	uint64_t lock = hash64(hash64(space) + sn_arg(event, 0)) | 1;
	struct holder *holder = &study->holders.items[event->thread];
	int status = 0;

	if (event->type == SN_LOCK && !holder->lock) {
		*holder = (struct holder){ lock, event->cpu_ns };
	} else if (event->type == SN_HELD && !holder->lock) {
		status = add_hold(study, event->thread, lock, sn_arg(event, 2), sn_arg(event, 1));
	} else if (event->type == SN_UNLOCK && holder->lock == lock) {
		holder->lock = 0;
		status = add_hold(study, event->thread, lock, 1,
				  fmax((double)event->cpu_ns - holder->since_cpu_ns, 0));
	}
	return status ? error_no_memory(err) : 0;
}

/* Gaps count as exponential within a segment; a sample shows only how the segments differ. */
static double gap_cv(const struct thread_demand *thread, uint64_t begin_cpu_ns)
{
	double accesses = 0, sum = 0, squares = 0;
	size_t at = 0;

	while (at < thread->segments.count && thread->segments.items[at].end_cpu_ns <= begin_cpu_ns)
		at++;
	for (size_t i = at - min(at, NEIGHBOURS);
	     i < min(at + NEIGHBOURS + 1, thread->segments.count); i++) {
		const struct core_load *load = &thread->segments.items[i].load;
		double count = 0;

		for (size_t f = 0; f < load->flow_count; f++)
			count += transaction_is_access(load->flows[f].transaction)
					 ? load->flows[f].count
					 : 0;
		if (count < 1)
			continue;
		accesses += count;
		sum += load->inst_ns;
		squares += load->inst_ns * load->inst_ns / count;
	}
	return sum > 0 ? sqrt(fmax(2 * squares * accesses / (sum * sum) - 1, 1)) : 1;
}

static int by_lock(const void *left, const void *right)
{
	const struct hold *a = left, *b = right;

	if (a->lock != b->lock)
		return a->lock < b->lock ? -1 : 1;
	return (a->thread > b->thread) - (a->thread < b->thread);
}

/* The holds of one lock, which follow each other once they are sorted. */
struct contended {
	const struct hold *first, *end;
	double others_ns; /* held by all but its chief holder: there is no contention without that
			   */
};

static void rank_locks(struct study *study, struct contended *top)
{
	if (!study->holds.count)
		return;
	const struct hold *end = study->holds.items + study->holds.count;

	qsort(study->holds.items, study->holds.count, sizeof(*end), by_lock);
	for (const struct hold *hold = study->holds.items; hold < end;) {
		struct contended lock = { hold, hold, 0 };
		double most_ns = 0;

		for (; hold < end && hold->lock == lock.first->lock; lock.end = ++hold) {
			lock.others_ns += hold->held_ns;
			most_ns = max(most_ns, hold->held_ns);
		}
		lock.others_ns -= most_ns;
		for (size_t i = 0; i < MAX_MODELLED_LOCKS; i++)
			if (lock.others_ns > top[i].others_ns) {
				struct contended displaced = top[i];

				top[i] = lock;
				lock = displaced;
			}
	}
}

static size_t list_shares(const struct contended *top, uint32_t thread, struct lock_share *shares)
{
	size_t count = 0;

	for (uint32_t l = 0; l < MAX_MODELLED_LOCKS; l++)
		for (const struct hold *hold = top[l].first; hold != top[l].end; hold++)
			if (hold->thread == thread && hold->count > 0)
				shares[count++] =
					(struct lock_share){ l, hold->count, hold->held_ns };
	return count;
}

char *study_ilp_model(struct study *study, const struct moment *moment,
		      const struct core_load *loads, struct error *err)
{
	size_t count = moment->players.count;
	struct contended top[MAX_MODELLED_LOCKS] = { 0 };
	struct thread_habits *habits = calloc(count + 1, sizeof(*habits));
	struct lock_share *shares = calloc(count * MAX_MODELLED_LOCKS + 1, sizeof(*shares));
	char *yaml = NULL;

	rank_locks(study, top);
	for (size_t i = 0; habits && shares && i < count; i++) {
		const struct player *player = &moment->players.items[i];
		struct lock_share *own = shares + i * MAX_MODELLED_LOCKS;

		habits[i] = (struct thread_habits){
			gap_cv(&study->stall->demand->threads.items[player->thread],
			       player->begin_cpu_ns),
			study->threads->all.items[player->thread].cpu_ns, own,
			list_shares(top, player->thread, own)
		};
	}
	if (habits && shares)
		yaml = export_ilp(estimator_machine(study->stall->estimator), loads, habits, count,
				  err);
	else
		error_no_memory(err);
	free(habits);
	free(shares);
	return yaml;
}
