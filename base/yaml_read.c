/* Builds a tree from libyaml's events. Its own loader would set no bound on depth or aliases. */
#include <string.h>
#include <yaml.h>

#include "base/text.h"
#include "base/yaml_tree.h"

struct anchor {
	char *name;
	struct tree *value;
};

struct reader {
	yaml_parser_t parser;
	yaml_event_t event;
	const char *yaml, *origin;
	size_t values, bytes;
	ARRAY(struct anchor) anchors;
	struct error *err;
};

static int refuse(struct reader *reader, const char *problem)
{
	return error_set(reader->err, "%s:%zu: %s", reader->origin,
			 reader->event.start_mark.line + 1, problem);
}

static int refuse_past(struct reader *reader, int limit, const char *what)
{
	return error_set(reader->err, "%s:%zu: more than the limit of %d %s", reader->origin,
			 reader->event.start_mark.line + 1, limit, what);
}

static int syntax_error(struct reader *reader)
{
	const yaml_parser_t *parser = &reader->parser;
	size_t line = parser->problem_mark.line + 1;
	const char *text = reader->yaml;
	char context[160] = "";

	if (!parser->problem)
		return error_no_memory(reader->err);
	if (parser->error == YAML_READER_ERROR) {
		line = 1;
		for (size_t i = 0; i < parser->problem_offset && text[i]; i++)
			line += text[i] == '\n';
	}
	for (size_t i = 1; i < line && strchr(text, '\n'); i++)
		text = strchr(text, '\n') + 1;
	if (text[strspn(text, " ")] == '\t')
		snprintf(context, sizeof(context), "; indent with spaces, not tabs");
	else if (parser->context)
		snprintf(context, sizeof(context), " %s that starts on line %zu", parser->context,
			 parser->context_mark.line + 1);
	return error_set(reader->err, "%s:%zu: not valid YAML: %s%s", reader->origin, line,
			 parser->problem, context);
}

static int next_event(struct reader *reader)
{
	yaml_event_delete(&reader->event);
	return yaml_parser_parse(&reader->parser, &reader->event) ? 0 : syntax_error(reader);
}

/* Counts a value, and all that is in it, against the limits. */
static int charge(struct reader *reader, const struct tree *tree, unsigned int depth)
{
	reader->bytes +=
		(tree->key ? strlen(tree->key) : 0) + (tree->text ? strlen(tree->text) : 0);
	if (depth > TREE_MAX_DEPTH)
		return refuse_past(reader, TREE_MAX_DEPTH, "levels of nesting");
	if (++reader->values > TREE_MAX_VALUES)
		return refuse_past(reader, TREE_MAX_VALUES, "values, with aliases expanded");
	if (reader->bytes > 4 * (size_t)TREE_MAX_BYTES)
		return refuse_past(reader, 4 * TREE_MAX_BYTES >> 20, "MiB, with aliases expanded");
	array_for_each(child, &tree->children)
		if (charge(reader, *child, depth + 1))
			return -1;
	return 0;
}

static const struct tree *find_anchor(const struct reader *reader, const char *name)
{
	for (size_t i = reader->anchors.count; i--;)
		if (!strcmp(reader->anchors.items[i].name, name))
			return reader->anchors.items[i].value;
	return NULL;
}

static int add_anchor(struct reader *reader, const char *name, const struct tree *value)
{
	struct anchor *anchor;

	if (reader->anchors.count == TREE_MAX_ANCHORS)
		return refuse_past(reader, TREE_MAX_ANCHORS, "anchors");
	if (charge(reader, value, 0))
		return -1;
	anchor = array_push(&reader->anchors);
	if (!anchor)
		return error_no_memory(reader->err);
	*anchor = (struct anchor){ strdup(name), tree_copy(value) };
	return anchor->name && anchor->value ? 0 : error_no_memory(reader->err);
}

static int compare_keys(const void *left, const void *right)
{
	const struct tree *a = *(struct tree *const *)left, *b = *(struct tree *const *)right;
	int order = strcmp(a->key, b->key);

	return order ? order : (a->line > b->line) - (a->line < b->line);
}

