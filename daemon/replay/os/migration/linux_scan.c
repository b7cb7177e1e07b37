/* Who scans, when, and which pages. A scanned page faults at its next use. */
#include <math.h>

#include "base/util.h"
#include "daemon/replay/os/migration/linux.h"
#include "daemon/replay/os/space.h"

#define HUGE_BYTES (SN_HUGE_PAGES * SN_PAGE_BYTES)
/* MAX_SCAN_WINDOW: no more than this is scanned in a second. */
#define MOST_BYTES_PER_S (2560.0 * (1 << 20))
/* NUMA_PERIOD_SLOTS and NUMA_PERIOD_THRESHOLD. */
#define SLOTS 10
#define ENOUGH_SLOTS 7
/* About what mprotect() takes for each present page. */
#define SCAN_NS_PER_PAGE 15

static double ms_of(uint64_t ps)
{
	return (double)ps / 1e9;
}

static double windows_of(const struct target_os *os, const struct group *group)
{
	return fmax(ceil((double)group->pass_ranges * HUGE_BYTES / (double)os->scan_bytes), 1);
}

static double shortest_period_ms(const struct target_os *os, const struct group *group)
{
	return fmax(1000 * fmin((double)os->scan_bytes / MOST_BYTES_PER_S, 1),
		    ms_of(os->scan_period_min_ps) / windows_of(os, group));
}

static double longest_period_ms(const struct target_os *os, const struct group *group)
{
	return fmax(shortest_period_ms(os, group),
		    ms_of(os->scan_period_max_ps) / windows_of(os, group));
}

static struct group *group_of(struct migration *migration, uint32_t space, bool *is_new)
{
	struct balancer *balancer = migration->state;
	struct map_entry *entry = map_insert(&balancer->groups, space);
	size_t nodes = migration->target->node_count;
	struct group *group;

	*is_new = entry && !entry->pointer;
	if (!*is_new)
		return entry ? entry->pointer : NULL;
	group = entry->pointer = calloc(1, sizeof(*group) + 2 * nodes * sizeof(double));
	if (!group)
		return NULL;
	group->by_cpu = (double *)(group + 1);
	group->by_memory = group->by_cpu + nodes;
	group->next_scan_ms = migration->now_ms + ms_of(migration->target->os.scan_delay_ps);
	return group;
}

struct task *task_of(struct migration *migration, uint32_t thread)
{
	struct balancer *balancer = migration->state;
	uint32_t number = migration->threads.all.items[thread].space;
	struct task *task;

	if (thread >= balancer->tasks.count && array_grow(&balancer->tasks, thread + 1UL))
		return NULL;
	task = &balancer->tasks.items[thread];
	if (task->group && task->space == number)
		return task;
	free(task->by_memory);
	*task = (struct task){ .space = number,
			       .period_ms = ms_of(migration->target->os.scan_delay_ps) };
	task->due_ms = migration->now_ms + task->period_ms;
	task->group = group_of(migration, number, &task->leads);
	task->passes = task->group ? task->group->passes : 0;
	return task->group ? task : NULL;
}

static int descending(const void *a, const void *b)
{
	return (*(const uint64_t *)a < *(const uint64_t *)b) -
	       (*(const uint64_t *)a > *(const uint64_t *)b);
}

static int add_range(struct map *ranges, uint64_t key, uint64_t value)
{
	struct map_entry *entry = map_insert(ranges, key);

	if (entry)
		entry->value |= value;
	return entry ? 0 : -1;
}

/* The space is as later events have left it, so a range that it has lost stays while in use. */
static int renew_ranges(struct group *group, const struct space *space)
{
	struct map ranges = { 0 };
	int failed = 0;

	for (const struct map_entry *entry = NULL;
	     space && (entry = map_next(&space->huge_ranges, entry));) {
		const struct huge_range *range = entry->pointer;

		failed |= add_range(&ranges, entry->key, range->page ? RANGE_HUGE : 0);
	}
	map_for_each(entry, &group->ranges)
		if (entry->value & RANGE_USED || map_find(&ranges, entry->key))
			failed |=
				add_range(&ranges, entry->key,
					  entry->value & (entry->value & RANGE_USED ? ~RANGE_USED
										    : UINT32_MAX));
	map_free(&group->ranges);
	group->ranges = ranges;
	return failed;
}

static int begin_pass(struct group *group, const struct space *space)
{
	if (renew_ranges(group, space) || array_grow(&group->unscanned, group->ranges.count))
		return -1;
	group->unscanned.count = 0;
	map_for_each(entry, &group->ranges)
		group->unscanned.items[group->unscanned.count++] = entry->key;
	group->pass_ranges = group->unscanned.count;
	if (group->pass_ranges)
		qsort(group->unscanned.items, group->pass_ranges, sizeof(uint64_t), descending);
	return 0;
}

static void scan_window(struct migration *migration, struct group *group)
{
	for (uint64_t bytes = 0; bytes < migration->target->os.scan_bytes && group->unscanned.count;
	     bytes += HUGE_BYTES) {
		struct map_entry *range =
			map_find(&group->ranges, group->unscanned.items[--group->unscanned.count]);

		range->value = (range->value & (RANGE_USED | RANGE_HUGE)) |
			       ((uint32_t)migration->now_ms + 1);
		migration_stall(migration,
				SCAN_NS_PER_PAGE *
					(range->value & RANGE_HUGE ? 1.0 : SN_HUGE_PAGES));
	}
	if (group->unscanned.count)
		return;
	group->passes++;
	for (uint32_t node = 0; node < migration->target->node_count; node++) {
		group->by_cpu[node] /= 2;
		group->by_memory[node] /= 2;
	}
}

/* Only a process's first thread begins at the shortest period. The others keep the delay's. */
void scan_for(struct migration *migration, struct task *task)
{
	const struct space *space = space_numbered(migration->frames, task->space);
	struct group *group = task->group;

	if (migration->now_ms >= group->next_scan_ms) {
		if (!group->unscanned.count && begin_pass(group, space))
			migration->frames->failed = true;
		if (task->leads || !(task->period_ms > 0))
			task->period_ms = shortest_period_ms(&migration->target->os, group);
		task->leads = false;
		group->next_scan_ms = migration->now_ms + task->period_ms;
		scan_window(migration, group);
	}
	task->due_ms = migration->now_ms + task->period_ms;
}

/* update_task_scan_period(): scans slow down while faults are local or private. */
static double next_period_ms(const struct task *task)
{
	double local = floor(SLOTS * task->local / fmax(task->local + task->remote, 1));
	double private = floor(SLOTS * task->private / fmax(task->private + task->shared, 1));
	double slots = (private >= ENOUGH_SLOTS ? private : fmax(local, private)) - ENOUGH_SLOTS;

	if (!(task->local + task->shared > 0) || task->failed > 0)
		return 2 * task->period_ms;
	return task->period_ms * (1 + (slots ?: 1) / SLOTS);
}

void task_end_pass(const struct migration *migration, struct task *task)
{
	const struct target_os *os = &migration->target->os;

	task->passes = task->group->passes;
	task->period_ms = clamp(next_period_ms(task), shortest_period_ms(os, task->group),
				longest_period_ms(os, task->group));
	task->local = task->remote = task->private = task->shared = task->failed = 0;
	for (uint32_t node = 0; node < migration->target->node_count; node++)
		task->by_memory[node] /= 2;
}
