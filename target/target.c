#include "target/target.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "target/layout.h"
#include "target/presets.h"

/* A later format may have keys that this one would call mistakes. */
static int check_version(const struct tree *root, struct error *err)
{
	const struct tree *version = tree_find(root, "version");

	if (version && version->text && strtod(version->text, NULL) > TARGET_FORMAT_VERSION)
		return tree_error(
			version, err,
			"version %.20s is newer than this simnuma, which reads targets up "
			"to version %d; upgrade simnuma",
			version->text, TARGET_FORMAT_VERSION);
	return 0;
}

/* A target without a name takes its file's. */
static int add_name(struct tree *root, struct error *err)
{
	const char *slash = strrchr(root->origin, '/'), *file = slash ? slash + 1 : root->origin;
	const char *dot = strrchr(file, '.');
	char name[256];

	if (tree_find(root, "name") || !*file)
		return 0;
	snprintf(name, sizeof(name), "%.*s", dot && dot > file ? (int)(dot - file) : 255, file);
	return tree_add(root, TREE_SCALAR, "name", name) ? 0 : error_no_memory(err);
}

static int complete_link(struct tree *section, struct error *err)
{
	struct tree *defaults = link_type_defaults(tree_find(section, "type"), err);
	int status;

	if (!defaults)
		return -1;
	status = keys_complete(tree_find(section, "link"), link_keys, tree_find(defaults, "link"));
	tree_free(defaults);
	return status ? error_no_memory(err) : 0;
}

/* The table's defaults come first, because they say which link type gives the rest. */
static int add_defaults(struct tree *root, struct error *err)
{
	struct tree *group = tree_at(root, "interconnect.group"), *of_type;
	struct tree defaults = { .kind = TREE_MAP, .children = { &of_type, 1, 1 } };
	bool failed;

	if (keys_complete(root, target_keys, NULL))
		return error_no_memory(err);
	if (group && complete_link(group, err))
		return -1;
	of_type = link_type_defaults(tree_at(root, "interconnect.type"), err);
	if (!of_type)
		return -1;
	of_type->key = strdup("interconnect");
	failed = !of_type->key || keys_complete(root, target_keys, &defaults);
	tree_free(of_type);
	return failed ? error_no_memory(err) : 0;
}

/* Listing links is enough to ask for a graph. */
static int imply_graph(struct tree *root, struct error *err)
{
	struct tree *section = tree_find(root, "interconnect");

	if (!tree_find(section, "links") || tree_find(section, "topology"))
		return 0;
	return tree_add(section, TREE_SCALAR, "topology", "graph") ? 0 : error_no_memory(err);
}

/* With the defaults filled in, the settings have every key of this format. */
static int raise_version(struct tree *version, struct error *err)
{
	char *text = strdup(units_format(TARGET_FORMAT_VERSION, QUANTITY_COUNT, 6).text);

	if (!text)
		return error_no_memory(err);
	free(version->text);
	version->text = text;
	return 0;
}

static int read_settings(struct target *target, struct settings *settings, struct error *err)
{
	struct tree *root = target->settings;

	if (check_version(root, err) || tree_require_values(root, err) ||
	    keys_read(root, target_keys, "", settings, err))
		return -1;
	if (!settings->node_count)
		return tree_error(root, err,
				  "the key 'nodes' is missing; add one such as 'nodes: 2'");
	if (add_name(root, err))
		return -1;
	target->source = tree_format(root);
	if (!target->source)
		return error_no_memory(err);
	if (imply_graph(root, err) || add_defaults(root, err) ||
	    keys_read(root, target_keys, "", settings, err))
		return -1;
	link_type_mark(settings->type, &settings->link);
	if (settings->group_type)
		link_type_mark(settings->group_type, &settings->group_link);
	if (wiring_check_lanes(tree_at(root, "interconnect.link"), &settings->link, err) ||
	    wiring_check_lanes(tree_at(root, "interconnect.group.link"), &settings->group_link,
			       err))
		return -1;
	return raise_version(tree_find(root, "version"), err);
}

