/* Each CPU's records come in order, so merging those runs is several times cheaper than qsort(). */
#include "daemon/record/probes/source.h"

static bool precedes(const struct sn_record *a, const struct sn_record *b)
{
	return a->monotonic_ns != b->monotonic_ns ? a->monotonic_ns < b->monotonic_ns
						  : a->type < b->type;
}

static size_t end_of_run(const struct records *records, size_t start)
{
	const struct sn_record *items = records->list.items;
	size_t end = start + (start < records->list.count);

	while (end < records->list.count && !precedes(&items[end], &items[end - 1]))
		end++;
	return end;
}

/* Merges the two runs from `start` on, and returns their end. */
static size_t merge_pair(const struct records *records, size_t start, struct sn_record *to)
{
	const struct sn_record *from = records->list.items;
	size_t middle = end_of_run(records, start), end = end_of_run(records, middle);
	size_t left = start, right = middle;

	for (size_t i = start; i < end; i++) {
		bool takes_right =
			right < end && (left == middle || precedes(&from[right], &from[left]));

		to[i] = from[takes_right ? right++ : left++];
	}
	return end;
}

int records_sort(struct records *records, struct records *spare)
{
	size_t count = records->list.count;

	while (end_of_run(records, 0) < count) {
		struct records merged;

		if (array_grow(&spare->list, count))
			return -1;
		for (size_t start = 0; start < count;)
			start = merge_pair(records, start, spare->list.items);
		merged = *spare;
		merged.list.count = count;
		*spare = *records;
		*records = merged;
	}
	return 0;
}
