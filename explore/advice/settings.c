#include "explore/advice/settings.h"

#define HUGE_PAGES_FILE "/sys/kernel/mm/transparent_hugepage/enabled"

static bool is_slow_tier(const struct target_node *node)
{
	return node->memory.size_bytes && !node->cores;
}

static bool has_slow_tier(const struct target *target)
{
	for (uint32_t node = 0; node < target->node_count; node++)
		if (is_slow_tier(&target->nodes[node]))
			return true;
	return false;
}

static struct suggestion toggle_huge_pages(const struct target *target)
{
	if (target->os.huge_pages == HUGE_PAGES_ALWAYS)
		return (struct suggestion){ "os.huge_pages=madvise", "",
					    "use huge pages only on request",
					    "echo madvise > " HUGE_PAGES_FILE };
	return (struct suggestion){ "os.huge_pages=always", "", "use transparent huge pages",
				    "echo always > " HUGE_PAGES_FILE };
}

size_t settings_suggest(const struct result *result, struct suggestion all[MAX_SUGGESTIONS])
{
	const struct target *target = result->target;
	/* Until the first scan, no page moves. */
	bool could_move = result->accesses.remote > 0 &&
			  result->target_s * 1e12 > (double)target->os.scan_delay_ps;
	size_t count = 0;

	all[count++] = toggle_huge_pages(target);
	if (target->os.numa_balancing)
		all[count++] = (struct suggestion){ "os.numa_balancing=off", "",
						    "turn automatic NUMA balancing off",
						    "sysctl kernel.numa_balancing=0" };
	else if (could_move)
		all[count++] = (struct suggestion){ "os.numa_balancing=on", "",
						    "turn automatic NUMA balancing on",
						    "sysctl kernel.numa_balancing=1" };
	if (has_slow_tier(target) && could_move && !(target->os.numa_balancing & BALANCING_TIERS))
		all[count++] = (struct suggestion){ "os.numa_balancing=tiering", "",
						    "promote hot pages out of the slow tier",
						    "sysctl kernel.numa_balancing=2" };
	return count;
}
