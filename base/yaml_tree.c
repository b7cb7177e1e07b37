#include "base/yaml_tree.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"

struct tree *tree_new(enum tree_kind kind, const char *key, const char *text)
{
	struct tree *tree = calloc(1, sizeof(*tree));

	if (!tree)
		return NULL;
	tree->kind = kind;
	tree->origin = "";
	tree->key = key ? strdup(key) : NULL;
	tree->text = kind == TREE_SCALAR ? strdup(text ? text : "") : NULL;
	if ((key && !tree->key) || (kind == TREE_SCALAR && !tree->text)) {
		tree_free(tree);
		return NULL;
	}
	return tree;
}

void tree_free(struct tree *tree)
{
	if (!tree)
		return;
	array_for_each(child, &tree->children)
		tree_free(*child);
	array_free(&tree->children);
	free(tree->key);
	free(tree->text);
	free(tree->comment);
	free(tree);
}

int tree_append(struct tree *parent, struct tree *child)
{
	struct tree **slot = child ? array_push(&parent->children) : NULL;

	if (!slot) {
		tree_free(child);
		return -1;
	}
	*slot = child;
	return 0;
}

struct tree *tree_add(struct tree *parent, enum tree_kind kind, const char *key, const char *text)
{
	struct tree *child = tree_new(kind, key, text);

	if (!child || tree_append(parent, child))
		return NULL;
	child->origin = parent->origin;
	child->line = parent->line;
	return child;
}

struct tree *tree_copy(const struct tree *tree)
{
	struct tree *copy = tree_new(tree->kind, tree->key, tree->text);

	if (!copy)
		return NULL;
	copy->flow = tree->flow;
	copy->blank = tree->blank;
	copy->origin = tree->origin;
	copy->line = tree->line;
	array_for_each(child, &tree->children) {
		if (tree_append(copy, tree_copy(*child))) {
			tree_free(copy);
			return NULL;
		}
	}
	return copy;
}

int tree_comment(struct tree *tree, const char *format, ...)
{
	va_list args;
	char *text;
	int length;

	va_start(args, format);
	length = vasprintf(&text, format, args);
	va_end(args);
	if (length < 0)
		return -1;
	free(tree->comment);
	tree->comment = text;
	return 0;
}

static struct tree *find_part(const struct tree *map, const char *key, size_t length)
{
	if (!map || map->kind != TREE_MAP)
		return NULL;
	array_for_each(child, &map->children)
		if (!strncmp((*child)->key, key, length) && !(*child)->key[length])
			return *child;
	return NULL;
}

struct tree *tree_find(const struct tree *map, const char *key)
{
	return find_part(map, key, strlen(key));
}

struct tree *tree_at(const struct tree *map, const char *path)
{
	size_t length = strcspn(path, ".");
	struct tree *child = find_part(map, path, length);

	return path[length] ? tree_at(child, path + length + 1) : child;
}

void tree_locate(const struct tree *tree, struct error *err)
{
	if (tree->line)
		error_format_prefix(err, "%s:%u", tree->origin, tree->line);
	else
		error_format_prefix(err, "%s", tree->origin);
}

static bool is_blank_number(const struct tree *tree)
{
	return tree->blank && isdigit((unsigned char)tree->key[0]);
}

