/* The keys of a target file, as tables that drive reading, defaults, limits and `target show`. */
#pragma once

#include "base/units.h"
#include "base/yaml_tree.h"
#include "target/target.h"

#define TARGET_FORMAT_VERSION 2
#define MAX_LANES 4096

enum key_type {
	KEY_U32,
	KEY_U64,
	KEY_DOUBLE,
	KEY_CHOICE, /* a KEY_U32: the index of a word in `keys` */
	KEY_TEXT, /* stored as a pointer into the tree */
	KEY_LINK_RATE, /* stored in a whole struct target_link: it may be the rate of one lane */
	KEY_CACHE_SIZE, /* a KEY_U64 that may end as in lscpu: "(2 instances)" */
	KEY_SECTION,
	KEY_TREE, /* stored as a pointer to the tree, for code that knows its shape */
};

/* A table ends with a key that has no name. */
struct key {
	const char *name;
	enum key_type type;
	uint32_t offset; /* in the struct that the table fills */
	const char *fallback; /* NULL: none here. "auto": stored as 0, and derived afterwards */
	const char *help;
	enum quantity quantity;
	double low, high;
	const struct key *keys; /* of a section, or the words of a choice */
};

/* A link as a file gives it. */
struct link_settings {
	const char *from, *to, *type;
	struct target_link link;
};

/* What a file says, before the nodes and links are laid out. */
struct settings {
	uint32_t version, node_count, socket_count;
	const char *name, *description;
	struct tree *node_ids, *per_node;
	struct target_node node;
	const char *type, *topology;
	struct tree *dimensions, *links, *extra_latency, *pair_bandwidth;
	uint32_t leaf_nodes, spines;
	struct target_link link;
	struct target_interconnect interconnect;
	uint32_t group_nodes;
	const char *group_type;
	struct target_link group_link;
	const char *storage_node;
	struct target_storage storage;
	struct target_os os;
	uint64_t time_slice_ps;
};

extern const struct key target_keys[]; /* struct settings */
extern const struct key node_keys[]; /* struct target_node */
extern const struct key link_keys[]; /* struct target_link */
extern const struct key listed_link_keys[]; /* struct link_settings */

/* Checks the keys and values that `map` has, and stores them. `where` is the map's own path. */
int keys_read(struct tree *map, const struct key *keys, const char *where, void *into,
	      struct error *err);

/*
 * Adds the keys that a checked map lacks, from `defaults` (a map, or NULL) or else from the table,
 * puts all in the table's order, and gives each its help. Returns 0, or -1 without memory.
 */
int keys_complete(struct tree *map, const struct key *keys, const struct tree *defaults);

/* The number in the "(2 instances)" that ends a size, or 0. */
uint32_t keys_instances(const char *size);

/* Gives a link what its type, a checked name, has besides the keys. */
void link_type_mark(const char *type, struct target_link *link);

/* The defaults of a link type, shaped as `interconnect`. `type` names it, and is respelled. */
struct tree *link_type_defaults(struct tree *type, struct error *err);
