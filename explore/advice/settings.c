#include "explore/advice/settings.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/util.h"

#define HUGE_PAGES_FILE "/sys/kernel/mm/transparent_hugepage/enabled"
#define WEIGHTS_FOLDER "/sys/kernel/mm/mempolicy/weighted_interleave"
/* Linux's largest. */
#define MAX_WEIGHT 255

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

/* Each node with cores gets `fast`, and the others 1. False if the nodes are too many to list. */
static bool weigh(const struct target *target, unsigned int fast, struct suggestion *suggestion)
{
	size_t policy = 0, how = 0;

	*suggestion = (struct suggestion){ 0 };
	for (const struct target_node *node = target->nodes;
	     node < target->nodes + target->node_count; node++) {
		unsigned int weight = is_slow_tier(node) ? 1 : fast;

		if (!node->memory.size_bytes)
			continue;
		policy += (size_t)snprintf(suggestion->policy + policy,
					   sizeof(suggestion->policy) - policy, "%s%u=%u",
					   policy ? "," : "weighted:", node->id, weight);
		how += (size_t)snprintf(suggestion->how + how, sizeof(suggestion->how) - how,
					"%secho %u > node%u; ",
					how ? "" : "(cd " WEIGHTS_FOLDER "; ", weight, node->id);
		if (policy >= sizeof(suggestion->policy) || how >= sizeof(suggestion->how) / 2)
			return false;
	}
	snprintf(suggestion->how + how, sizeof(suggestion->how) - how,
		 "); numactl --weighted-interleave=all");
	snprintf(suggestion->change, sizeof(suggestion->change),
		 "interleave pages %u to 1 between the nodes with and without CPUs", fast);
	return true;
}

/* Of a node with cores over one without, on average. At that weight both saturate together. */
static double bandwidth_ratio(const struct target *target)
{
	double sum[2] = { 0 }, count[2] = { 0 };

	for (const struct target_node *node = target->nodes;
	     node < target->nodes + target->node_count; node++)
		if (node->memory.size_bytes) {
			sum[is_slow_tier(node)] += node->memory.bytes_per_s;
			count[is_slow_tier(node)]++;
		}
	return count[0] > 0 ? sum[0] / count[0] / (sum[1] / count[1]) : 1;
}

/* The slow tier's latency and links move the best weight up from there, so try doubling it. */
static size_t suggest_weights(const struct target *target, struct suggestion *all)
{
	unsigned int fast = (unsigned int)clamp(round(bandwidth_ratio(target)), 1, MAX_WEIGHT);
	size_t count = 0;

	for (; count < 3 && fast <= MAX_WEIGHT && weigh(target, fast, &all[count]); fast *= 2)
		count++;
	return count;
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
	if (!has_slow_tier(target))
		return count;
	if (could_move && !(target->os.numa_balancing & BALANCING_TIERS))
		all[count++] = (struct suggestion){ "os.numa_balancing=tiering", "",
						    "promote hot pages out of the slow tier",
						    "sysctl kernel.numa_balancing=2" };
	return count + suggest_weights(target, all + count);
}