/* Within braces a comma ends a key or a value, so half of "1,3" is left as a key of its own. */
static int refuse_blank(struct tree *const *child, const struct tree *map, struct error *err)
{
	struct tree *const *end = map->children.items + map->children.count;
	const struct tree *before = child > map->children.items ? child[-1] : NULL;
	bool in_value = before && before->text && before->line == (*child)->line;
	const char *key = (*child)->key, *colon = strchr(key, ':');
	char whole[128];

	if (colon && colon[1])
		return tree_error(
			*child, err,
			"'%.60s' has no value; put a space after the colon, as in '%.*s: %.60s'",
			key, (int)(colon - key), key, colon + 1);
	if (!is_blank_number(*child) ||
	    (!in_value && (child + 1 == end || child[1]->line != (*child)->line)))
		return tree_error(*child, err, "'%.60s' has no value; give one, or remove the key",
				  (*child)->key);
	snprintf(whole, sizeof(whole), "%s", in_value ? before->text : (*child)->key);
	for (struct tree *const *part = child + !in_value; part < end; part++) {
		size_t used = strlen(whole);

		if (!in_value || is_blank_number(*part))
			snprintf(whole + used, sizeof(whole) - used, ",%s", (*part)->key);
		if (!is_blank_number(*part))
			break;
	}
	if (whole[strspn(whole, "0123456789,- ")])
		return tree_error(
			*child, err,
			"'%.60s' has no value, since a comma ends an entry within braces; "
			"write '%s' with a decimal point and no separators",
			key, whole);
	return tree_error(*child, err,
			  "'%.60s' has no value, since a comma ends an entry within braces; "
			  "put a list in quotes, as in \"%s\"%s",
			  (*child)->key, whole,
			  in_value ? ", and write a number with a point" : "");
}

int tree_require_values(const struct tree *tree, struct error *err)
{
	array_for_each(child, &tree->children) {
		if (tree->kind == TREE_MAP && (*child)->blank)
			return refuse_blank(child, tree, err);
		if (tree_require_values(*child, err))
			return -1;
	}
	return 0;
}

int tree_expect(const struct tree *tree, enum tree_kind kind, const char *what, struct error *err)
{
	static const char *const nouns[] = {
		[TREE_SCALAR] = "a single value",
		[TREE_MAP] = "keys with values, as in {key: value}",
		[TREE_LIST] = "a list",
	};

	if (tree->kind == kind || (tree->kind == TREE_SCALAR && !tree->text[0]))
		return 0;
	if (tree->kind == TREE_SCALAR)
		return tree_error(tree, err, "%s takes %s, not '%.60s'", what, nouns[kind],
				  tree->text);
	return tree_error(tree, err, "%s takes %s, not a %s", what, nouns[kind],
			  tree->kind == TREE_MAP ? "map" : "list");
}

static int fold(char letter)
{
	return letter == '-' ? '_' : tolower((unsigned char)letter);
}

static int find_word(const char *word, const char *const *choices, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		size_t at = 0;

		while (word[at] && fold(word[at]) == fold(choices[i][at]))
			at++;
		if (!word[at] && !choices[i][at])
			return (int)i;
	}
	return -1;
}

/* Appends the nearest choice to the error, or else all of them. */
static void add_remedy(const char *word, const char *const *choices, size_t count,
		       struct error *err)
{
	struct nearest nearest = { .word = word };
	size_t used = strlen(err->text);

	for (size_t i = 0; i < count; i++)
		nearest_offer(&nearest, choices[i]);
	if (nearest.best) {
		snprintf(err->text + used, sizeof(err->text) - used, "; did you mean '%s'?",
			 nearest.best);
		return;
	}
	for (size_t i = 0; i < count; i++, used = strlen(err->text))
		snprintf(err->text + used, sizeof(err->text) - used, "%s%s",
			 i ? ", " : "; use one of ", choices[i]);
}

int word_choose(const char *word, const char *const *choices, size_t count, struct error *err)
{
	int index = find_word(word, choices, count);

	if (index < 0) {
		error_format(err, "'%.60s' is unknown", word);
		add_remedy(word, choices, count, err);
	}
	return index;
}

int tree_check_keys(struct tree *map, const char *const *known, size_t count, const char *where,
		    struct error *err)
{
	if (tree_expect(map, TREE_MAP, *where ? where : "the file", err))
		return -1;
	array_for_each(slot, &map->children) {
		struct tree *child = *slot;
		int index = find_word(child->key, known, count);

		if (index < 0) {
			error_format(err, "unknown key '%.60s'%s%s", child->key,
				     *where ? " in " : "", where);
			add_remedy(child->key, known, count, err);
			tree_locate(child, err);
			return -1;
		}
		if (!strcmp(child->key, known[index]))
			continue;
		if (tree_find(map, known[index]))
			return tree_error(child, err, "'%s' is given twice; remove one",
					  known[index]);
		memcpy(child->key, known[index], strlen(child->key));
	}
	return 0;
}