static int build(struct target *target, struct error *err)
{
	struct settings settings = { 0 };
	int storage_node = 0;

	if (read_settings(target, &settings, err))
		return -1;
	target->name = text_valid(settings.name);
	target->description = text_valid(settings.description ? settings.description : "");
	if (!target->name || !target->description)
		return error_no_memory(err);
	target->interconnect = settings.interconnect;
	target->storage = settings.storage;
	target->os = settings.os;
	target->time_slice_ps = settings.time_slice_ps;
	if (layout_nodes(target, &settings, err) || layout_links(target, &settings, err) ||
	    layout_sockets(target, &settings, err) || layout_pairs(target, &settings, err))
		return -1;
	if (strcasecmp(settings.storage_node, "auto") != 0)
		storage_node = layout_find_node(target, tree_at(target->settings, "storage.node"),
						"storage.node", err);
	target->storage.node = (uint32_t)storage_node;
	return storage_node < 0 ? -1 : 0;
}

/* The settings outlive the names of their origins. */
static void forget_origins(struct tree *tree)
{
	tree->origin = "";
	array_for_each(child, &tree->children)
		forget_origins(*child);
}

/* Takes the tree, which may be NULL after a failure. */
static struct target *from_tree(struct tree *root, const char *const *sets, size_t set_count,
				struct error *err)
{
	struct target *target = root ? calloc(1, sizeof(*target)) : NULL;
	struct origin {
		char text[160];
	} *origins = calloc(set_count + 1, sizeof(*origins));
	int status = !root ? -1 : !target || !origins ? error_no_memory(err) : 0;

	if (target)
		target->settings = root;
	else
		tree_free(root);
	if (!status)
		status = tree_expect(root, TREE_MAP, "a target", err);
	for (size_t i = 0; i < set_count && !status; i++) {
		snprintf(origins[i].text, sizeof(origins[i].text), "--set %s", sets[i]);
		status = tree_set(root, sets[i], origins[i].text, err);
	}
	if (status || build(target, err)) {
		target_free(target);
		target = NULL;
	} else {
		forget_origins(root);
	}
	free(origins);
	return target;
}

struct target *target_parse(const char *yaml, const char *origin, const char *const *sets,
			    size_t set_count, struct error *err)
{
	return from_tree(tree_parse(yaml, origin, err), sets, set_count, err);
}

/* A file of the name wins over a preset, but the default is always the preset. */
struct target *target_load(const char *name, const char *const *sets, size_t set_count,
			   struct error *err)
{
	struct nearest nearest = { .word = name ? name : TARGET_DEFAULT_PRESET };
	bool folder = false;
	struct stat status;

	if (name) {
		bool found = !stat(name, &status);

		folder = found && S_ISDIR(status.st_mode);
		if (found ? !folder : errno != ENOENT)
			return from_tree(tree_read_file(name, err), sets, set_count, err);
	}
	for (const struct preset *preset = presets; preset->name; preset++) {
		if (!strcasecmp(preset->name, nearest.word))
			return target_parse(preset->yaml, preset->name, sets, set_count, err);
		nearest_offer(&nearest, preset->name);
	}
	if (folder)
		error_format(err, "%s: is a directory; give a YAML file or a preset", name);
	else if (nearest.best)
		error_format(err, "%s: no such file or preset; did you mean the preset '%s'?",
			     nearest.word, nearest.best);
	else
		error_format(err,
			     "%s: no such file or preset; `simnuma target list` names the presets",
			     nearest.word);
	return NULL;
}

char *target_source(const struct target *target)
{
	return strdup(target->source);
}

int target_find_node(const struct target *target, uint32_t id)
{
	for (uint32_t node = 0; node < target->node_count; node++)
		if (target->nodes[node].id == id)
			return (int)node;
	return -1;
}

const char *target_vertex_name(const struct target *target, uint32_t vertex, char *name,
			       size_t size)
{
	if (vertex < target->node_count)
		snprintf(name, size, "node %u", target->nodes[vertex].id);
	else
		snprintf(name, size, "switch %s",
			 target->switch_names[vertex - target->node_count]);
	return name;
}

void target_free(struct target *target)
{
	if (!target)
		return;
	for (uint32_t i = 0; i < target->interconnect.switch_count; i++)
		free(target->switch_names[i]);
	free(target->switch_names);
	free(target->interconnect.links);
	free(target->interconnect.extra_latency_ps);
	free(target->interconnect.pair_bytes_per_s);
	free(target->nodes);
	free(target->name);
	free(target->description);
	free(target->source);
	tree_free(target->settings);
	free(target);
}
