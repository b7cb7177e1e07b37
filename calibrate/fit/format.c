/* The draft as YAML: what most nodes and links have, and then where some differ. */
#include <math.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "base/util.h"
#include "base/yaml_tree.h"
#include "calibrate/fit/draft.h"
#include "target/id_list.h"

#define DIGITS 4
#define SET_ORIGIN "--set"

static const struct {
	const char *section, *key;
	enum quantity quantity;
} keys[NODE_FIGURES] = {
	[NODE_CORES] = { NULL, "cores", QUANTITY_COUNT },
	[NODE_MISSES_IN_FLIGHT] = { NULL, "misses_in_flight", QUANTITY_COUNT },
	[NODE_CACHE] = { NULL, "cache", QUANTITY_BYTES },
	[NODE_CACHE_WAYS] = { NULL, "cache_ways", QUANTITY_COUNT },
	[NODE_CACHE_LATENCY] = { NULL, "cache_latency", QUANTITY_PS },
	[NODE_DIRECTORY_LATENCY] = { NULL, "directory_latency", QUANTITY_PS },
	[NODE_MEMORY_SIZE] = { "memory", "size", QUANTITY_BYTES },
	[NODE_MEMORY_LATENCY] = { "memory", "latency", QUANTITY_PS },
	[NODE_MEMORY_BANDWIDTH] = { "memory", "bandwidth", QUANTITY_BYTES_PER_S },
	[NODE_BANK_BUSY] = { "memory", "bank_busy", QUANTITY_PS },
};

/* Running out of memory is noticed at the end: a NULL parent takes nothing. */
/* MLC's usual output has no loaded latency across a link; docs/import.md gives the source. */
#define LINK_BANK_BUSY_PS 25e3

struct writer {
	const struct draft *draft;
	double common[NODE_FIGURES];
	struct draft_link main; /* what most links of LINK_MAIN have */
	bool failed;
};

static struct tree *add(struct writer *writer, struct tree *parent, enum tree_kind kind,
			const char *key, const char *text, const char *comment)
{
	struct tree *child = parent ? tree_add(parent, kind, key, text) : NULL;

	writer->failed |= !child || (comment && tree_comment(child, "%s", comment));
	return child;
}

static struct tree *section(struct writer *writer, struct tree *parent, const char *key,
			    const char *comment)
{
	struct tree *child = key ? tree_find(parent, key) : parent;

	return child ? child : add(writer, parent, TREE_MAP, key, NULL, comment);
}

static void add_figure(struct writer *writer, struct tree *parent, const char *key, double value,
		       enum quantity quantity, const char *comment)
{
	if (!isnan(value))
		add(writer, parent, TREE_SCALAR, key, units_format(value, quantity, DIGITS).text,
		    comment);
}

static struct units_text id_text(const struct draft *draft, uint32_t vertex)
{
	struct units_text name;

	if (vertex < draft->count)
		snprintf(name.text, sizeof(name.text), "%u", draft->survey->nodes[vertex].id);
	else
		snprintf(name.text, sizeof(name.text), "hub%u", vertex - draft->count);
	return name;
}

/* What a node has of its own, or NAN. */
static double own_figure(const struct writer *writer, int figure, uint32_t node)
{
	double value = writer->draft->figures[figure][node];
	struct units_text own = units_format(value, keys[figure].quantity, DIGITS);
	struct units_text common =
		units_format(writer->common[figure], keys[figure].quantity, DIGITS);

	return strcmp(own.text, common.text) != 0 ? value : NAN;
}

static bool have_same_figures(const struct writer *writer, uint32_t a, uint32_t b)
{
	for (int figure = 0; figure < NODE_FIGURES; figure++) {
		double first = own_figure(writer, figure, a),
		       second = own_figure(writer, figure, b);

		if (first != second && !(isnan(first) && isnan(second)))
			return false;
	}
	return true;
}

/* One entry for a node and all that are like it, unless an earlier one has it. */
static void add_per_node(struct writer *writer, struct tree *root, uint32_t node)
{
	const struct draft *draft = writer->draft;
	struct id_list alike = { 0 };
	char *ids;

	for (uint32_t other = 0; other < draft->count; other++) {
		if (!have_same_figures(writer, node, other))
			continue;
		if (other < node)
			return;
		alike.has[draft->survey->nodes[other].id] = true;
	}
	ids = id_list_format(&alike);
	writer->failed |= !ids;
	for (int figure = 0; figure < NODE_FIGURES && ids; figure++) {
		struct tree *entry;

		if (isnan(own_figure(writer, figure, node)))
			continue;
		entry = section(writer, root, "per_node", "from the same sources as `node`");
		entry = section(writer, entry, ids, NULL);
		if (entry)
			entry->flow = true;
		add_figure(writer, section(writer, entry, keys[figure].section, NULL),
			   keys[figure].key, draft->figures[figure][node], keys[figure].quantity,
			   NULL);
	}
	free(ids);
}

