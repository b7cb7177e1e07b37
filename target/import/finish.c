/* Whether the tools spoke of one machine, and which of its nodes have CPUs and memory. */
#include <math.h>

#include "target/import/readers.h"

/* The kernel keeps part of a node for itself, and hwloc's count includes huge pages. */
#define SAME_SIZE 1.25

#define ONE_MACHINE "; give files of one machine"

static bool has_matrix(const struct survey *survey)
{
	return survey->has_table[TABLE_LATENCY_NS] || survey->has_table[TABLE_GBS] ||
	       survey->has_table[TABLE_MIXED_GBS];
}

/* Whether the tool would have named every node that has CPUs or memory. */
static bool names_all_nodes(const struct survey *survey, int tool)
{
	if (tool == TOOL_MLC)
		return has_matrix(survey);
	if (tool == TOOL_HWLOC && survey->hwloc_is_partial)
		return false;
	for (uint32_t i = 0; i < survey->count; i++)
		if (survey->nodes[i].named_by[tool])
			return true;
	return false;
}

static double most_cpus(const struct survey_node *node)
{
	double most = NAN;

	for (int tool = 0; tool < TOOLS; tool++)
		most = fmax(most, node->cpus[tool]);
	return most;
}

/* MLC leaves out a node that has neither CPUs nor memory, and so may hwloc. */
static int check_named_by_all(const struct survey *survey, const struct survey_node *node,
			      struct error *err)
{
	bool runs = node->has_row || most_cpus(node) > 0;
	bool used = runs || node->has_column || node->memory_bytes > 0;
	int naming = 0;

	while (!node->named_by[naming])
		naming++;
	for (int tool = 0; tool < TOOLS; tool++)
		if ((tool == TOOL_LSCPU ? runs : used) && !node->named_by[tool] &&
		    names_all_nodes(survey, tool))
			return error_set(err, "%s has a node %u and %s has none" ONE_MACHINE,
					 survey->origins[naming], node->id, survey->origins[tool]);
	return 0;
}

/* The same machine may have been described with its hardware threads on, and off. */
static int check_cpus(struct survey *survey, const struct survey_node *node, struct error *err)
{
	double most = most_cpus(node);
	double threads = fmax(node->threads_per_core, survey->summary.threads_per_core);
	int counting = TOOL_MLC;

	while (counting + 1 < TOOLS && node->cpus[counting] != most)
		counting++;
	for (int tool = 0; tool < TOOLS; tool++) {
		double cpus = node->cpus[tool];

		if (isnan(cpus) || (tool == TOOL_HWLOC && survey->hwloc_is_partial))
			continue;
		if (!cpus && (most > 0 || node->has_row))
			return error_set(
				err, "the files disagree on whether node %u has CPUs" ONE_MACHINE,
				node->id);
		if (cpus != most && cpus * threads != most && (threads != 1 || 2 * cpus != most))
			return error_set(err, "node %u has %g CPUs by %s and %g by %s" ONE_MACHINE,
					 node->id, most, survey_tool_names[counting], cpus,
					 survey_tool_names[tool]);
		if (cpus != most)
			notes_add(
				&survey->notes,
				"%s counts more hardware threads than %s. The target follows hwloc, "
				"or else lscpu; `--set node.threads_per_core=N` decides.",
				survey_tool_names[counting], survey_tool_names[tool]);
	}
	return 0;
}

static int check_node(struct survey *survey, const struct survey_node *node, struct error *err)
{
	if (node->memory_bytes == 0 && node->has_column)
		return error_set(err,
				 "the files disagree on whether node %u has memory" ONE_MACHINE,
				 node->id);
	if (node->memory_bytes > SAME_SIZE * node->hwloc_memory_bytes ||
	    node->hwloc_memory_bytes > SAME_SIZE * node->memory_bytes)
		return error_set(
			err,
			"node %u has %.0f MiB of memory by numactl and %.0f MiB by hwloc" ONE_MACHINE,
			node->id, node->memory_bytes / 0x1p20, node->hwloc_memory_bytes / 0x1p20);
	return check_named_by_all(survey, node, err) ?: check_cpus(survey, node, err);
}

static int check_sockets(const struct survey *survey, struct error *err)
{
	double packages = NAN;

	for (uint32_t i = 0; i < survey->count; i++)
		packages = fmax(packages, survey->nodes[i].package + survey->nodes[i].packages);
	if (!survey->hwloc_is_partial && fabs(packages - survey->summary.sockets) > 0)
		return error_set(err, "there are %g sockets by lscpu and %g by hwloc" ONE_MACHINE,
				 survey->summary.sockets, packages);
	return 0;
}

