#include "daemon/replay/misses/pages/pooling.h"

#include <math.h>

#include "base/util.h"
#include "daemon/replay/misses/segment.h"

#define FEWEST_THREADS 6
#define PEER_FACTOR 2.5

/* Only what goes between a thread and a memory means the same for another thread. */
enum {
	FETCHES,
	WRITEBACKS,
	KINDS
};

struct member {
	struct open_segment *open;
	uint32_t node;
	double ns, fetches;
	double drawn; /* the share of its flows that come from the pool */
};

struct pooled_node {
	double ns; /* that its threads have put in */
	double local[KINDS], from_others[KINDS];
};

struct pool {
	struct tally *tally;
	uint32_t node_count;
	struct pooled_node *nodes;
	double ns, accesses, prefetched, waits;
};

static int kind_of(struct transaction transaction)
{
	if (transaction.kind == TRANSACTION_MEMORY && !transaction.invalidations)
		return FETCHES;
	return transaction.kind == TRANSACTION_WRITEBACK ? WRITEBACKS : KINDS;
}

static struct member member_of(struct tally *tally, uint32_t thread)
{
	const struct thread *state = &tally->threads->all.items[thread];
	struct member member = { .open = &tally->open.items[thread], .node = state->node };

	member.ns = (double)(state->cpu_ns - member.open->start_cpu_ns);
	map_for_each(entry, &member.open->flows)
		member.fetches += kind_of(flow_of_key(entry->key)) == FETCHES ? entry->real : 0;
	return member;
}

static int by_time(const void *a, const void *b)
{
	const struct member *first = a, *second = b;

	if (first->ns != second->ns)
		return first->ns < second->ns ? -1 : 1;
	return (first->open > second->open) - (first->open < second->open);
}

/* A thread that works much longer or shorter than most has another job. Returns how many are left.
 */
static size_t keep_peers(struct member *members, size_t count)
{
	size_t kept = 0;
	double median_ns;

	qsort(members, count, sizeof(*members), by_time);
	median_ns = members[count / 2].ns;
	for (size_t i = 0; i < count; i++)
		if (members[i].ns < PEER_FACTOR * median_ns &&
		    PEER_FACTOR * members[i].ns > median_ns)
			members[kept++] = members[i];
	return kept < FEWEST_THREADS ? 0 : kept;
}

/* The variance of true rates is what is left of the members' after that of the sample. */
static void weigh_members(struct member *members, size_t count)
{
	double ns = 0, fetches = 0, by_chance = 0, observed = 0, ns_squares = 0, real;

	for (const struct member *member = members; member < members + count; member++) {
		ns += member->ns;
		fetches += member->fetches;
		by_chance += member->open->page_squares;
	}
	for (const struct member *member = members; member < members + count; member++) {
		observed += pow(member->fetches - fetches * member->ns / ns, 2);
		ns_squares += member->ns * member->ns;
	}
	real = count ? fmax(observed - by_chance, 0) / ns_squares : 0;
	for (struct member *member = members; by_chance > 0 && member < members + count; member++)
		member->drawn = by_chance / (by_chance + real * member->ns * ns);
}

static void count_fetches(struct pool *pool, uint32_t node, uint32_t home, double count)
{
	struct result_accesses *accesses = pool->tally->accesses;
	double *cell = &accesses->matrix[node * pool->node_count + home];
	double *sum = node == home ? &accesses->local : &accesses->remote;

	/* Rounding must not leave less than none. */
	*cell = fmax(*cell + count, 0);
	*sum = fmax(*sum + count, 0);
}

static void give(struct pool *pool, const struct member *member)
{
	struct open_segment *open = member->open;
	double share = open->accesses > 0 ? member->drawn * member->fetches / open->accesses : 0;

	map_for_each(entry, &open->flows) {
		struct transaction transaction = flow_of_key(entry->key);
		struct pooled_node *home = &pool->nodes[transaction.home];
		double count = member->drawn * entry->real;
		int kind = kind_of(transaction);

		if (kind == KINDS)
			continue;
		(transaction.home == transaction.peer ? home->local : home->from_others)[kind] +=
			count;
		entry->real -= count;
		if (kind == FETCHES)
			count_fetches(pool, member->node, transaction.home, -count);
	}
	pool->nodes[member->node].ns += member->drawn * member->ns;
	pool->ns += member->drawn * member->ns;
	pool->accesses += share * open->accesses;
	pool->prefetched += share * open->prefetched;
	pool->waits += share * open->waits;
	open->accesses *= 1 - share;
	open->prefetched *= 1 - share;
	open->waits *= 1 - share;
}

/*
 * What all threads ask of this home, wherever they run. If its own threads ask far more than
 * others, the excess is for its being theirs.
 */
static double common_to(const struct pool *pool, uint32_t home, int kind)
{
	const struct pooled_node *node = &pool->nodes[home];
	double others_ns = pool->ns - node->ns;
	double alike = others_ns > 0 ? node->from_others[kind] * node->ns / others_ns : 0;

	return node->from_others[kind] +
	       (node->local[kind] < 4 * alike ? node->local[kind] : alike);
}

static void take_flow(struct pool *pool, const struct member *member, int kind, uint32_t home,
		      double count)
{
	const struct transaction transaction = { kind == FETCHES ? TRANSACTION_MEMORY
								 : TRANSACTION_WRITEBACK,
						 (uint16_t)home, (uint16_t)member->node, 0 };

	if (count <= 0)
		return;
	segment_add_flow(pool->tally, member->open, transaction, count);
	if (kind == FETCHES)
		count_fetches(pool, member->node, home, count);
}

static void take(struct pool *pool, const struct member *member)
{
	double share = member->drawn * member->ns / pool->ns;

	for (int kind = 0; kind < KINDS; kind++) {
		double own = 0;

		for (uint32_t home = 0; home < pool->node_count; home++) {
			double common = common_to(pool, home, kind);

			own += pool->nodes[home].local[kind] + pool->nodes[home].from_others[kind] -
			       common;
			take_flow(pool, member, kind, home, share * common);
		}
		if (pool->tally->threads->target->nodes[member->node].memory.size_bytes)
			take_flow(pool, member, kind, member->node, share * own);
	}
	member->open->accesses += share * pool->accesses;
	member->open->prefetched += share * pool->prefetched;
	member->open->waits += share * pool->waits;
}

void pooling_apply(struct tally *tally, const uint32_t *threads, size_t count)
{
	struct pool pool = { .tally = tally, .node_count = tally->threads->target->node_count };
	struct member *members;

	if (count < FEWEST_THREADS)
		return;
	members = calloc(count, sizeof(*members));
	pool.nodes = calloc(pool.node_count, sizeof(*pool.nodes));
	if (members && pool.nodes) {
		for (size_t i = 0; i < count; i++)
			members[i] = member_of(tally, threads[i]);
		count = keep_peers(members, count);
		weigh_members(members, count);
		for (size_t i = 0; i < count; i++)
			give(&pool, &members[i]);
		for (size_t i = 0; i < count && pool.ns > 0; i++)
			take(&pool, &members[i]);
	} else {
		tally->failed = true;
	}
	free(members);
	free(pool.nodes);
}