/* Nodes with CPUs set the rule, and a zero is always an exception. */
static double common_figure(const struct draft *draft, int figure)
{
	bool may_lack = figure == NODE_CORES || figure == NODE_MEMORY_SIZE;
	double all[SURVEY_MAX_NODES], with_cpus[SURVEY_MAX_NODES], common;

	for (uint32_t i = 0; i < draft->count; i++) {
		all[i] = may_lack && !draft->figures[figure][i] ? NAN : draft->figures[figure][i];
		with_cpus[i] = draft->has_cpus[i] ? all[i] : NAN;
	}
	common = median(with_cpus, draft->count);
	return isnan(common) ? median(all, draft->count) : common;
}

static void add_nodes(struct writer *writer, struct tree *root)
{
	const struct draft *draft = writer->draft;
	struct id_list ids = { 0 };
	struct tree *node;

	add_figure(writer, root, "nodes", draft->count, QUANTITY_COUNT, NULL);
	for (uint32_t i = 0; i < draft->count; i++)
		ids.has[draft->survey->nodes[i].id] = true;
	if (draft->survey->nodes[draft->count - 1].id >= draft->count) {
		char *text = id_list_format(&ids);

		writer->failed |= !text;
		add(writer, root, TREE_SCALAR, "node_ids", text, NULL);
		free(text);
	}
	node = section(writer, root, "node", NULL);
	for (int figure = 0; figure < NODE_FIGURES; figure++) {
		writer->common[figure] = common_figure(draft, figure);
		add_figure(writer, section(writer, node, keys[figure].section, NULL),
			   keys[figure].key, writer->common[figure], keys[figure].quantity,
			   draft->basis[figure]);
	}
	for (uint32_t i = 0; i < draft->count; i++)
		add_per_node(writer, root, i);
}

static void find_main_link(struct writer *writer)
{
	const struct draft *draft = writer->draft;
	double *rates = calloc(2 * draft->links.count, sizeof(*rates)), *delays;
	size_t count = 0;

	writer->failed |= !rates;
	if (!rates)
		return;
	delays = rates + draft->links.count;
	array_for_each(link, &draft->links) {
		if (link->role == LINK_MAIN) {
			rates[count] = link->bits_per_s;
			delays[count++] = link->propagation_ps;
		}
	}
	writer->main.bits_per_s = median(rates, count);
	writer->main.propagation_ps = median(delays, count);
	free(rates);
}

static double own_rate(const struct writer *writer, const struct draft_link *link)
{
	return link->role == LINK_MAIN && link->bits_per_s == writer->main.bits_per_s
		       ? NAN
		       : link->bits_per_s;
}

static double own_delay(const struct writer *writer, const struct draft_link *link)
{
	return link->role == LINK_MAIN && link->propagation_ps == writer->main.propagation_ps
		       ? NAN
		       : link->propagation_ps;
}

static bool is_full(const struct writer *writer)
{
	const struct draft *draft = writer->draft;
	bool full = draft->links.count == draft->count * (draft->count - 1) / 2;

	array_for_each(link, &draft->links)
		full &= link->role == LINK_MAIN && isnan(own_rate(writer, link)) &&
			isnan(own_delay(writer, link));
	return full;
}

static void add_links(struct writer *writer, struct tree *interconnect)
{
	const struct draft *draft = writer->draft;
	struct tree *links = add(writer, interconnect, TREE_LIST, "links", NULL,
				 "inferred from the latencies; figures as for `link`");

	array_for_each(link, &draft->links) {
		struct tree *item = add(writer, links, TREE_MAP, NULL, NULL, NULL);

		add(writer, item, TREE_SCALAR, "from", id_text(draft, link->from).text, NULL);
		add(writer, item, TREE_SCALAR, "to", id_text(draft, link->to).text, NULL);
		if (link->role != LINK_MAIN)
			add(writer, item, TREE_SCALAR, "type", draft->types[link->role], NULL);
		add_figure(writer, item, "bandwidth", own_rate(writer, link), QUANTITY_BITS_PER_S,
			   NULL);
		add_figure(writer, item, "propagation", own_delay(writer, link), QUANTITY_PS, NULL);
	}
}

static void add_extra_latency(struct writer *writer, struct tree *interconnect, uint32_t from)
{
	const struct draft *draft = writer->draft;
	struct tree *row = NULL;

	for (uint32_t home = 0; home < draft->count; home++) {
		if (!draft->extra_ps[from][home])
			continue;
		if (!row)
			row = section(
				writer,
				section(writer, interconnect, "extra_latency",
					"what the links leave unexplained, by reader and home"),
				id_text(draft, from).text, NULL);
		if (row)
			row->flow = true;
		add_figure(writer, row, id_text(draft, home).text,
			   round(draft->extra_ps[from][home] / 100) * 100, QUANTITY_PS, NULL);
	}
}

