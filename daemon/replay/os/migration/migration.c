#include "base/util.h"
#include "base/yaml_tree.h"
#include "daemon/replay/os/migration/policy.h"

static const struct migration_policy *const policies[] = {
	&linux_policy,
	&ideal_policy,
};

static const struct migration_policy *find_policy(const struct target *target, struct error *err)
{
	const char *names[ARRAY_SIZE(policies)];
	int index;

	for (size_t i = 0; i < ARRAY_SIZE(policies); i++)
		names[i] = policies[i]->name;
	index = word_choose(target->os.migration_policy, names, ARRAY_SIZE(names), err);
	if (index < 0)
		error_format_prefix(err, "os.migration_policy");
	return index < 0 ? NULL : policies[index];
}

int migration_check(const struct target *target, struct error *err)
{
	return find_policy(target, err) ? 0 : -1;
}

struct migration *migration_new(struct frames *frames, struct error *err)
{
	const struct target *target = frames->threads->target;
	const struct migration_policy *policy = find_policy(target, err);
	struct routes *routes = policy ? routes_new(target, err) : NULL;
	struct migration *migration = routes ? calloc(1, sizeof(*migration)) : NULL;

	if (!migration) {
		if (routes)
			error_no_memory(err);
		routes_free(routes);
		return NULL;
	}
	if (target->node_count == 1 || (policy == &linux_policy && !target->os.numa_balancing))
		policy = NULL;
	*migration = (struct migration){ .frames = frames,
					 .target = target,
					 .routes = routes,
					 .threads.target = target,
					 .policy = policy,
					 .moves_pages = policy || target->os.demotion };
	if (!policy || !policy->start || !policy->start(migration))
		return migration;
	error_no_memory(err);
	migration_free(migration);
	return NULL;
}

void migration_free(struct migration *migration)
{
	if (!migration)
		return;
	if (migration->policy && migration->policy->end)
		migration->policy->end(migration);
	array_free(&migration->copies);
	threads_clear(&migration->threads);
	routes_free(migration->routes);
	free(migration);
}

/* A thread that balancing has moved stays there for as long as its affinity allows. */
const struct thread *migration_note_user(struct migration *migration, const struct page_user *user)
{
	struct thread *thread;

	if (array_grow(&migration->threads.all, user->thread + 1UL))
		return NULL;
	thread = &migration->threads.all.items[user->thread];
	thread->space = user->space;
	thread->pinned = user->pinned;
	thread->balanced &= cpu_mask_has(user->pinned, thread->cpu);
	if (!thread->balanced)
		threads_move(&migration->threads, user->thread, user->cpu);
	migration->has_siblings = user->has_siblings;
	return thread;
}

/* The events that are yet to be read find it there too, unless the program has moved it since. */
void migration_move_thread(struct migration *migration, uint32_t thread, uint32_t cpu)
{
	struct thread *now = &migration->threads.all.items[thread];
	struct thread *later = &migration->frames->threads->all.items[thread];

	if (later->cpu == now->cpu && cpu_mask_has(later->pinned, cpu)) {
		threads_move(migration->frames->threads, thread, cpu);
		later->balanced = true;
	}
	threads_move(&migration->threads, thread, cpu);
	now->balanced = true;
	migration->totals.threads += !migration->outside;
}

void migration_note_use(struct migration *migration, const struct page_use_seen *use)
{
	use->page->referenced = true;
	if (migration->policy && use->page->movable)
		migration->policy->on_use(migration, use);
}

double migration_room(const struct migration *migration, uint32_t node)
{
	return pages_room(&migration->frames->pages, node);
}

uint32_t migration_slow_node(const struct migration *migration, uint32_t node, double count)
{
	uint32_t nearest = NO_HOME;

	for (uint32_t other = 0; other < migration->target->node_count; other++)
		if (other != node && node_is_slow(migration, other) &&
		    migration_room(migration, other) >= count &&
		    (nearest == NO_HOME ||
		     routes_idle_latency_ps(migration->routes, node, other) <
			     routes_idle_latency_ps(migration->routes, node, nearest)))
			nearest = other;
	return nearest;
}

bool migration_may_move(struct migration *migration, const struct page_use_seen *use)
{
	migration->met_policy |= use->has_policy;
	return !use->has_policy;
}

void migration_stall(struct migration *migration, double ns)
{
	migration->stall_ns += ns;
	migration->totals.stall_s += migration->outside ? 0 : ns / 1e9;
}

