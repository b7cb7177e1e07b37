#include "daemon/replay/time/stall/usage.h"

#include <math.h>

int usage_init(struct usage *usage, const struct target *target, struct error *err)
{
	*usage = (struct usage){ .target = target };
	usage->resources = calloc(resource_count(target), sizeof(*usage->resources));
	return usage->resources ? 0 : error_no_memory(err);
}

void usage_free(struct usage *usage)
{
	free(usage->resources);
}

void usage_add_traffic(struct usage *usage, const struct footprint *footprint, double cpu_ns)
{
	array_for_each(use, &footprint->uses)
		usage->resources[use->resource].busy_ns += use->utilisation * cpu_ns;
}

void usage_add_window(struct usage *usage, const struct capacity *capacity)
{
	size_t count;
	const uint32_t *used = capacity_used(capacity, &count);

	for (size_t i = 0; i < count; i++) {
		double *peak = &usage->resources[used[i]].peak_utilisation;

		*peak = fmax(*peak, capacity_utilisation(capacity, used[i]));
	}
}

static int report_resource(struct result *result, enum resource_kind kind, uint32_t from,
			   uint32_t to, struct resource_usage usage)
{
	struct result_resource *resource;
	double utilisation;

	if (usage.busy_ns <= 0 || !(result->target_s > 0))
		return 0;
	resource = array_push(&result->resources);
	if (!resource)
		return -1;
	utilisation = fmin(usage.busy_ns * 1e-9 / result->target_s, 1);
	*resource = (struct result_resource){ kind, from, to, utilisation,
					      fmin(fmax(usage.peak_utilisation, utilisation), 1) };
	return 0;
}

/* A controller is as busy as the busier of its halves. */
static int report_node(const struct usage *usage, struct result *result, uint32_t node)
{
	const struct target *target = usage->target;
	struct resource_usage send = usage->resources[resource_of(target, PORT_SEND, node)];
	struct resource_usage receive = usage->resources[resource_of(target, PORT_RECEIVE, node)];
	struct resource_usage controller = { fmax(send.busy_ns, receive.busy_ns),
					     fmax(send.peak_utilisation,
						  receive.peak_utilisation) };

	return report_resource(result, RESOURCE_MEMORY, node, node,
			       usage->resources[resource_of(target, PORT_MEMORY, node)]) ||
	       report_resource(result, RESOURCE_CONTROLLER, node, node, controller);
}

int usage_report(const struct usage *usage, struct result *result, struct error *err)
{
	const struct target *target = usage->target;

	for (uint32_t node = 0; node < target->node_count; node++)
		if (report_node(usage, result, node))
			return error_no_memory(err);
	for (uint32_t channel = 0; channel < 2 * target->interconnect.link_count; channel++)
		if (report_resource(result, RESOURCE_LINK, channel_source(target, channel),
				    channel_sink(target, channel),
				    usage->resources[resource_of(target, PORT_CHANNEL, channel)]))
			return error_no_memory(err);
	if (report_resource(result, RESOURCE_STORAGE, target->storage.node, target->storage.node,
			    (struct resource_usage){ .busy_ns = usage->storage_busy_ns }))
		return error_no_memory(err);
	return 0;
}
