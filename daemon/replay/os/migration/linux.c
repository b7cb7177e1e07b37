/* Hinting faults, and whether their pages move: should_numa_migrate_memory(). */
#include <math.h>

#include "base/util.h"
#include "daemon/replay/os/migration/linux.h"

/* For so many passes a page moves at its first fault. */
#define EARLY_PASSES 4
#define ACTIVE_NODE_FRACTION 3
/* A task's placement is tried again after a sixteenth of its period, and at least each second. */
#define RETRIES_PER_PERIOD 16
/* pgdat_free_space_enough(): a node with this much free takes any page of a slower one. */
#define PLENTY_PAGES (1 << 18)
#define PLENTY_SHARE 16
#define THRESHOLD_STEPS 16

/* The notes of a page. */
enum {
	FAULTED_FOR, /* the scanned_ms that it last faulted for */
	LAST_THREAD, /* plus one, or 0 */
	LAST_NODE,
};

static int start(struct migration *migration)
{
	struct balancer *balancer = migration->state = calloc(1, sizeof(*balancer));

	if (balancer)
		balancer->promotions =
			calloc(migration->target->node_count, sizeof(struct promotions));
	return balancer && balancer->promotions ? 0 : -1;
}

static void end(struct migration *migration)
{
	struct balancer *balancer = migration->state;

	if (!balancer)
		return;
	map_for_each(entry, &balancer->groups) {
		struct group *group = entry->pointer;

		if (!group)
			continue;
		array_free(&group->unscanned);
		map_free(&group->ranges);
		free(group);
	}
	array_for_each(task, &balancer->tasks)
		free(task->by_memory);
	map_free(&balancer->groups);
	array_free(&balancer->tasks);
	free(balancer->promotions);
	free(balancer);
}

/* The threshold follows the candidates, so that they come at about the rate limit. */
static double threshold_ms(const struct migration *migration, struct promotions *node, double limit)
{
	const struct target_os *os = &migration->target->os;
	double usual_ms = (double)os->hot_threshold_ps / 1e9,
	       step_ms = 2 * usual_ms / THRESHOLD_STEPS;
	double period_ms = (double)os->scan_period_max_ps / 1e9,
	       ms = node->threshold_ms ?: usual_ms;

	if (migration->now_ms - node->period_ms <= period_ms)
		return ms;
	if (node->this_period > 1.1 * limit * period_ms / 1000)
		ms = fmax(ms - step_ms, step_ms);
	else if (node->this_period < 0.9 * limit * period_ms / 1000)
		ms = fmin(ms + step_ms, 2 * usual_ms);
	node->period_ms = migration->now_ms;
	node->this_period = 0;
	return node->threshold_ms = ms;
}

/* A page is hot if its fault follows its scan soon. The sample shows only some of its uses. */
static bool should_promote(struct migration *migration, const struct page_use_seen *use,
			   uint32_t scanned_ms)
{
	struct promotions *node = &((struct balancer *)migration->state)->promotions[use->node];
	double size = (double)migration->target->nodes[use->node].memory.size_bytes / SN_PAGE_BYTES;
	double limit = migration->target->os.promote_bytes_per_s / SN_PAGE_BYTES;

	if (migration_room(migration, use->node) > fmax(PLENTY_PAGES, size / PLENTY_SHARE)) {
		node->threshold_ms = 0;
		return true;
	}
	if ((migration->now_ms - scanned_ms) * use->seen_share >=
	    threshold_ms(migration, node, limit))
		return false;
	if (migration->now_ms - node->second_ms > 1000) {
		node->second_ms = migration->now_ms;
		node->this_second = 0;
	}
	node->this_period += use->page->count;
	node->this_second += use->page->count;
	return node->this_second < limit;
}

/* A shared page moves only after two faults in a row from one node, and then to even the load. */
static bool should_migrate(const struct task *task, const struct page_use_seen *use)
{
	const uint32_t *notes = use->page->notes;
	const double *by_cpu = task->group->by_cpu, *by_memory = task->group->by_memory;
	uint32_t from = use->page->home, to = use->node;
	bool own = notes[LAST_THREAD] == use->thread + 1;

	if ((!task->has_preference || task->passes <= EARLY_PASSES) && (!notes[LAST_THREAD] || own))
		return true;
	if (notes[LAST_THREAD] && notes[LAST_NODE] != to)
		return false;
	return own || !(task->shared > 0) || by_cpu[to] > by_cpu[from] * ACTIVE_NODE_FRACTION ||
	       3 * by_cpu[to] * by_memory[from] > 4 * by_cpu[from] * by_memory[to];
}

