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
#define EXACT_DIGITS 13 /* for whole KiB, in MiB below 1024 */
#define SET_ORIGIN "--set"

static const struct {
	const char *section, *key;
	enum quantity quantity;
} keys[NODE_FIGURES] = {
	[NODE_CORES] = { NULL, "cores", QUANTITY_COUNT },
	[NODE_THREADS] = { NULL, "threads_per_core", QUANTITY_COUNT },
	[NODE_SOCKET] = { NULL, "socket", QUANTITY_COUNT },
	[NODE_CLOCK] = { NULL, "clock", QUANTITY_HZ },
	[NODE_WORK_PER_CYCLE] = { NULL, "work_per_cycle", QUANTITY_REAL },
	[NODE_MISSES_IN_FLIGHT] = { NULL, "misses_in_flight", QUANTITY_COUNT },
	[NODE_REORDER_WINDOW] = { NULL, "reorder_window", QUANTITY_COUNT },
	[NODE_DEMAND_MISSES] = { NULL, "demand_misses", QUANTITY_COUNT },
	[NODE_TLB_ENTRIES] = { NULL, "tlb_entries", QUANTITY_COUNT },
	[NODE_PRIVATE_CACHE] = { NULL, "private_cache", QUANTITY_BYTES },
	[NODE_CACHE_HIT] = { NULL, "cache_hit", QUANTITY_PS },
	[NODE_CACHE] = { NULL, "cache", QUANTITY_BYTES },
	[NODE_CACHES] = { NULL, "caches", QUANTITY_COUNT },
	[NODE_CACHE_WAYS] = { NULL, "cache_ways", QUANTITY_COUNT },
	[NODE_CACHE_LATENCY] = { NULL, "cache_latency", QUANTITY_PS },
	[NODE_DIRECTORY_LATENCY] = { NULL, "directory_latency", QUANTITY_PS },
	[NODE_MEMORY_SIZE] = { "memory", "size", QUANTITY_BYTES },
	[NODE_MEMORY_LATENCY] = { "memory", "latency", QUANTITY_PS },
	[NODE_MEMORY_BANDWIDTH] = { "memory", "bandwidth", QUANTITY_BYTES_PER_S },
	[NODE_WRITE_COST] = { "memory", "write_cost", QUANTITY_REAL },
	[NODE_BANK_BUSY] = { "memory", "bank_busy", QUANTITY_PS },
};

static const struct {
	const char *key;
	enum quantity quantity;
} link_keys[LINK_FIGURES] = {
	[LINK_BANDWIDTH] = { "bandwidth", QUANTITY_BITS_PER_S },
	[LINK_PROPAGATION] = { "propagation", QUANTITY_PS },
	[LINK_BANK_BUSY] = { "bank_busy", QUANTITY_PS },
	[LINK_STEP_LATENCY] = { "step_latency", QUANTITY_PS },
	[LINK_STEP_RATE] = { "step_rate", QUANTITY_BYTES_PER_S },
};

/* Running out of memory is noticed at the end: a NULL parent takes nothing. */
struct writer {
	const struct draft *draft;
	double common[NODE_FIGURES];
	double own[NODE_FIGURES][SURVEY_MAX_NODES]; /* NAN where a node has the common figure */
	double main[LINK_FIGURES]; /* what most links of LINK_MAIN have */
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
	int digits = !strcmp(key, "cache") ? EXACT_DIGITS : DIGITS;

