#include "daemon/replay/os/touchers.h"

#include "base/array.h"
#include "base/util.h"

#define CHUNK_PAGES 128

struct chunk {
	uint32_t used;
	uint32_t threads[CHUNK_PAGES]; /* plus one, or 0 */
};

static struct chunk *find_chunk(const struct touchers *touchers, uint64_t number)
{
	const struct map_entry *entry = map_find(&touchers->chunks, number);

	return entry ? entry->pointer : NULL;
}

static struct chunk *get_chunk(struct touchers *touchers, uint64_t number)
{
	struct map_entry *entry = map_insert(&touchers->chunks, number);

	if (entry && !entry->pointer)
		entry->pointer = calloc(1, sizeof(struct chunk));
	return entry ? entry->pointer : NULL;
}

int touchers_note(struct touchers *touchers, uint64_t first, uint64_t count, uint32_t thread)
{
	for (uint64_t page = first; page - first < count; page++) {
		struct chunk *chunk = get_chunk(touchers, page / CHUNK_PAGES);

		if (!chunk)
			return -1;
		if (chunk->threads[page % CHUNK_PAGES])
			continue;
		chunk->threads[page % CHUNK_PAGES] = thread + 1;
		chunk->used++;
	}
	return 0;
}

struct cut {
	uint64_t first, count, to;
	bool moves;
};

static int cut_chunk(struct touchers *touchers, uint64_t number, const struct cut *cut)
{
	struct chunk *chunk = find_chunk(touchers, number);

	for (unsigned int i = 0; chunk && i < CHUNK_PAGES; i++) {
		uint64_t offset = number * CHUNK_PAGES + i - cut->first;
		uint32_t entry = chunk->threads[i];

		if (!entry || offset >= cut->count)
			continue;
		chunk->threads[i] = 0;
		chunk->used--;
		if (cut->moves && touchers_note(touchers, cut->to + offset, 1, entry - 1))
			return -1;
	}
	if (chunk && !chunk->used) {
		map_remove(&touchers->chunks, number);
		free(chunk);
	}
	return 0;
}

int touchers_cut(struct touchers *touchers, uint64_t first, uint64_t count, bool moves, uint64_t to)
{
	const struct cut cut = { first, count, to, moves };
	uint64_t low = first / CHUNK_PAGES, span = count / CHUNK_PAGES + 2;
	ARRAY(uint64_t) numbers = { 0 };
	size_t found = 0;
	int result = 0;

	if (span <= touchers->chunks.capacity) {
		for (uint64_t i = 0; i < span && !result; i++)
			result = cut_chunk(touchers, low + i, &cut);
		return result;
	}
	if (array_grow(&numbers, touchers->chunks.count))
		return -1;
	map_for_each(entry, &touchers->chunks)
		if (entry->key - low < span)
			numbers.items[found++] = entry->key;
	for (size_t i = 0; i < found && !result; i++)
		result = cut_chunk(touchers, numbers.items[i], &cut);
	array_free(&numbers);
	return result;
}

uint32_t touchers_find(const struct touchers *touchers, uint64_t page, uint32_t otherwise)
{
	const struct chunk *chunk = find_chunk(touchers, page / CHUNK_PAGES);
	uint32_t entry = chunk ? chunk->threads[page % CHUNK_PAGES] : 0;

	return entry ? entry - 1 : otherwise;
}

void touchers_clear(struct touchers *touchers)
{
	map_for_each(entry, &touchers->chunks)
		free(entry->pointer);
	map_free(&touchers->chunks);
}