static void swap_figures(double *a, double *b)
{
	double kept = *a;

	*a = *b;
	*b = kept;
}

static void swap_nodes(struct survey *survey, int a, int b)
{
	struct survey_node kept = survey->nodes[a];

	survey->nodes[a] = survey->nodes[b];
	survey->nodes[b] = kept;
	for (int table = 0; table < TABLES; table++) {
		for (uint32_t i = 0; i < survey->count; i++)
			swap_figures(&survey->tables[table][a][i], &survey->tables[table][b][i]);
		for (uint32_t i = 0; i < survey->count; i++)
			swap_figures(&survey->tables[table][i][a], &survey->tables[table][i][b]);
	}
	for (struct survey_curve *curve = survey->curves;
	     curve < survey->curves + survey->curve_count; curve++) {
		curve->from = curve->from == a ? b : curve->from == b ? a : curve->from;
		curve->home = curve->home == a ? b : curve->home == b ? a : curve->home;
	}
}

static void sort_nodes(struct survey *survey)
{
	for (int a = 0; a < (int)survey->count; a++) {
		int least = a;

		for (int b = a + 1; b < (int)survey->count; b++)
			if (survey->nodes[b].id < survey->nodes[least].id)
				least = b;
		swap_nodes(survey, a, least);
	}
}

static void find_kinds(struct survey *survey)
{
	for (struct survey_node *node = survey->nodes; node < survey->nodes + survey->count;
	     node++) {
		bool listed = names_all_nodes(survey, TOOL_LSCPU);

		node->has_cpus = node->has_row || most_cpus(node) > 0 ||
				 (isnan(most_cpus(node)) && !has_matrix(survey) && !listed);
		node->has_memory = isnan(node->memory_bytes)
					   ? node->has_column || !has_matrix(survey)
					   : node->memory_bytes > 0;
	}
}

/* lscpu may have been cut before its lists of CPUs. */
static int add_counted_nodes(struct survey *survey, struct error *err)
{
	double count = survey->summary.nodes;

	if (survey->count && count > survey->count && !survey->hwloc_is_partial)
		notes_add(&survey->notes,
			  "Left out: lscpu counts %g nodes, and the files name only %u. Add the "
			  "output of `numactl -H`.",
			  count, survey->count);
	if (survey->count || !(count >= 1))
		return 0;
	while (survey->count < count)
		if (survey_node(survey, survey->count, TOOL_MLC, err) < 0)
			return -1;
	return 0;
}

/* A table by sockets tells nothing of pairs of nodes if a socket has several. */
static void check_socket_table(struct survey *survey, enum survey_table table)
{
	uint32_t rows = 0, with_cpus = 0;

	for (uint32_t from = 0; from < survey->count; from++) {
		bool any = false;

		for (uint32_t to = 0; to < survey->count; to++)
			any |= !isnan(survey->tables[table][from][to]);
		rows += any;
		with_cpus += survey->nodes[from].has_cpus;
	}
	if (!survey->by_socket[table] || rows == with_cpus)
		return;
	survey->has_table[table] = false;
	for (uint32_t from = 0; from < survey->count; from++)
		for (uint32_t to = 0; to < survey->count; to++)
			survey->tables[table][from][to] = NAN;
	notes_add(&survey->notes, "Left out: MLC's latencies from cache to cache, which are by "
				  "sockets, and not by nodes.");
}

int survey_finish(struct survey *survey, struct error *err)
{
	bool names_nodes;

	sort_nodes(survey);
	for (uint32_t i = 0; i < survey->count; i++)
		if (check_node(survey, &survey->nodes[i], err))
			return -1;
	if (check_sockets(survey, err) || add_counted_nodes(survey, err))
		return -1;
	names_nodes = survey->count;
	if (!names_nodes && survey_node(survey, 0, TOOL_MLC, err) < 0)
		return -1;
	find_kinds(survey);
	check_socket_table(survey, TABLE_WRITER_HOMED_NS);
	check_socket_table(survey, TABLE_READER_HOMED_NS);
	if (place_curves(survey, err))
		return -1;
	sort_nodes(survey);
	if (!names_nodes)
		notes_add(&survey->notes,
			  "No table names the nodes, so the target has only %u. Add the output of "
			  "`numactl -H` or `mlc --latency_matrix`.",
			  survey->count);
	return survey->notes.failed ? error_no_memory(err) : 0;
}
