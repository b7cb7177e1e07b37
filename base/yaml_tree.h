/*
 * A YAML document as a tree whose every value knows its file and line. Reading resolves aliases
 * and merge keys, refuses a key that comes twice, and stops at once at the limits below.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/array.h"
#include "base/error.h"

#define TREE_MAX_BYTES (4 << 20)
#define TREE_MAX_DEPTH 32
#define TREE_MAX_VALUES 200000 /* with aliases expanded; their text may be 4 * TREE_MAX_BYTES */
#define TREE_MAX_ANCHORS 1000

enum tree_kind {
	TREE_SCALAR,
	TREE_MAP,
	TREE_LIST
};

struct tree {
	enum tree_kind kind;
	char *key; /* in a map; otherwise NULL */
	char *text; /* of a scalar, "" for no value; otherwise NULL */
	char *comment; /* for tree_format(); may be NULL */
	bool flow; /* tree_format() puts it on one line */
	bool blank; /* nothing at all was written for it, not even "" */
	const char *origin; /* borrowed: the file's name */
	uint32_t line; /* from 1; 0 if it has none */
	ARRAY(struct tree *) children; /* in the file's order */
};

/*
 * `path` and `origin` must outlive the tree. An empty document is an empty map. A file may be
 * pasted from a page, with no-break spaces or within a Markdown fence.
 */
struct tree *tree_read_file(const char *path, struct error *err);
struct tree *tree_parse(const char *yaml, const char *origin, struct error *err);

/* YAML that tree_parse() reads back, or NULL without memory. The caller frees it. */
char *tree_format(const struct tree *tree);

/* These three return NULL without memory. `key` and `text` are copied, and may be NULL. */
struct tree *tree_new(enum tree_kind kind, const char *key, const char *text);
struct tree *tree_copy(const struct tree *tree);
/* Appends a new child that has its parent's origin and line. */
struct tree *tree_add(struct tree *parent, enum tree_kind kind, const char *key, const char *text);

/* Takes the child, which may be NULL, also on failure. Returns 0, or -1 without memory. */
int tree_append(struct tree *parent, struct tree *child);

/* Returns 0, or -1 without memory. */
__attribute__((format(printf, 2, 3))) int tree_comment(struct tree *tree, const char *format, ...);

void tree_free(struct tree *tree);

/* The child with exactly this key, or NULL; `map` may be NULL. */
struct tree *tree_find(const struct tree *map, const char *key);

/* The same along a path such as "node.memory.size". */
struct tree *tree_at(const struct tree *map, const char *path);

/*
 * Applies "a.b.c=VALUE", where VALUE is YAML, a number picks an item of a list, and a map merges
 * with the map that is there. Errors about the new values name `origin`, which is borrowed.
 */
int tree_set(struct tree *root, const char *assignment, const char *origin, struct error *err);

/* Puts "FILE:LINE: " in front of the error that is there. */
void tree_locate(const struct tree *tree, struct error *err);

/* For `return tree_error(tree, err, "format", ...)`. */
#define tree_error(tree, err, ...) \
	(error_format(err, __VA_ARGS__), tree_locate(tree, err), error_status())

/* Refuses a key, at any depth, after which nothing is written. */
int tree_require_values(const struct tree *tree, struct error *err);

/* Refuses another kind of value; `what` names it. No value at all passes for an empty map. */
int tree_expect(const struct tree *tree, enum tree_kind kind, const char *what, struct error *err);

/*
 * Refuses a key that is not among `known`, and suggests the nearest. A key in another letter case,
 * or with '-' for '_', is respelled. `where` names the map, or is "" for the whole document.
 */
int tree_check_keys(struct tree *map, const char *const *known, size_t count, const char *where,
		    struct error *err);

/* The index of `word` in any letter case, or -1 and an error that lists the choices. */
int word_choose(const char *word, const char *const *choices, size_t count, struct error *err);
