/*
 * A hash table from 64-bit keys to numbers or pointers. A zeroed one is empty. Adding or removing
 * a key moves the entries. The order of iteration depends only on what was added and removed.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Marks a free entry, so it cannot be a key. */
#define MAP_NO_KEY UINT64_MAX

struct map_entry {
	uint64_t key;
	union {
		uint64_t value;
		void *pointer;
		double real;
	};
};

struct map {
	struct map_entry *entries;
	size_t count;
	size_t capacity;
};

/* NULL if the key is absent. */
struct map_entry *map_find(const struct map *map, uint64_t key);

/* Finds the key or adds it with a value of zero. NULL without memory. */
struct map_entry *map_insert(struct map *map, uint64_t key);

/* Asks the host for the memory where the key would be found. */
void map_prefetch(const struct map *map, uint64_t key);

void map_remove(struct map *map, uint64_t key);

/* Leaves the map empty and usable. */
void map_free(struct map *map);

/* The entry after `entry`, the first one after NULL, and NULL after the last. */
struct map_entry *map_next(const struct map *map, const struct map_entry *entry);

#define map_for_each(entry, map)                                      \
	for (struct map_entry * (entry) = map_next(map, NULL); entry; \
	     (entry) = map_next(map, entry))
