/*
 * Moves lines in and out of a node's two caches, and starts the exchanges that this needs.
 *
 * Most lines never meet a second node, and their two exchanges always end the same way. Those are
 * skipped unless the messages are traced; a test holds both ways to the same outcomes.
 */
#include "coherence/coherence.h"

#include <stdlib.h>

#include "coherence/machine.h"

static uint32_t cache_count(const struct target_node *node, enum coherence_capacity capacity)
{
	return capacity == COHERENCE_SIZED && node->caches ? node->caches : 1;
}

static void init_node(struct node_caches *caches, const struct target_node *node,
		      enum coherence_capacity capacity)
{
	uint32_t count = cache_count(node, capacity);

	caches->has_remote = node->remote_cache_bytes > 0;
	if (capacity == COHERENCE_UNBOUNDED) {
		cache_init_unbounded(&caches->last_level);
		cache_init_unbounded(&caches->remote);
	} else {
		cache_init_sized(&caches->last_level, node->cache_bytes / count, node->cache_ways);
		cache_init_sized(&caches->remote, node->remote_cache_bytes / count,
				 node->cache_ways);
	}
}

struct coherence *coherence_new(const struct target *target, enum coherence_capacity capacity,
				coherence_writeback_fn *on_writeback, void *context,
				struct error *err)
{
	struct coherence *coherence = calloc(1, sizeof(*coherence));
	uint32_t count = 0;

	for (uint32_t i = 0; i < target->node_count; i++)
		count += cache_count(&target->nodes[i], capacity);
	if (coherence) {
		/* A request and its answer, and two messages with each of the nodes. */
		coherence->message_capacity = 2 + 2 * count;
		coherence->messages = calloc(coherence->message_capacity, sizeof(struct message));
		coherence->nodes = calloc(count + 1, sizeof(*coherence->nodes));
	}
	if (!coherence || !coherence->messages || !coherence->nodes) {
		coherence_free(coherence);
		error_no_memory(err);
		return NULL;
	}
	coherence->protocol = &protocol_mesi;
	coherence->on_writeback = on_writeback;
	coherence->context = context;
	directory_init(&coherence->directory, count);
	for (uint32_t i = 0; i < target->node_count; i++) {
		coherence->first_cache[i] = coherence->node_count;
		for (uint32_t left = cache_count(&target->nodes[i], capacity); left; left--) {
			init_node(&coherence->nodes[coherence->node_count], &target->nodes[i],
				  capacity);
			coherence->nodes[coherence->node_count++].node = i;
		}
	}
	return coherence;
}

void coherence_free(struct coherence *coherence)
{
	if (!coherence)
		return;
	for (uint32_t i = 0; i < coherence->node_count; i++) {
		cache_clear(&coherence->nodes[i].last_level);
		cache_clear(&coherence->nodes[i].remote);
	}
	directory_clear(&coherence->directory);
	free(coherence->nodes);
	free(coherence->messages);
	free(coherence);
}

/* The line has left both of the node's caches. */
static int evict(struct coherence *coherence, uint32_t node, uint64_t tag)
{
	uint64_t line = tag_line(tag);
	uint32_t index = directory_find(&coherence->directory, line);
	const struct directory_entry *entry;

	if (!index)
		return -1;
	entry = directory_at(&coherence->directory, index);
	if (entry->maps || coherence->on_message) {
		struct exchange exchange = {
			.line = line, .entry = index, .requester = node, .state = tag_state(tag)
		};

		return exchange_run(coherence, &exchange, MESSAGE_EVICT);
	}
	if (tag_state(tag) == LINE_MODIFIED)
		report_writeback(coherence, line, node, entry->home);
	directory_remove(&coherence->directory, index);
	return 0;
}

static bool is_remote(const struct coherence *coherence, uint32_t node, uint64_t line)
{
	uint32_t entry = directory_find(&coherence->directory, line);

	return entry &&
	       directory_at(&coherence->directory, entry)->home != coherence->nodes[node].node;
}

static int leave_last_level(struct coherence *coherence, uint32_t node, uint64_t victim)
{
	struct node_caches *caches = &coherence->nodes[node];

	if (caches->has_remote && is_remote(coherence, node, tag_line(victim)) &&
	    cache_insert(&caches->remote, victim, &victim))
		return -1;
	return victim ? evict(coherence, node, victim) : 0;
}

/* Returns the state in which the node gets the line, or -1. */
static int fetch_uncached(struct coherence *coherence, const struct coherence_request *request)
{
	uint32_t index =
		directory_add(&coherence->directory, request->line, request->home, request->node);

	if (!index)
		return -1;
	return request->write ? LINE_MODIFIED : LINE_EXCLUSIVE;
}

