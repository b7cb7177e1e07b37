#include "report/probe.h"

#include <math.h>
#include <stdbool.h>

#include "report/html.h"
#include "report/json.h"
#include "report/machine.h"

#define MAX_PRINTED_NODES 8 /* in 80 columns */

static void print_cells(FILE *out, const struct target *target, const double *cells)
{
	fputs("  from\\to", out);
	for (uint32_t to = 0; to < target->node_count; to++)
		fprintf(out, " %7u", target->nodes[to].id);
	for (uint32_t from = 0; from < target->node_count; from++) {
		if (!target->nodes[from].cores)
			continue;
		fprintf(out, "\n  %7u", target->nodes[from].id);
		for (uint32_t to = 0; to < target->node_count; to++) {
			double cell = cells[from * target->node_count + to];

			if (isnan(cell))
				fprintf(out, " %7s", "-");
			else
				fprintf(out, " %7.*f", cell < 10 ? 2 : 1, cell);
		}
	}
	fputc('\n', out);
}

static void print_range(FILE *out, const struct target *target, const double *cells, bool local)
{
	double least = INFINITY, most = 0, sum = 0, count = 0;
	size_t nodes = target->node_count;

	for (size_t i = 0; i < nodes * nodes; i++) {
		if (isnan(cells[i]) || (i / nodes == i % nodes) != local)
			continue;
		least = fmin(least, cells[i]);
		most = fmax(most, cells[i]);
		sum += cells[i];
		count++;
	}
	if (count)
		fprintf(out, "  %-6s  least %7.1f   mean %7.1f   most %7.1f\n",
			local ? "local" : "remote", least, sum / count, most);
}

static void print_matrix(FILE *out, const char *title, const struct target *target,
			 const double *cells)
{
	size_t known = 0;

	for (size_t i = 0; i < (size_t)target->node_count * target->node_count; i++)
		known += !isnan(cells[i]);
	if (!known)
		return;
	fprintf(out, "\n%s\n", title);
	if (target->node_count <= MAX_PRINTED_NODES) {
		print_cells(out, target, cells);
		return;
	}
	print_range(out, target, cells, true);
	print_range(out, target, cells, false);
}

void probe_print(FILE *out, const struct probe_result *result)
{
	const struct target *target = result->target;

	machine_headline(out, target);
	fputc('\n', out);
	if (target->node_count > MAX_PRINTED_NODES)
		fputs("--json FILE has the figures for each pair of nodes\n", out);
	print_matrix(out, "Idle latency (ns)", target, result->idle_latency_ns);
	if (result->writes)
		fprintf(out, "\n%.0f%% of the lines are written, here and under load",
			100 * result->writes);
	print_matrix(out,
		     result->writes ? "Bandwidth, all cores of one node (GB/s)"
				    : "Bandwidth, all cores of one node reading (GB/s)",
		     target, result->bandwidth_gbs);
	print_matrix(out, "Cache-to-cache latency, line homed at the writer (ns)", target,
		     result->writer_homed_ns);
	print_matrix(out, "Cache-to-cache latency, line homed at the reader (ns)", target,
		     result->reader_homed_ns);
	if (result->writes == 1) {
		fprintf(out, "\nPeak under %s load: %.2f GB/s\n",
			probe_pattern_names[result->pattern],
			result->loaded.items[result->loaded.count - 1].bandwidth_gbs);
		return;
	}
	fprintf(out, "\nLatency under %s load\n", probe_pattern_names[result->pattern]);
	fputs("       GB/s  measured ns  analytic ns  busiest part\n", out);
	array_for_each(point, &result->loaded)
		fprintf(out, "  %9.2f  %11.1f  %11.1f  %11.1f%%\n", point->bandwidth_gbs,
			point->measured_ns, point->analytic_ns, 100 * point->utilisation);
}

/* clang-format off */

static json_t *loaded_json(const struct probe_result *result)
{
	json_t *points = json_array();

	array_for_each(point, &result->loaded)
		points = json_add(points, json_pack("{so so so so}",
			"bandwidth_gbs", json_figure(point->bandwidth_gbs),
			"measured_ns", json_figure(point->measured_ns),
			"analytic_ns", json_figure(point->analytic_ns),
			"utilisation", json_figure(point->utilisation)));
	return points;
}

static json_t *probe_json(const struct probe_result *result)
{
	size_t nodes = result->target->node_count;

	return json_pack("{si ss sI so* so so so so so so}",
		"version", PROBE_FORMAT_VERSION,
		"pattern", probe_pattern_names[result->pattern],
		"seed", (json_int_t)result->seed,
		"writes", result->writes ? json_figure(result->writes) : NULL,
		"idle_latency_ns", json_matrix(result->idle_latency_ns, nodes),
		"bandwidth_gbs", json_matrix(result->bandwidth_gbs, nodes),
		"cache_to_cache_ns", json_pack("{so so}",
			"writer_homed", json_matrix(result->writer_homed_ns, nodes),
			"reader_homed", json_matrix(result->reader_homed_ns, nodes)),
		"loaded", loaded_json(result),
		"nodes", json_nodes(result->target),
		"target", json_target(result->target));
}

int probe_save_json(const struct probe_result *result, const char *path, struct error *err)
{
	return json_save(probe_json(result), path, err);
}

int probe_save_html(const struct probe_result *result, const char *path, struct error *err)
{
	return html_save(PAGE_PROBE, probe_json(result), path, err);
}

/* clang-format on */
