#include "daemon/replay/os/touchers.h"

#include <string.h>

#include "base/array.h"
#include "base/util.h"

#define CHUNK_PAGES 128
#define HOME_SHIFT 21
#define THREAD_MASK ((1U << HOME_SHIFT) - 1)

struct chunk {
	uint32_t used;
	uint64_t lent[CHUNK_PAGES / 64];
	uint32_t threads[CHUNK_PAGES]; /* plus one, with the home above HOME_SHIFT; or 0 */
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

static struct toucher unpack(const struct chunk *chunk, unsigned int i)
{
	uint32_t entry = chunk->threads[i];

	return (struct toucher){ (entry & THREAD_MASK) - 1, entry >> HOME_SHIFT,
				 entry && chunk->lent[i / 64] >> i % 64 & 1 };
}

static void pack(struct chunk *chunk, unsigned int i, struct toucher toucher)
{
	chunk->used += !chunk->threads[i];
	chunk->threads[i] = (toucher.thread + 1) | toucher.home << HOME_SHIFT;
	chunk->lent[i / 64] &= ~(1ULL << i % 64);
	chunk->lent[i / 64] |= (uint64_t)toucher.lent << i % 64;
}

int touchers_note(struct touchers *touchers, uint64_t page, struct toucher toucher)
{
	struct chunk *chunk = get_chunk(touchers, page / CHUNK_PAGES);

	if (chunk && !chunk->threads[page % CHUNK_PAGES])
		pack(chunk, page % CHUNK_PAGES, toucher);
	return chunk ? 0 : -1;
}

int touchers_replace(struct touchers *touchers, uint64_t page, struct toucher toucher)
{
	struct chunk *chunk = get_chunk(touchers, page / CHUNK_PAGES);

	if (chunk)
		pack(chunk, page % CHUNK_PAGES, toucher);
	return chunk ? 0 : -1;
}

void touchers_lend(struct touchers *touchers)
{
	map_for_each(entry, &touchers->chunks) {
		struct chunk *chunk = entry->pointer;

		if (chunk)
			memset(chunk->lent, 0xff, sizeof(chunk->lent));
	}
}

int touchers_bequeath(const struct touchers *touchers, struct touchers *heir)
{
	map_for_each(entry, &touchers->chunks) {
		for (unsigned int i = 0; entry->pointer && i < CHUNK_PAGES; i++) {
			struct toucher toucher = unpack(entry->pointer, i);

			if (toucher.lent &&
			    touchers_note(heir, entry->key * CHUNK_PAGES + i, toucher))
				return -1;
		}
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
		struct toucher toucher = unpack(chunk, i);

		if (!chunk->threads[i] || offset >= cut->count)
			continue;
		chunk->threads[i] = 0;
		chunk->used--;
		if (cut->moves && touchers_note(touchers, cut->to + offset, toucher))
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

static void rehome_chunk(struct chunk *chunk, uint64_t start, struct cut range,
			 uint32_t (*new_home)(void *context, uint64_t page, uint32_t home),
			 void *context)
{
	for (uint64_t page = start; chunk && page < start + CHUNK_PAGES; page++) {
		uint32_t *entry = &chunk->threads[page % CHUNK_PAGES];

		if (*entry && page - range.first < range.count)
			*entry = (*entry & THREAD_MASK) |
				 new_home(context, page, *entry >> HOME_SHIFT) << HOME_SHIFT;
	}
}

void touchers_rehome(struct touchers *touchers, uint64_t first, uint64_t count,
		     uint32_t (*new_home)(void *context, uint64_t page, uint32_t home),
		     void *context)
{
	const struct cut range = { .first = first, .count = count };

	if (count / CHUNK_PAGES > touchers->chunks.capacity) {
		map_for_each(entry, &touchers->chunks)
			rehome_chunk(entry->pointer, entry->key * CHUNK_PAGES, range, new_home,
				     context);
		return;
	}
	for (uint64_t number = first / CHUNK_PAGES; number * CHUNK_PAGES < first + count; number++)
		rehome_chunk(find_chunk(touchers, number), number * CHUNK_PAGES, range, new_home,
			     context);
}

struct toucher touchers_find(const struct touchers *touchers, uint64_t page)
{
	const struct chunk *chunk = find_chunk(touchers, page / CHUNK_PAGES);

	return chunk ? unpack(chunk, page % CHUNK_PAGES)
		     : (struct toucher){ .thread = SN_NO_THREAD };
}

void touchers_clear(struct touchers *touchers)
{
	map_for_each(entry, &touchers->chunks)
		free(entry->pointer);
	map_free(&touchers->chunks);
}
