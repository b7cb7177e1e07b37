#include "agent/numa/touches.h"

#include <sys/mman.h>

#include "agent/module.h"
#include "agent/space/mappings.h"

#define CHUNK_PAGES 1024
/* Room for 256 GiB of addresses. Further pages count as seen, with no origin. */
#define CHUNKS 65536
#define BUCKETS 1024

struct chunk {
	uint64_t number;
	struct chunk *next;
	uint64_t forks; /* as of `written` */
	bool predates_fork;
	uint64_t read[CHUNK_PAGES / 64], written[CHUNK_PAGES / 64];
	origin_t firsts[CHUNK_PAGES / SN_HUGE_PAGES];
	origin_t origins[CHUNK_PAGES];
};

static struct chunk *chunks, *buckets[BUCKETS];
static size_t chunk_count;
static struct lock chunks_lock;
static uint64_t forks;

/* Safe without the lock: the release below has made a chunk's number visible. */
static struct chunk *find(uint64_t page)
{
	struct chunk *chunk =
		__atomic_load_n(&buckets[page / CHUNK_PAGES % BUCKETS], __ATOMIC_ACQUIRE);

	while (chunk && chunk->number != page / CHUNK_PAGES)
		chunk = chunk->next;
	return chunk;
}

static struct chunk *add(uint64_t page)
{
	struct chunk *chunk, **bucket = &buckets[page / CHUNK_PAGES % BUCKETS];

	lock(&chunks_lock);
	if (!chunks)
		chunks = agent_reserve(CHUNKS * sizeof(*chunks), SN_PAGE_BYTES,
				       PROT_READ | PROT_WRITE);
	chunk = find(page);
	if (!chunk && chunks && chunk_count < CHUNKS) {
		chunk = &chunks[chunk_count++];
		chunk->number = page / CHUNK_PAGES;
		chunk->forks = forks;
		chunk->next = *bucket;
		__atomic_store_n(bucket, chunk, __ATOMIC_RELEASE);
	}
	unlock(&chunks_lock);
	return chunk;
}

static bool note(const struct thread *thread, struct chunk *chunk, uint64_t page)
{
	if (chunk->origins[page % CHUNK_PAGES])
		return false;
	chunk->origins[page % CHUNK_PAGES] = origin_of_thread(thread);
	if (!chunk->firsts[page % CHUNK_PAGES / SN_HUGE_PAGES])
		chunk->firsts[page % CHUNK_PAGES / SN_HUGE_PAGES] = origin_of_thread(thread);
	return true;
}

bool touches_note(const struct thread *thread, uint64_t address)
{
	uint64_t page = address >> SN_PAGE_SHIFT;
	struct chunk *chunk = find(page) ?: add(page);

	return chunk && note(thread, chunk, page);
}

/* Returns whether it was set. Threads race for the bits, and a lost one only repeats a look. */
static bool set_bit(uint64_t *bits, uint64_t page)
{
	uint64_t *word = &bits[page % CHUNK_PAGES / 64], bit = 1ULL << page % 64;

	if (*word & bit)
		return true;
	*word |= bit;
	return false;
}

static uint8_t traits_at(uint64_t address)
{
	const struct mapping *mapping;
	uint8_t traits;

	lock(&watch_lock);
	mapping = mappings_find(address);
	traits = mapping ? mapping->traits : 0;
	unlock(&watch_lock);
	return traits;
}

enum touch touches_note_write(const struct thread *thread, uint64_t address)
{
	uint64_t page = address >> SN_PAGE_SHIFT;
	struct chunk *chunk = find(page) ?: add(page);
	bool was_written;

	if (!chunk)
		return TOUCH_KNOWN;
	if (chunk->forks != forks) {
		memset(chunk->written, 0, sizeof(chunk->written));
		chunk->forks = forks;
		chunk->predates_fork = true;
	}
	was_written = set_bit(chunk->written, page);
	if (note(thread, chunk, page))
		return TOUCH_FIRST;
	return !was_written && traits_at(address) & (SN_AREA_PRIVATE_FILE |
						     (chunk->predates_fork ? SN_AREA_ANONYMOUS : 0))
		       ? TOUCH_MAY_COPY
		       : TOUCH_KNOWN;
}

bool touches_note_read(const struct thread *thread, uint64_t address)
{
	uint64_t page = address >> SN_PAGE_SHIFT;
	struct chunk *chunk = find(page) ?: add(page);

	return chunk && !chunk->origins[page % CHUNK_PAGES] && !set_bit(chunk->read, page) &&
	       traits_at(address) &
		       (SN_AREA_SHARED_MEMORY | SN_AREA_PAGE_CACHE | SN_AREA_PRIVATE_FILE) &&
	       note(thread, chunk, page);
}

void touches_fork(void)
{
	forks++;
}

origin_t touches_first_in_range(uint64_t page)
{
	const struct chunk *chunk = find(page);

	return chunk ? chunk->firsts[page % CHUNK_PAGES / SN_HUGE_PAGES] : 0;
}

origin_t touches_find(uint64_t page)
{
	const struct chunk *chunk = find(page);

	return chunk ? chunk->origins[page % CHUNK_PAGES] : 0;
}

static void forget_in(struct chunk *chunk, uint64_t first, uint64_t end)
{
	uint64_t base = chunk->number * CHUNK_PAGES;

	for (uint64_t page = max(first, base); page < min(end, base + CHUNK_PAGES); page++) {
		chunk->origins[page - base] = chunk->firsts[(page - base) / SN_HUGE_PAGES] = 0;
		chunk->read[(page - base) / 64] &= ~(1ULL << page % 64);
		chunk->written[(page - base) / 64] &= ~(1ULL << page % 64);
	}
}

/* Goes by addresses through a short range and by chunks through a long one. */
void touches_forget(uint64_t first, uint64_t end)
{
	if (first < end && (end - first) / CHUNK_PAGES > chunk_count) {
		for (size_t i = 0; i < chunk_count; i++)
			forget_in(&chunks[i], first, end);
		return;
	}
	for (uint64_t page = first; page < end; page = (page | (CHUNK_PAGES - 1)) + 1)
		if (find(page))
			forget_in(find(page), first, end);
}

void touches_move(uint64_t first, uint64_t count, uint64_t new_first)
{
	for (uint64_t i = 0; i < count; i++) {
		origin_t origin = touches_find(first + i);
		struct chunk *chunk = origin ? find(new_first + i) ?: add(new_first + i) : NULL;

		if (chunk)
			chunk->origins[(new_first + i) % CHUNK_PAGES] = origin;
	}
}

/* Another thread may have held the lock at the fork, and a chunk is complete before it is found. */
static void forked(struct thread *thread)
{
	(void)thread;
	chunks_lock = (struct lock){ 0 };
}
MODULE(.forked = forked);