static int check_unique(struct reader *reader, const struct tree *map)
{
	size_t count = map->children.count, size = sizeof(struct tree *);
	struct tree **sorted;
	int status = 0;

	if (count < 2)
		return 0;
	sorted = calloc(count, size);
	if (!sorted)
		return error_no_memory(reader->err);
	memcpy(sorted, map->children.items, count * size);
	qsort(sorted, count, size, compare_keys);
	for (size_t i = 1; i < count && !status; i++)
		if (!strcmp(sorted[i - 1]->key, sorted[i]->key))
			status = tree_error(sorted[i], reader->err,
					    "'%.60s' is given twice, first on line %u; remove one",
					    sorted[i]->key, sorted[i - 1]->line);
	free(sorted);
	return status;
}

/* Adds to `map` the keys that it lacks from a map, or from each of a list of maps. */
static int merge(struct reader *reader, struct tree *map, const struct tree *from)
{
	if (from->kind == TREE_SCALAR)
		return tree_error(from, reader->err, "'<<' takes the alias of a map");
	array_for_each(child, &from->children) {
		if (map->children.count > TREE_MAX_ANCHORS)
			return refuse_past(reader, TREE_MAX_ANCHORS, "keys in a map with '<<'");
		if (from->kind == TREE_LIST) {
			if (merge(reader, map, *child))
				return -1;
		} else if (!tree_find(map, (*child)->key) && tree_append(map, tree_copy(*child))) {
			return error_no_memory(reader->err);
		}
	}
	return 0;
}

static int resolve_merge_key(struct reader *reader, struct tree *map)
{
	struct tree *from = tree_find(map, "<<");
	size_t kept = 0;
	int status;

	if (!from)
		return 0;
	array_for_each(child, &map->children)
		if (*child != from)
			map->children.items[kept++] = *child;
	map->children.count = kept;
	status = merge(reader, map, from);
	tree_free(from);
	return status;
}

static struct tree *read_value(struct reader *reader, unsigned int depth);

static struct tree *read_pair(struct reader *reader, unsigned int depth)
{
	struct tree *key = read_value(reader, depth), *value = NULL;

	if (key && key->kind != TREE_SCALAR)
		refuse(reader,
		       "a key must be a single word or number; write a list as in \"0,8\", with the quotes");
	else if (key && !next_event(reader))
		value = read_value(reader, depth);
	if (value) {
		reader->values--; /* the key was counted as one */
		value->key = key->text;
		value->line = key->line;
		key->text = NULL;
	}
	tree_free(key);
	return value;
}

static int read_children(struct reader *reader, struct tree *tree, unsigned int depth)
{
	for (;;) {
		struct tree *child;

		if (next_event(reader))
			return -1;
		if (reader->event.type == YAML_SEQUENCE_END_EVENT)
			return 0;
		if (reader->event.type == YAML_MAPPING_END_EVENT)
			return check_unique(reader, tree) ? -1 : resolve_merge_key(reader, tree);
		child = tree->kind == TREE_MAP ? read_pair(reader, depth)
					       : read_value(reader, depth);
		if (!child)
			return -1;
		if (tree_append(tree, child))
			return error_no_memory(reader->err);
	}
}

/* The value that the current event starts, without the children that follow. */
static int start_value(struct reader *reader, struct tree **tree, const yaml_char_t **anchor)
{
	const yaml_event_t *event = &reader->event;
	const struct tree *aliased;

	if (event->type == YAML_ALIAS_EVENT) {
		aliased = find_anchor(reader, (const char *)event->data.alias.anchor);
		if (!aliased)
			return refuse(reader, "this alias has no complete anchor before it");
		*tree = tree_copy(aliased);
	} else if (event->type == YAML_SCALAR_EVENT) {
		if (memchr(event->data.scalar.value, 0, event->data.scalar.length))
			return refuse(reader, "a value cannot hold the character zero");
		*tree = tree_new(TREE_SCALAR, NULL, (const char *)event->data.scalar.value);
		*anchor = event->data.scalar.anchor;
	} else if (event->type == YAML_MAPPING_START_EVENT) {
		*tree = tree_new(TREE_MAP, NULL, NULL);
		*anchor = event->data.mapping_start.anchor;
	} else {
		*tree = tree_new(TREE_LIST, NULL, NULL);
		*anchor = event->data.sequence_start.anchor;
	}
	if (!*tree)
		return error_no_memory(reader->err);
	if (event->type == YAML_SCALAR_EVENT)
		(*tree)->blank = !event->data.scalar.length &&
				 event->data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
	(*tree)->origin = reader->origin;
	(*tree)->line = (uint32_t)event->start_mark.line + 1;
	return 0;
}