static void count_move(struct migration *migration, uint32_t from, uint32_t to, double count)
{
	struct result_migration *totals = &migration->totals;

	if (migration->outside)
		return;
	migration->moved_pages += count;
	totals->pages += count;
	if (node_is_slow(migration, from) != node_is_slow(migration, to))
		*(node_is_slow(migration, to) ? &totals->demoted : &totals->promoted) += count;
}

static void add_copy(struct migration *migration, struct page_copy copy)
{
	struct page_copy *slot;

	array_for_each(earlier, &migration->copies) {
		if (earlier->from == copy.from && earlier->to == copy.to &&
		    earlier->by_thread == copy.by_thread) {
			earlier->pages += copy.pages;
			return;
		}
	}
	slot = array_push(&migration->copies);
	migration->frames->failed |= !slot;
	if (slot)
		*slot = copy;
}

/* The thread copies as fast as it streams. Other threads of its process must drop the old entry. */
static void charge(struct migration *migration, uint32_t node, bool has_siblings,
		   struct page_copy copy, bool huge)
{
	const struct target *target = migration->target;
	uint64_t each_ps =
		target->os.page_migration_ps + (has_siblings ? target->os.tlb_shootdown_ps : 0);
	uint64_t line_ps = max(routes_idle_latency_ps(migration->routes, node, copy.from),
			       routes_idle_latency_ps(migration->routes, node, copy.to));
	double count = copy.pages;

	count_move(migration, copy.from, copy.to, count);
	add_copy(migration, copy);
	migration_stall(migration, ((huge ? 1 : count) * (double)each_ps +
				    count * SN_PAGE_LINES * (double)line_ps /
					    target->nodes[node].misses_in_flight) /
					   1e3);
}

void migration_charge(struct migration *migration, uint32_t thread, uint32_t from, uint32_t to,
		      double count, bool huge)
{
	const struct frames *frames = migration->frames;

	charge(migration, frames->threads->all.items[thread].node,
	       frames_has_siblings(frames, thread),
	       (struct page_copy){ (uint16_t)from, (uint16_t)to, true, (float)count }, huge);
}

static bool shift(struct migration *migration, struct page *page, uint32_t to)
{
	if (page->home == to || migration_room(migration, to) < page->count / 2 ||
	    !placement_shift(migration->frames->placement, page->home, to,
			     page->users ? page->count : 0))
		return false;
	frames_rehome(migration->frames, page, to);
	return true;
}

void migration_place_anew(struct migration *migration, struct page *page, uint32_t node)
{
	shift(migration, page, node);
}

bool migration_move(struct migration *migration, uint32_t thread, struct page *page, uint32_t to,
		    enum move_cost cost)
{
	const struct page_copy copy = { page->home, (uint16_t)to, cost == MOVE_IN_FAULT,
					page->count };

	if (!shift(migration, page, to))
		return false;
	if (cost == MOVE_IN_FAULT)
		charge(migration, migration->threads.all.items[thread].node,
		       migration->has_siblings, copy, page->huge);
	else
		count_move(migration, copy.from, to, page->count);
	if (cost == MOVE_IN_BACKGROUND)
		add_copy(migration, copy);
	return true;
}

/* As kswapd does it, by demote_folio_list() of mm/vmscan.c. */
void migration_make_room(struct migration *migration, uint32_t thread, uint32_t node, double count)
{
	if (!migration->target->os.demotion || node_is_slow(migration, node))
		return;
	while (migration_room(migration, node) < count / 2) {
		struct page *page = page_to_reclaim(&migration->frames->pages, node);
		uint32_t to = page ? migration_slow_node(migration, node, page->count) : NO_HOME;

		if (to == NO_HOME ||
		    !migration_move(migration, thread, page, to, MOVE_IN_BACKGROUND))
			return;
	}
}

int migration_report(const struct migration *migration, struct result *result)
{
	const struct target_os *os = &migration->target->os;

	result->migration = migration->totals;
	if (migration->met_policy && !(migration->totals.pages > 0) &&
	    result_warn(
		    result,
		    "no page moved, since Linux balances only memory that has no policy of its own; use --policy first-touch"))
		return -1;
	if (os->demotion && !(os->numa_balancing & BALANCING_TIERS) &&
	    !(migration->totals.demoted > 0) && placement_has_spilled(migration->frames->placement))
		return result_warn(
			result,
			"os.demotion moved nothing: a full node spills to the next, and Linux demotes only to promote or for bound memory; set os.numa_balancing=tiering");
	return 0;
}