	if (!isnan(value))
		add(writer, parent, TREE_SCALAR, key, units_format(value, quantity, digits).text,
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

static void find_own_figures(struct writer *writer, int figure)
{
	struct units_text common =
		units_format(writer->common[figure], keys[figure].quantity, DIGITS);

	for (uint32_t node = 0; node < writer->draft->count; node++) {
		double value = writer->draft->figures[figure][node];
		bool same = !strcmp(units_format(value, keys[figure].quantity, DIGITS).text,
				    common.text);

		writer->own[figure][node] = same ? NAN : value;
	}
}

static bool have_same_figures(const struct writer *writer, uint32_t a, uint32_t b)
{
	for (int figure = 0; figure < NODE_FIGURES; figure++) {
		double first = writer->own[figure][a], second = writer->own[figure][b];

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

		if (isnan(writer->own[figure][node]))
			continue;
		entry = section(writer, root, "per_node",
				"where a node differs; as reported, measured or fitted");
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
	return isnan(common) && may_lack ? median(all, draft->count) : common;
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
	if (draft->states_sockets)
		add_figure(writer, root, "sockets", draft->socket_count, QUANTITY_COUNT,
			   draft->basis[NODE_SOCKET]);
	node = section(writer, root, "node", NULL);
	for (int figure = 0; figure < NODE_FIGURES; figure++) {
		writer->common[figure] = common_figure(draft, figure);
		find_own_figures(writer, figure);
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
	double *values = calloc(draft->links.count, sizeof(*values));

	writer->failed |= !values;
	for (int figure = 0; figure < LINK_FIGURES && values; figure++) {
		size_t count = 0;

		array_for_each(link, &draft->links)
			if (link->role == LINK_MAIN)
				values[count++] = link->figures[figure];
		writer->main[figure] = median(values, count);
	}
	free(values);
}

/* Every type of link has 0 for these. */
static double unless_default(int figure, double value)
{
	return !value && (figure == LINK_BANK_BUSY || figure == LINK_STEP_LATENCY) ? NAN : value;
}

/* What a link has of its own, or NAN. */
static double own_link_figure(const struct writer *writer, const struct draft_link *link,
			      int figure)
{
	if (link->role != LINK_MAIN)
		return unless_default(figure, link->figures[figure]);
	return link->figures[figure] == writer->main[figure] ? NAN : link->figures[figure];
}

static bool is_full(const struct writer *writer)
{
	const struct draft *draft = writer->draft;
	bool full = draft->links.count == draft->count * (draft->count - 1) / 2;

	array_for_each(link, &draft->links)
		for (int figure = 0; figure < LINK_FIGURES; figure++)
			full &= link->role == LINK_MAIN &&
				isnan(own_link_figure(writer, link, figure));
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
		for (int figure = 0; figure < LINK_FIGURES; figure++)
			add_figure(writer, item, link_keys[figure].key,
				   own_link_figure(writer, link, figure),
				   link_keys[figure].quantity, NULL);
	}
}

/* A cell of a table by reader and home, unless it is 0. */
static void add_pair(struct writer *writer, struct tree *interconnect, const char *key, size_t cell,
		     double value, enum quantity quantity)
{
	const struct draft *draft = writer->draft;
	struct tree *row;

	if (!value)
		return;
	row = section(writer, interconnect, key,
		      "what the links leave unexplained, by reader and home");
	row = section(writer, row, id_text(draft, cell / draft->count).text, NULL);
	if (row)
		row->flow = true;
	add_figure(writer, row, id_text(draft, cell % draft->count).text, value, quantity, NULL);
}

static void add_pairs(struct writer *writer, struct tree *interconnect)
{
	const struct draft *draft = writer->draft;
	size_t count = draft->count;

	for (size_t cell = 0; cell < count * count; cell++)
		add_pair(writer, interconnect, "extra_latency", cell,
			 round(draft->extra_ps[cell / count][cell % count] / 100) * 100,
			 QUANTITY_PS);
	for (size_t cell = 0; cell < count * count; cell++)
		add_pair(writer, interconnect, "pair_bandwidth", cell,
			 draft->pair_gbs[cell / count][cell % count] * draft->pair_factor * 1e9,
			 QUANTITY_BYTES_PER_S);
}

static const char *rate_basis(const struct draft *draft, const struct draft_link *link)
{
	if (!link->gbs_assumed)
		return draft->gbs_measured ? "fitted to MLC's bandwidths" : "rated by the firmware";
	if (link->from >= draft->count && link->to >= draft->count)
		return "assumed: the sum of the links from a hub's nodes";
	return "assumed from the bandwidth of the memories";
}

static void add_main_link(struct writer *writer, struct tree *interconnect)
{
	const struct draft *draft = writer->draft;
	const char *basis[LINK_FIGURES] = {
		[LINK_PROPAGATION] = draft->latency_basis,
		[LINK_BANK_BUSY] =
			"assumed: how latency rose with load on a Xeon Gold 5218's links",
		[LINK_STEP_LATENCY] = "fitted likewise",
		[LINK_STEP_RATE] = "fitted likewise",
	};
	struct tree *link =
		section(writer, interconnect, "link",
			isnan(writer->main[LINK_BANDWIDTH]) ? "its bandwidth is assumed: the type's"
							    : NULL);

	array_for_each(each, &draft->links) {
		if (each->role != LINK_MAIN)
			continue;
		if (each->figures[LINK_BANDWIDTH] == writer->main[LINK_BANDWIDTH])
			basis[LINK_BANDWIDTH] = rate_basis(draft, each);
		if (each->has_curve)
			basis[LINK_BANK_BUSY] = "fitted to MLC's loaded latencies";
	}
	for (int figure = 0; figure < LINK_FIGURES; figure++)
		add_figure(writer, link, link_keys[figure].key,
			   unless_default(figure, writer->main[figure]), link_keys[figure].quantity,
			   basis[figure]);
}

static void add_interconnect(struct writer *writer, struct tree *root)
{
	const struct draft *draft = writer->draft;
	struct tree *interconnect = section(writer, root, "interconnect", NULL);
	bool hubs = false, full;

	find_main_link(writer);
	array_for_each(each, &draft->links)
		hubs |= each->role == LINK_TO_HUB;
	full = is_full(writer);
	add(writer, interconnect, TREE_SCALAR, "type", draft->types[LINK_MAIN], draft->type_basis);
	add(writer, interconnect, TREE_SCALAR, "topology", full ? "full" : "graph", NULL);
	add_main_link(writer, interconnect);
	add_figure(writer, interconnect, "controller_latency", draft->vertex_ps, QUANTITY_PS,
		   "assumed; the links have the rest of each trip");
	if (hubs)
		add_figure(writer, interconnect, "switch_latency", draft->vertex_ps, QUANTITY_PS,
			   "likewise");
	add_figure(writer, interconnect, "request", draft->request_bytes, QUANTITY_BYTES,
		   "fitted to MLC's bandwidths with writes");
	if (!full)
		add_links(writer, interconnect);
	add_pairs(writer, interconnect);
}

static struct tree *draft_tree(const struct draft *draft, struct error *err)
{
	struct writer writer = { .draft = draft };
	struct tree *root = tree_new(TREE_MAP, NULL, NULL);

	add(&writer, root, TREE_SCALAR, "version", "2", NULL);
	if (draft->survey->processor.name[0])
		add(&writer, root, TREE_SCALAR, "description", draft->survey->processor.name, NULL);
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
	fputs("# Written by `simnuma target import`. Keys that are not here have their defaults.\n",
	      out);
	for (int tool = 0; tool < TOOLS; tool++) {
		const char *origin = draft->survey->origins[tool];

		if (!origin)
			continue;
		fprintf(out, "# From %s: ", survey_tool_names[tool]);
		text_print(out, base_name(origin), SIZE_MAX);
		fputc('\n', out);
	}
	notes_print(out, draft->notes, "# ", "#   ");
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