static struct tree *read_value(struct reader *reader, unsigned int depth)
{
	bool opens = reader->event.type == YAML_MAPPING_START_EVENT ||
		     reader->event.type == YAML_SEQUENCE_START_EVENT;
	const yaml_char_t *anchor = NULL;
	struct tree *tree = NULL;
	char *name = NULL;
	int status = start_value(reader, &tree, &anchor);

	if (!status && anchor) {
		name = strdup((const char *)anchor);
		status = name ? 0 : error_no_memory(reader->err);
	}
	if (status || charge(reader, tree, depth) ||
	    (opens && read_children(reader, tree, depth + 1)) ||
	    (name && add_anchor(reader, name, tree))) {
		tree_free(tree);
		tree = NULL;
	}
	free(name);
	return tree;
}

/* Skips to the first event of the next document's value, or to the end of the stream. */
static int next_document(struct reader *reader)
{
	for (;;) {
		const yaml_event_t *event = &reader->event;

		if (next_event(reader))
			return -1;
		if (event->type == YAML_SCALAR_EVENT && !event->data.scalar.length)
			continue;
		if (event->type != YAML_STREAM_START_EVENT &&
		    event->type != YAML_DOCUMENT_START_EVENT &&
		    event->type != YAML_DOCUMENT_END_EVENT)
			return 0;
	}
}

static struct tree *read_stream(struct reader *reader)
{
	struct tree *tree;

	if (next_document(reader))
		return NULL;
	if (reader->event.type == YAML_STREAM_END_EVENT) {
		tree = tree_new(TREE_MAP, NULL, NULL);
		if (tree) {
			tree->origin = reader->origin;
			tree->line = 1;
		} else {
			error_format(reader->err, "out of memory");
		}
		return tree;
	}
	tree = read_value(reader, 0);
	if (tree && !next_document(reader)) {
		if (reader->event.type == YAML_STREAM_END_EVENT)
			return tree;
		refuse(reader, "a second document starts here; keep one in a file");
	}
	tree_free(tree);
	return NULL;
}

struct tree *tree_parse(const char *yaml, const char *origin, struct error *err)
{
	struct reader reader = { .yaml = yaml, .origin = origin, .err = err };
	size_t size = strlen(yaml);
	struct tree *tree;

	if (size > TREE_MAX_BYTES) {
		refuse_past(&reader, TREE_MAX_BYTES >> 20, "MiB");
		return NULL;
	}
	if (!yaml_parser_initialize(&reader.parser)) {
		error_format(err, "out of memory");
		return NULL;
	}
	yaml_parser_set_input_string(&reader.parser, (const unsigned char *)yaml, size);
	tree = read_stream(&reader);
	array_for_each(anchor, &reader.anchors) {
		free(anchor->name);
		tree_free(anchor->value);
	}
	array_free(&reader.anchors);
	yaml_event_delete(&reader.event);
	yaml_parser_delete(&reader.parser);
	return tree;
}

static bool is_fence(const char *line)
{
	return !strncmp(line, "```", 3) || !strncmp(line, "~~~", 3);
}

static char *next_line(char *line)
{
	char *end = strchrnul(line, '\n');

	return end + (*end != 0);
}

/*
 * Blanks the fences of Markdown and the prose around them, so that each line keeps its number. A
 * single fence is only blanked: it may have opened or closed the block.
 */
static void keep_fenced(char *text)
{
	size_t fences = 0;
	bool inside = false;

	for (char *line = text; *line; line = next_line(line))
		fences += is_fence(line);
	for (char *line = text; *line; line = next_line(line)) {
		bool fence = is_fence(line);

		if (fence || (fences > 1 && !inside))
			memset(line, ' ', strcspn(line, "\n"));
		inside ^= fence;
	}
}

struct tree *tree_read_file(const char *path, struct error *err)
{
	char *yaml = text_read_file(path, TREE_MAX_BYTES, err);
	struct tree *tree;

	if (!yaml)
		return NULL;
	text_plain_spaces(yaml);
	keep_fenced(yaml);
	tree = tree_parse(yaml, path, err);
	free(yaml);
	return tree;
}
