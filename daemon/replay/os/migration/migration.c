#include "base/util.h"
#include "base/yaml_tree.h"
#include "daemon/replay/os/migration/policy.h"
#include "daemon/replay/os/space.h"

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
	routes_free(migration->routes);
	free(migration);
}

void migration_note_use(struct migration *migration, const struct page_use_seen *use)
{
	use->page->referenced = true;
	if (migration->policy && use->page->movable)
		migration->policy->on_use(migration, use);
}

double migration_room(const struct migration *migration, uint32_t node)
{
	return placement_room(migration->frames->placement, node);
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
	const struct frames *frames = migration->frames;
	bool may = placement_is_default(frames->placement,
					frames->threads->all.items[use->thread].space, use->number,
					use->thread);

	migration->met_policy |= !may;
	return may;
}

void migration_stall(struct migration *migration, double ns)
{
	migration->stall_ns += ns;
	migration->totals.stall_s += migration->frames->threads->outside ? 0 : ns / 1e9;
}

static void count_move(struct migration *migration, uint32_t from, uint32_t to, double count)
{
	struct result_migration *totals = &migration->totals;

	if (migration->frames->threads->outside)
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
void migration_charge(struct migration *migration, uint32_t thread, uint32_t from, uint32_t to,
		      double count, bool huge)
{
	const struct target *target = migration->target;
	const struct thread *mover = &migration->frames->threads->all.items[thread];
	const struct space *space = space_numbered(migration->frames, mover->space);
	uint64_t each_ps = target->os.page_migration_ps +
			   (space && space->threads > 1 ? target->os.tlb_shootdown_ps : 0);
	uint64_t line_ps = max(routes_idle_latency_ps(migration->routes, mover->node, from),
			       routes_idle_latency_ps(migration->routes, mover->node, to));

	count_move(migration, from, to, count);
	add_copy(migration, (struct page_copy){ (uint16_t)from, (uint16_t)to, true, (float)count });
	migration_stall(migration, ((huge ? 1 : count) * (double)each_ps +
				    count * SN_PAGE_LINES * (double)line_ps /
					    target->nodes[mover->node].misses_in_flight) /
					   1e3);
}

bool migration_move(struct migration *migration, uint32_t thread, struct page *page, uint32_t to,
		    enum move_cost cost)
{
	struct frames *frames = migration->frames;
	uint32_t from = page->home;

	if (from == to || !placement_shift(frames->placement, from, to, page->count))
		return false;
	page_file_under(&frames->pages, page, to);
	if (cost == MOVE_IN_FAULT)
		migration_charge(migration, thread, from, to, page->count, page->huge);
	else
		count_move(migration, from, to, page->count);
	if (cost == MOVE_IN_BACKGROUND)
		add_copy(migration,
			 (struct page_copy){ (uint16_t)from, (uint16_t)to, false, page->count });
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
