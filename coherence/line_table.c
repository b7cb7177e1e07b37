#include "coherence/line_table.h"

#include <stdlib.h>
#include <sys/mman.h>

#define FIRST_CAPACITY 16
#define MAX_CAPACITY (1U << 29)
#define BUCKETS_PER_RECORD 2
#define HUGE_PAGE_BYTES (2UL << 20)

/* A large table is used at random, and would miss in the host's TLB each time. */
static void prefer_huge_pages(void *start, size_t bytes)
{
	size_t lead = -(uintptr_t)start % HUGE_PAGE_BYTES;

	if (bytes >= lead + HUGE_PAGE_BYTES)
		madvise((char *)start + lead, (bytes - lead) & -HUGE_PAGE_BYTES, MADV_HUGEPAGE);
}

static void link_record(struct line_table *table, uint32_t index)
{
	struct line_record *record = line_table_at(table, index);
	uint32_t *bucket = line_table_bucket(table, record->line);

	record->next = *bucket;
	*bucket = index;
}

/* Called only when no record is free, so all of them are linked anew. */
static int grow(struct line_table *table)
{
	uint32_t capacity = table->capacity ? table->capacity * 2 : FIRST_CAPACITY;
	uint32_t *buckets;
	char *records;

	if (capacity > MAX_CAPACITY)
		return -1;
	records = reallocarray(table->records, (size_t)capacity + 1, table->record_bytes);
	if (!records)
		return -1;
	table->records = records;
	buckets = calloc((size_t)capacity * BUCKETS_PER_RECORD, sizeof(*buckets));
	if (!buckets)
		return -1;
	prefer_huge_pages(records, (size_t)capacity * table->record_bytes);
	prefer_huge_pages(buckets, (size_t)capacity * BUCKETS_PER_RECORD * sizeof(*buckets));
	free(table->buckets);
	table->buckets = buckets;
	table->bucket_mask = capacity * BUCKETS_PER_RECORD - 1;
	table->capacity = capacity;
	for (uint32_t index = 1; index <= table->used; index++)
		link_record(table, index);
	return 0;
}

uint32_t line_table_add(struct line_table *table, uint64_t line)
{
	uint32_t index = table->first_free;
	struct line_record *record;

	if (!index && table->used == table->capacity && grow(table))
		return 0;
	if (index)
		table->first_free = ((struct line_record *)line_table_at(table, index))->next;
	else
		index = ++table->used;
	record = line_table_at(table, index);
	record->line = line;
	link_record(table, index);
	return index;
}

void line_table_remove(struct line_table *table, uint32_t index)
{
	struct line_record *record = line_table_at(table, index);
	uint32_t *link = line_table_bucket(table, record->line);

	while (*link != index)
		link = &((struct line_record *)line_table_at(table, *link))->next;
	*link = record->next;
	record->next = table->first_free;
	table->first_free = index;
}

void line_table_free(struct line_table *table)
{
	free(table->records);
	free(table->buckets);
	*table = (struct line_table){ .record_bytes = table->record_bytes };
}