static void add_interconnect(struct writer *writer, struct tree *root)
{
	const struct draft *draft = writer->draft;
	struct tree *interconnect = section(writer, root, "interconnect", NULL), *link;
	bool hubs = false, summed = false, full;

	find_main_link(writer);
	array_for_each(each, &draft->links) {
		hubs |= each->role == LINK_TO_HUB;
		summed |= each->from >= draft->count && each->to >= draft->count &&
			  each->reader < 0 && each->bits_per_s == writer->main.bits_per_s;
	}
	full = is_full(writer);
	add(writer, interconnect, TREE_SCALAR, "type", draft->types[LINK_MAIN], draft->type_basis);
	add(writer, interconnect, TREE_SCALAR, "topology", full ? "full" : "graph", NULL);
	link = section(writer, interconnect, "link",
		       isnan(writer->main.bits_per_s) ? "its bandwidth is assumed: the type's"
						      : NULL);
	add_figure(writer, link, "bandwidth", writer->main.bits_per_s, QUANTITY_BITS_PER_S,
		   summed ? "assumed: what MLC measured for a hub's nodes, summed"
			  : "fitted to MLC's bandwidths");
	add_figure(writer, link, "propagation", writer->main.propagation_ps, QUANTITY_PS,
		   draft->latency_basis);
	if (strcmp(draft->types[LINK_MAIN], "on-die") != 0)
		add_figure(writer, link, "bank_busy", LINK_BANK_BUSY_PS, QUANTITY_PS,
			   "assumed: how latency rose with load on a Xeon Gold 5218's links");
	add_figure(writer, interconnect, "controller_latency", draft->vertex_ps, QUANTITY_PS,
		   "assumed; the links have the rest of each trip");
	if (hubs)
		add_figure(writer, interconnect, "switch_latency", draft->vertex_ps, QUANTITY_PS,
			   "likewise");
	if (!full)
		add_links(writer, interconnect);
	for (uint32_t from = 0; from < draft->count; from++)
		add_extra_latency(writer, interconnect, from);
}

static struct tree *draft_tree(const struct draft *draft, struct error *err)
{
	struct writer writer = { .draft = draft };
	struct tree *root = tree_new(TREE_MAP, NULL, NULL);

	add(&writer, root, TREE_SCALAR, "version", "1", NULL);
	if (draft->survey->processor[0])
		add(&writer, root, TREE_SCALAR, "description", draft->survey->processor, NULL);
	add_nodes(&writer, root);
	if (draft->links.count)
		add_interconnect(&writer, root);
	if (!writer.failed)
		return root;
	tree_free(root);
	error_format(err, "out of memory");
	return NULL;
}

struct target *draft_build(const struct draft *draft, struct error *err)
{
	struct tree *root = draft_tree(draft, err);
	char *yaml = root ? tree_format(root) : NULL;
	struct target *target = NULL;

	if (yaml)
		target = target_parse(yaml, "the imported target", draft->sets, draft->set_count,
				      err);
	else
		error_format(err, "out of memory");
	tree_free(root);
	free(yaml);
	return target;
}

static int mark_sets(struct tree *tree)
{
	array_for_each(child, &tree->children)
		if (mark_sets(*child))
			return -1;
	if (tree->kind == TREE_SCALAR && !strcmp(tree->origin, SET_ORIGIN))
		return tree_comment(tree, "given, not measured");
	return 0;
}

static void write_preamble(FILE *out, const struct draft *draft)
{
	static const char *const tools[TOOLS] = { "MLC", "numactl", "hwloc" };

	fputs("# Written by `simnuma target import`. Keys that are not here have their defaults.\n",
	      out);
	for (int tool = 0; tool < TOOLS; tool++) {
		const char *origin = draft->survey->origins[tool];

		if (!origin)
			continue;
		fprintf(out, "# From %s: ", tools[tool]);
		text_print(out, strrchr(origin, '/') ? strrchr(origin, '/') + 1 : origin, SIZE_MAX);
		fputc('\n', out);
	}
	if (!draft->survey->origins[TOOL_MLC])
		fputs("# No latency or bandwidth was measured. Import MLC's output too, if you can.\n",
		      out);
	if (draft->survey->loaded_left_out)
		fputs("# Left out: MLC's loaded latencies, whose idle latency or peak is not that of every\n"
		      "# core reading its own node. Run `mlc --loaded_latency` without other options.\n",
		      out);
	array_for_each(note, &draft->notes)
		fprintf(out, "# %s\n", *note);
}

char *draft_format(const struct draft *draft, struct error *err)
{
	struct tree *root = draft_tree(draft, err);
	char *yaml = NULL, *text = NULL;
	bool failed = !root;
	size_t size;
	FILE *out;

	for (size_t i = 0; i < draft->set_count && !failed; i++)
		failed = tree_set(root, draft->sets[i], SET_ORIGIN, err);
	if (!failed && !mark_sets(root))
		yaml = tree_format(root);
	out = yaml ? open_memstream(&text, &size) : NULL;
	if (out) {
		write_preamble(out, draft);
		fputs(yaml, out);
		text_close(out, &text);
	}
	if (!failed && !text)
		error_format(err, "out of memory");
	tree_free(root);
	free(yaml);
	return text;
}
