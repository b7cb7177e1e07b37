/*
 * The lines in one cache. A sized cache is set-associative and keeps each set in order of use; an
 * unbounded one holds whatever it is given. Neither takes memory before it is used.
 *
 * A tag is a line and its stable state in one word; 0 is no line. A pointer to one lasts until the
 * cache next changes.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "coherence/line_table.h"
#include "coherence/protocol.h"

#define TAG_STATE_BITS 2
#define TAG_STATE_MASK 3
#define CACHE_NEIGHBOURS 64

struct cache {
	uint64_t set_count; /* 0: unbounded */
	uint32_t ways;
	uint64_t *tags; /* each set from its newest line to its oldest, then its free ways */
	struct line_table unbounded;
};

static inline uint64_t tag_make(uint64_t line, enum line_state state)
{
	return line << TAG_STATE_BITS | state;
}

static inline uint64_t tag_line(uint64_t tag)
{
	return tag >> TAG_STATE_BITS;
}

static inline enum line_state tag_state(uint64_t tag)
{
	return tag & TAG_STATE_MASK;
}

void cache_init_sized(struct cache *cache, uint64_t bytes, uint32_t ways);
void cache_init_unbounded(struct cache *cache);
void cache_clear(struct cache *cache);

/* See coherence.h. */
static inline uint64_t *cache_set(const struct cache *cache, uint64_t line)
{
	uint64_t set =
		(uint64_t)((unsigned __int128)(line << TAG_STATE_BITS) * cache->set_count >> 64) +
		line % CACHE_NEIGHBOURS;

	return cache->tags + (set < cache->set_count ? set : set % cache->set_count) * cache->ways;
}

/* The line's way, or cache->ways if the set does not hold it. */
static inline uint32_t cache_way(const struct cache *cache, const uint64_t *set, uint64_t line)
{
	/* Only the three valid states of this line are within two of this. */
	uint64_t lowest = tag_make(line, LINE_SHARED);
	uint32_t way = 0;

	while (way < cache->ways && set[way] - lowest > LINE_MODIFIED - LINE_SHARED)
		way++;
	return way;
}

/* Leaves the order as it is. */
uint64_t *cache_find(const struct cache *cache, uint64_t line);

/* Puts a word first in a set, in place of the one at `way`. */
static inline void move_to_front(uint64_t *set, uint32_t way, uint64_t word)
{
	for (uint32_t i = 0; i <= way; i++) {
		uint64_t older = set[i];

		set[i] = word;
		word = older;
	}
}

/* Makes the line the newest and returns its tag, or NULL. Inline, since most accesses end here. */
static inline uint64_t *cache_use(struct cache *cache, uint64_t line)
{
	uint64_t *set;
	uint32_t way;

	if (!cache->tags)
		return cache_find(cache, line);
	set = cache_set(cache, line);
	way = cache_way(cache, set, line);
	if (way == cache->ways)
		return NULL;
	move_to_front(set, way, set[way]);
	return set;
}

/* The tag that adding this line to a sized cache is likely to push out, or 0. */
static inline uint64_t cache_next_victim(const struct cache *cache, uint64_t line)
{
	return cache->tags ? cache_set(cache, line)[cache->ways - 1] : 0;
}

/* Adds an absent line as the newest; *victim is 0 if none had to go. -1 without memory. */
int cache_insert(struct cache *cache, uint64_t tag, uint64_t *victim);

/* Returns the state that the line had. */
enum line_state cache_remove(struct cache *cache, uint64_t line);