/* The same through the protocol. `tag` is the last level's copy or NULL, `index` may be 0. */
static int fetch(struct coherence *coherence, const struct coherence_request *request,
		 const uint64_t *tag, uint32_t index, struct coherence_outcome *outcome)
{
	struct directory *directory = &coherence->directory;
	struct node_caches *caches = &coherence->nodes[request->node];
	struct exchange exchange = {
		.line = request->line,
		.entry = index ? index
			       : directory_add(directory, request->line, request->home, NO_HOLDER),
		.requester = request->node,
		.outcome = *outcome,
	};

	if (!exchange.entry)
		return -1;
	exchange.outcome.by_sharing = directory_lost_to_write(
		directory, directory_at(directory, exchange.entry), request->node);
	if (tag)
		exchange.state = tag_state(*tag);
	else if (caches->has_remote)
		exchange.state = cache_remove(&caches->remote, request->line);
	if (exchange_run(coherence, &exchange, request->write ? MESSAGE_WRITE : MESSAGE_READ))
		return -1;
	*outcome = exchange.outcome;
	if (!exchange.sent)
		outcome->transaction.kind = TRANSACTION_REMOTE_CACHE;
	return (int)exchange.state;
}

/* `tag` is the last level's copy, which lacks the right to write, or NULL. */
__attribute__((noinline)) static int miss(struct coherence *coherence,
					  const struct coherence_request *request, uint64_t *tag,
					  struct coherence_outcome *outcome)
{
	struct cache *cache = &coherence->nodes[request->node].last_level;
	uint64_t victim;
	uint32_t index;
	int state;

	directory_prefetch(&coherence->directory,
			   tag_line(cache_next_victim(cache, request->line)));
	*outcome = (struct coherence_outcome){ .transaction = { TRANSACTION_MEMORY, request->home,
								request->node, 0 } };
	index = directory_find(&coherence->directory, request->line);
	if (index || coherence->on_message)
		state = fetch(coherence, request, tag, index, outcome);
	else
		state = fetch_uncached(coherence, request);
	if (state < 0)
		return -1;
	outcome->transaction.peer = (uint16_t)coherence->nodes[outcome->transaction.peer].node;
	if (tag) {
		*tag = tag_make(request->line, state);
		return 0;
	}
	if (cache_insert(cache, tag_make(request->line, state), &victim))
		return -1;
	return victim ? leave_last_level(coherence, request->node, victim) : 0;
}

/* From here inwards, the request's node is an index of coherence->nodes. */
static int access_cache(struct coherence *coherence, const struct coherence_request *request,
			struct coherence_outcome *outcome)
{
	const struct cache_transition *step;
	uint64_t *tag;

	if (request->line >> COHERENCE_LINE_BITS)
		return -1;
	tag = cache_use(&coherence->nodes[request->node].last_level, request->line);
	if (!tag)
		return miss(coherence, request, NULL, outcome);
	step = &coherence->protocol
			->cache[tag_state(*tag)][request->write ? MESSAGE_WRITE : MESSAGE_READ];
	if (step->to_home != SEND_NOTHING)
		return miss(coherence, request, tag, outcome);
	*tag = tag_make(request->line, step->next);
	*outcome = (struct coherence_outcome){ .hit = true };
	return 0;
}

int coherence_access(struct coherence *coherence, const struct coherence_request *request,
		     struct coherence_outcome *outcome)
{
	struct coherence_request inner = *request;

	inner.node = coherence->first_cache[request->node] + request->cache;
	return access_cache(coherence, &inner, outcome);
}

void coherence_prefetch(const struct coherence *coherence, uint32_t node, uint32_t which,
			uint64_t line, int step)
{
	const struct cache *cache =
		&coherence->nodes[coherence->first_cache[node] + which].last_level;
	const struct line_table *table = &coherence->directory.entries;
	uint64_t victim;

	if (!cache->tags || !table->buckets)
		return;
	if (step == 0) {
		__builtin_prefetch(cache_set(cache, line));
		__builtin_prefetch(cache_set(cache, line) + cache->ways - 1);
		__builtin_prefetch(line_table_bucket(table, line));
		return;
	}
	victim = tag_line(cache_next_victim(cache, line));
	if (step == 1) {
		__builtin_prefetch(line_table_at(table, *line_table_bucket(table, line)));
		__builtin_prefetch(line_table_bucket(table, victim));
	} else {
		__builtin_prefetch(line_table_at(table, *line_table_bucket(table, victim)));
	}
}

int coherence_evict(struct coherence *coherence, uint32_t node, enum coherence_level level,
		    uint64_t line)
{
	struct node_caches *caches = &coherence->nodes[node];
	bool last_level = level == COHERENCE_LAST_LEVEL;
	enum line_state state =
		cache_remove(last_level ? &caches->last_level : &caches->remote, line);
	uint64_t victim = tag_make(line, state);

	if (state == LINE_INVALID)
		return 0;
	return last_level ? leave_last_level(coherence, node, victim)
			  : evict(coherence, node, victim);
}

void coherence_forget(struct coherence *coherence, uint64_t line)
{
	struct directory *directory = &coherence->directory;
	uint32_t entry = directory_find(directory, line);

	if (!entry)
		return;
	directory_for_each_holder(node, directory, directory_at(directory, entry))
		node_drop(&coherence->nodes[node], line);
	directory_remove(directory, entry);
}
