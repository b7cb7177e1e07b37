#include "coherence/cache.h"

#include <string.h>
#include <sys/mman.h>

#include "base/util.h"
#include "target/target.h"

struct held_line {
	struct line_record record;
	uint64_t tag;
};

void cache_init_sized(struct cache *cache, uint64_t bytes, uint32_t ways)
{
	uint64_t lines = max(bytes / TARGET_LINE_BYTES, 1);

	*cache = (struct cache){ .ways = (uint32_t)clamp(ways, 1, lines) };
	cache->set_count = lines / cache->ways;
}

void cache_init_unbounded(struct cache *cache)
{
	*cache = (struct cache){ .unbounded.record_bytes = sizeof(struct held_line) };
}

static size_t mapped_bytes(const struct cache *cache)
{
	return cache->set_count * cache->ways * sizeof(*cache->tags);
}

void cache_clear(struct cache *cache)
{
	if (cache->tags)
		munmap(cache->tags, mapped_bytes(cache));
	line_table_free(&cache->unbounded);
}

static uint64_t *held_tag(const struct cache *cache, uint32_t index)
{
	return &((struct held_line *)line_table_at(&cache->unbounded, index))->tag;
}

uint64_t *cache_find(const struct cache *cache, uint64_t line)
{
	uint32_t index;

	if (cache->tags) {
		uint64_t *set = cache_set(cache, line);
		uint32_t way = cache_way(cache, set, line);

		return way < cache->ways ? &set[way] : NULL;
	}
	index = line_table_find(&cache->unbounded, line);
	return index ? held_tag(cache, index) : NULL;
}

/* The kernel gives memory only to the sets that are written. */
static int map_tags(struct cache *cache)
{
	void *tags = mmap(NULL, mapped_bytes(cache), PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (tags == MAP_FAILED)
		return -1;
	cache->tags = tags;
	return 0;
}

int cache_insert(struct cache *cache, uint64_t tag, uint64_t *victim)
{
	uint64_t *set;

	*victim = 0;
	if (!cache->set_count) {
		uint32_t index = line_table_add(&cache->unbounded, tag_line(tag));

		if (!index)
			return -1;
		*held_tag(cache, index) = tag;
		return 0;
	}
	if (!cache->tags && map_tags(cache))
		return -1;
	set = cache_set(cache, tag_line(tag));
	*victim = set[cache->ways - 1];
	move_to_front(set, cache->ways - 1, tag);
	return 0;
}

static void shift_out(const struct cache *cache, uint64_t *set, uint32_t way)
{
	memmove(set + way, set + way + 1, (cache->ways - 1 - way) * sizeof(*set));
	set[cache->ways - 1] = 0;
}

enum line_state cache_remove(struct cache *cache, uint64_t line)
{
	enum line_state state;
	uint64_t *set;
	uint32_t way;

	if (!cache->tags) {
		uint32_t index = line_table_find(&cache->unbounded, line);

		if (!index)
			return LINE_INVALID;
		state = tag_state(*held_tag(cache, index));
		line_table_remove(&cache->unbounded, index);
		return state;
	}
	set = cache_set(cache, line);
	way = cache_way(cache, set, line);
	if (way == cache->ways)
		return LINE_INVALID;
	state = tag_state(set[way]);
	shift_out(cache, set, way);
	return state;
}
