#include "report/machine.h"

#include "base/text.h"
#include "base/units.h"
#include "base/util.h"
#include "base/yaml_tree.h"
#include "netsim/routes.h"

#define NAME_COLUMNS 40

struct span {
	uint64_t least_ps, most_ps;
	double sum_ps, count;
};

void machine_headline(FILE *out, const struct target *target)
{
	text_print(out, target->name, NAME_COLUMNS);
	fprintf(out, ": %u node%s, %u CPU%s", target->node_count, target->node_count > 1 ? "s" : "",
		target->cpu_count, target->cpu_count > 1 ? "s" : "");
	if (target->node_count > 1)
		fprintf(out, ", %s, %s", tree_at(target->settings, "interconnect.type")->text,
			tree_at(target->settings, "interconnect.topology")->text);
}

static void span_add(struct span *span, uint64_t ps)
{
	span->least_ps = span->count ? min(span->least_ps, ps) : ps;
	span->most_ps = max(span->most_ps, ps);
	span->sum_ps += (double)ps;
	span->count++;
}

static void print_span(FILE *out, const char *label, const struct span *span)
{
	if (!span->count)
		return;
	fprintf(out, "%-16s%.1f ns", label, span->sum_ps / span->count / 1e3);
	if (span->least_ps != span->most_ps)
		fprintf(out, " on average, from %.1f to %.1f", (double)span->least_ps / 1e3,
			(double)span->most_ps / 1e3);
	fputs(", idle\n", out);
}

static const char *plural(uint32_t count)
{
	return count == 1 ? "" : "s";
}

static void print_processors(FILE *out, const struct target *target)
{
	double cache_bytes = 0;

	for (uint32_t node = 0; node < target->node_count; node++)
		if (target->nodes[node].cores)
			cache_bytes += (double)target->nodes[node].cache_bytes;
	fprintf(out, "\n%-16s%u socket%s, %u core%s, %u last-level cache%s of %s in all",
		"processors", target->socket_count, plural(target->socket_count),
		target->core_count, plural(target->core_count), target->cache_count,
		plural(target->cache_count), units_format(cache_bytes, QUANTITY_BYTES, 4).text);
}

int machine_describe(FILE *out, const struct target *target, struct error *err)
{
	struct routes *routes = routes_new(target, err);
	struct span local = { 0 }, remote = { 0 };
	double bytes = 0, bytes_per_s = 0;

	if (!routes)
		return -1;
	for (uint32_t home = 0; home < target->node_count; home++) {
		const struct target_memory *memory = &target->nodes[home].memory;

		if (!memory->size_bytes)
			continue;
		bytes += (double)memory->size_bytes;
		bytes_per_s += memory->bytes_per_s;
		for (uint32_t node = 0; node < target->node_count; node++)
			if (target->nodes[node].cores)
				span_add(node == home ? &local : &remote,
					 routes_idle_latency_ps(routes, node, home));
	}
	routes_free(routes);
	machine_headline(out, target);
	print_processors(out, target);
	fprintf(out, "\n%-16s%s, %s in all\n", "memory",
		units_format(bytes, QUANTITY_BYTES, 4).text,
		units_format(bytes_per_s, QUANTITY_BYTES_PER_S, 4).text);
	fprintf(out, "%-16s%u\n%-16s%u\n", "links", target->interconnect.link_count, "switches",
		target->interconnect.switch_count);
	print_span(out, "local latency", &local);
	print_span(out, "remote latency", &remote);
	return 0;
}
