/* tree_set(): what --set does to a tree. */
#include <string.h>

#include "base/yaml_tree.h"

static void forget_lines(struct tree *tree)
{
	tree->line = 0;
	array_for_each(child, &tree->children)
		forget_lines(*child);
}

/* The child that a part of a path names; a map gets one if it has none. */
static struct tree *step(struct tree *parent, const char *part, const char *origin,
			 struct error *err)
{
	struct tree *child;

	if (parent->kind == TREE_LIST) {
		size_t index = strtoul(part, NULL, 10);

		if (!part[strspn(part, "0123456789")] && index < parent->children.count)
			return parent->children.items[index];
		error_format(err, "%s: '%.60s' is no item of a list of %zu, numbered from 0",
			     origin, part, parent->children.count);
		return NULL;
	}
	if (parent->kind == TREE_SCALAR) {
		free(parent->text);
		parent->text = NULL;
		parent->kind = TREE_MAP;
		parent->blank = false;
		parent->origin = origin;
		parent->line = 0;
	}
	child = tree_find(parent, part);
	array_for_each(other, &parent->children)
		if (!child && !strcasecmp((*other)->key, part))
			child = *other;
	if (child)
		return child;
	child = tree_add(parent, TREE_SCALAR, part, "");
	if (!child) {
		error_format(err, "out of memory");
		return NULL;
	}
	child->origin = origin;
	child->line = 0;
	return child;
}

/* Leaves in `value` what is to be freed. */
static int assign(struct tree *tree, struct tree *value, struct error *err)
{
	struct tree old = *tree;

	if (tree->kind != TREE_MAP || value->kind != TREE_MAP) {
		*tree = *value;
		*value = old;
		value->key = tree->key;
		tree->key = old.key;
		return 0;
	}
	array_for_each(child, &value->children) {
		struct tree *place = step(tree, (*child)->key, value->origin, err);

		if (!place || assign(place, *child, err))
			return -1;
	}
	return 0;
}

/* Only brackets and quotes make a value YAML, so that a name may hold ": " or "#". */
static struct tree *parse_value(const char *text, const char *origin, struct error *err)
{
	struct tree *value;

	text += strspn(text, " ");
	if (*text && strchr("[{\"'", *text))
		return tree_parse(text, origin, err);
	value = tree_new(TREE_SCALAR, NULL, text);
	if (!value) {
		error_format(err, "out of memory");
		return NULL;
	}
	value->origin = origin;
	value->blank = !*text;
	return value;
}

static struct tree *walk(struct tree *tree, char *path, const char *origin, struct error *err)
{
	for (unsigned int depth = 0; tree && path; depth++) {
		char *part = strsep(&path, ".");

		part += strspn(part, " ");
		for (size_t end = strlen(part); end && part[end - 1] == ' '; end--)
			part[end - 1] = 0;
		if (!*part || depth == TREE_MAX_DEPTH) {
			error_format(err, "%s: the key must be up to %d names with dots between",
				     origin, TREE_MAX_DEPTH);
			return NULL;
		}
		tree = step(tree, part, origin, err);
	}
	return tree;
}

int tree_set(struct tree *root, const char *assignment, const char *origin, struct error *err)
{
	const char *equals = strchr(assignment, '=');
	struct tree *value, *place;
	int status = -1;
	char *path;

	if (!equals)
		return error_set(err, "%s: write KEY=VALUE", origin);
	path = strndup(assignment, (size_t)(equals - assignment));
	if (!path)
		return error_no_memory(err);
	value = parse_value(equals + 1, origin, err);
	place = value ? walk(root, path, origin, err) : NULL;
	if (place) {
		forget_lines(value);
		status = assign(place, value, err);
	}
	tree_free(value);
	free(path);
	return status;
}
