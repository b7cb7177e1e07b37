#include "base/map.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"

static size_t home_slot(const struct map *map, uint64_t key)
{
	return hash64(key) & (map->capacity - 1);
}

/* The key's entry, or the free one where it belongs. */
static struct map_entry *probe(const struct map *map, uint64_t key)
{
	size_t slot = home_slot(map, key);

	while (map->entries[slot].key != key && map->entries[slot].key != MAP_NO_KEY)
		slot = (slot + 1) & (map->capacity - 1);
	return &map->entries[slot];
}

static int grow(struct map *map)
{
	struct map larger = { .count = map->count,
			      .capacity = map->capacity ? map->capacity * 2 : 8 };

	larger.entries = reallocarray(NULL, larger.capacity, sizeof(*larger.entries));
	if (!larger.entries)
		return -1;
	memset(larger.entries, 0xff, larger.capacity * sizeof(*larger.entries));
	map_for_each(entry, map)
		*probe(&larger, entry->key) = *entry;
	free(map->entries);
	*map = larger;
	return 0;
}

struct map_entry *map_find(const struct map *map, uint64_t key)
{
	struct map_entry *entry = map->count ? probe(map, key) : NULL;

	return entry && entry->key != MAP_NO_KEY ? entry : NULL;
}

void map_prefetch(const struct map *map, uint64_t key)
{
	if (map->count)
		__builtin_prefetch(&map->entries[home_slot(map, key)]);
}

struct map_entry *map_insert(struct map *map, uint64_t key)
{
	struct map_entry *entry;

	if (key == MAP_NO_KEY || (map->count * 8 >= map->capacity * 5 && grow(map)))
		return NULL;
	entry = probe(map, key);
	if (entry->key == MAP_NO_KEY) {
		*entry = (struct map_entry){ .key = key };
		map->count++;
	}
	return entry;
}

void map_remove(struct map *map, uint64_t key)
{
	const struct map_entry *entry = map_find(map, key);
	size_t mask = map->capacity - 1;
	size_t hole;

	if (!entry)
		return;
	/* Later entries of the run move back, so that no search stops early at the hole. */
	hole = (size_t)(entry - map->entries);
	for (size_t slot = (hole + 1) & mask; map->entries[slot].key != MAP_NO_KEY;
	     slot = (slot + 1) & mask) {
		size_t home = home_slot(map, map->entries[slot].key);

		if (((slot - home) & mask) >= ((slot - hole) & mask)) {
			map->entries[hole] = map->entries[slot];
			hole = slot;
		}
	}
	map->entries[hole].key = MAP_NO_KEY;
	map->count--;
}

void map_free(struct map *map)
{
	free(map->entries);
	*map = (struct map){ 0 };
}

struct map_entry *map_next(const struct map *map, const struct map_entry *entry)
{
	for (size_t slot = entry ? (size_t)(entry - map->entries) + 1 : 0; slot < map->capacity;
	     slot++)
		if (map->entries[slot].key != MAP_NO_KEY)
			return &map->entries[slot];
	return NULL;
}