/* A fault counts for the node that has the page afterwards. */
static void note_fault(struct migration *migration, struct task *task,
		       const struct page_use_seen *use, bool private)
{
	const struct page *page = use->page;

	if (!task->by_memory &&
	    !(task->by_memory = calloc(migration->target->node_count, sizeof(double)))) {
		migration->frames->failed = true;
		return;
	}
	if (task->passes != task->group->passes && migration->now_ms >= task->placed_ms) {
		bool has_faults = task->local + task->remote > 0;

		if (has_faults) {
			task_place(migration, use->thread);
			task_end_pass(migration, task);
		}
		task->passes = task->group->passes;
		task->placed_ms =
			migration->now_ms + fmin(task->period_ms / RETRIES_PER_PERIOD, 1000);
	}
	task->by_memory[page->home] += page->count;
	task->group->by_memory[page->home] += page->count;
	task->group->by_cpu[use->node] += page->count;
	*(page->home == use->node ? &task->local : &task->remote) += page->count;
	*(private ? &task->private : &task->shared) += page->count;
}

static void take_fault(struct migration *migration, struct task *task,
		       const struct page_use_seen *use, uint32_t scanned_ms)
{
	struct page *page = use->page;
	uint32_t mode = migration->target->os.numa_balancing;
	bool tiers = mode & BALANCING_TIERS && node_is_slow(migration, page->home);
	bool private = !page->notes[LAST_THREAD] || page->notes[LAST_THREAD] == use->thread + 1;
	double faults = page->huge ? 1 : page->count;
	bool moves;

	migration->totals.hinting_faults += migration->outside ? 0 : faults;
	migration_stall(migration, faults * (double)migration->target->os.page_fault_ps / 1e3);
	moves = tiers ? should_promote(migration, use, scanned_ms) : should_migrate(task, use);
	if (moves && page->home != use->node) {
		if (mode & BALANCING_TIERS)
			migration_make_room(migration, use->thread, use->node, page->count);
		if (!migration_move(migration, use->thread, page, use->node, MOVE_IN_FAULT))
			task->failed += page->count;
	}
	page->notes[LAST_THREAD] = tiers ? 0 : use->thread + 1;
	page->notes[LAST_NODE] = use->node;
	if (!node_is_slow(migration, page->home))
		note_fault(migration, task, use, private);
}

/* The scan passes over fast memory that only tiering looks at, and a lone thread's local pages. */
static bool was_protected(struct migration *migration, const struct page_use_seen *use)
{
	if (!(migration->target->os.numa_balancing & BALANCING_NODES) &&
	    !node_is_slow(migration, use->page->home))
		return false;
	return (migration->has_siblings || use->page->home != use->node) &&
	       migration_may_move(migration, use);
}

static void on_use(struct migration *migration, const struct page_use_seen *use)
{
	struct task *task = task_of(migration, use->thread);
	uint32_t *faulted_for = &use->page->notes[FAULTED_FOR], scanned_ms;
	struct map_entry *range;

	if (task && migration->now_ms >= task->due_ms)
		scan_for(migration, task);
	range = task ? map_insert(&task->group->ranges, use->number >> SN_HUGE_SHIFT) : NULL;
	if (!range) {
		migration->frames->failed = true;
		return;
	}
	task->ran_ms = migration->now_ms;
	range->value |= RANGE_USED | (use->page->huge ? RANGE_HUGE : 0);
	scanned_ms = (uint32_t)range->value;
	/* A page that is new has not been scanned, whatever its neighbours have. */
	if (!*faulted_for)
		*faulted_for = (uint32_t)migration->now_ms + 1;
	if (scanned_ms <= *faulted_for)
		return;
	*faulted_for = scanned_ms;
	if (was_protected(migration, use))
		take_fault(migration, task, use, scanned_ms);
}

const struct migration_policy linux_policy = { "linux", start, end, on_use };
