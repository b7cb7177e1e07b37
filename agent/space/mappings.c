#include "agent/space/mappings.h"

#define MAX_MAPPINGS (1 << 17)

struct lock watch_lock;

/* Sorted from the top down, since most new mappings lie below the others. */
static struct mapping mappings[MAX_MAPPINGS];
static size_t count;

/* How many mappings end above the address. */
static size_t count_above(uint64_t address)
{
	size_t low = 0, high = count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (mappings[middle].end > address)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct mapping *mappings_from(uint64_t address)
{
	size_t above = count_above(address);

	return above ? &mappings[above - 1] : NULL;
}

struct mapping *mappings_find(uint64_t address)
{
	struct mapping *mapping = mappings_from(address);

	return mapping && mapping->start <= address ? mapping : NULL;
}

static void insert_at(size_t index, const struct mapping *mapping)
{
	memmove(&mappings[index + 1], &mappings[index], (count++ - index) * sizeof(*mapping));
	mappings[index] = *mapping;
}

static void erase(size_t index, size_t how_many)
{
	count -= how_many;
	memmove(&mappings[index], &mappings[index + how_many], (count - index) * sizeof(*mappings));
}

static bool split_at(uint64_t address)
{
	struct mapping *upper = mappings_find(address), lower;

	if (!upper || upper->start == address)
		return true;
	if (count == MAX_MAPPINGS)
		return false;
	lower = *upper;
	lower.end = upper->start = address;
	insert_at((size_t)(upper - mappings) + 1, &lower);
	return true;
}

bool mappings_split(uint64_t start, uint64_t end)
{
	return split_at(start) && split_at(end);
}

void mappings_remove(uint64_t start, uint64_t end)
{
	size_t first;

	mappings_split(start, end);
	first = count_above(end);
	erase(first, count_above(start) - first);
}

void mappings_insert(const struct mapping *mapping)
{
	if (count < MAX_MAPPINGS)
		insert_at(count_above(mapping->start), mapping);
}

static bool continues(const struct mapping *lower, const struct mapping *upper)
{
	return lower->end == upper->start && lower->object == upper->object &&
	       lower->index_shift == upper->index_shift && lower->protection == upper->protection &&
	       lower->level == upper->level && lower->watchable == upper->watchable &&
	       lower->stack == upper->stack && lower->shared == upper->shared &&
	       lower->from_file == upper->from_file && lower->traits == upper->traits;
}

void mappings_join(uint64_t start, uint64_t end)
{
	for (size_t index = max(count_above(end), 1);
	     index < count && mappings[index].end >= start;) {
		if (continues(&mappings[index], &mappings[index - 1])) {
			mappings[index - 1].start = mappings[index].start;
			erase(index, 1);
		} else {
			index++;
		}
	}
}
