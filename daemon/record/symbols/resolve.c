/* Looks instructions up, the heaviest first, in a time that is small beside the run's. */
#include <string.h>
#include <time.h>

#include "base/util.h"
#include "daemon/record/symbols/annotations.h"
#include "daemon/record/symbols/source.h"

/* About 2 MB of names. The rest keep their module and offset. */
#define MOST_LOCATIONS 20000
/* These many get a source line however long that takes; the rest, while there is time. */
#define SURE_LOCATIONS 100
#define LEAST_TIME_NS 100000000
#define SHARE_OF_RUN 0.03
/* Inflating the debug file of the system's C library takes longer than a short run does. */
#define WORTH_INFLATING_SHARE 0.1
#define WORTH_INFLATING_AFTER_NS 2000000000

struct weighed {
	location_t location;
	uint64_t weight;
};

enum depth {
	DEPTH_NONE,
	DEPTH_FUNCTION,
	DEPTH_LINE
};

struct file_plan {
	uint64_t weight;
	enum depth depth;
};

static uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static int heaviest_first(const void *untyped_a, const void *untyped_b)
{
	const struct weighed *a = untyped_a, *b = untyped_b;

	if (a->weight != b->weight)
		return a->weight > b->weight ? -1 : 1;
	return a->location < b->location ? -1 : 1;
}

static enum depth choose_depth(const struct annotations *state, const struct binary *binary,
			       double share)
{
	if (!binary_is_intact(binary))
		return DEPTH_NONE;
	if (!binary->debug || !is_system_library(binary->path) ||
	    !binary_dwarf_is_compressed(binary))
		return DEPTH_LINE;
	return share >= WORTH_INFLATING_SHARE && state->host_ns >= WORTH_INFLATING_AFTER_NS
		       ? DEPTH_LINE
		       : DEPTH_FUNCTION;
}

static int write_sources(struct annotations *state, location_t location, enum depth depth,
			 quote_list *quotes)
{
	struct binary *binary = annotations_file(state, location);
	uint64_t offset = location_offset(location);
	struct source sources[MAX_INLINED];
	size_t count = 0;

	if (depth == DEPTH_LINE)
		count = source_find(binary, offset, sources);
	else if (depth == DEPTH_FUNCTION)
		count = source_find_function(binary, offset, sources);
	for (const struct source *source = sources; source < sources + count; source++) {
		const uint64_t arg[] = { location_file(location), offset, source->line };

		if (annotations_write(state, SN_SOURCE, arg, ARRAY_SIZE(arg), source->function,
				      source->file))
			return -1;
		if (quotes_add(quotes, binary, source->file, source->line))
			return error_no_memory(state->err);
	}
	return 0;
}

static int resolve(struct annotations *state, struct weighed *list, struct file_plan *plans,
		   quote_list *quotes)
{
	uint64_t until_ns =
		now_ns() + max(LEAST_TIME_NS, (uint64_t)(SHARE_OF_RUN * state->host_ns));
	size_t count = 0;
	double total = 0;

	map_for_each(entry, &state->weights) {
		if (!annotations_file(state, entry->key))
			continue;
		list[count++] = (struct weighed){ entry->key, entry->value };
		plans[location_file(entry->key)].weight += entry->value;
		total += (double)entry->value;
	}
	qsort(list, count, sizeof(*list), heaviest_first);
	for (size_t file = 1; file <= state->files.count; file++)
		if (plans[file].weight)
			plans[file].depth = choose_depth(state, state->files.items[file - 1],
							 (double)plans[file].weight / total);
	for (size_t i = 0; i < min(count, MOST_LOCATIONS); i++) {
		enum depth depth = plans[location_file(list[i].location)].depth;

		if (depth == DEPTH_LINE && i >= SURE_LOCATIONS && now_ns() > until_ns)
			depth = DEPTH_FUNCTION;
		if (write_sources(state, list[i].location, depth, quotes))
			return -1;
	}
	return 0;
}

int annotations_resolve(struct annotations *state)
{
	struct weighed *list = calloc(state->weights.count + 1, sizeof(*list));
	struct file_plan *plans = calloc(state->files.count + 1, sizeof(*plans));
	quote_list quotes = { 0 };
	int status =
		list && plans ? resolve(state, list, plans, &quotes) : error_no_memory(state->err);

	status = status ?: quotes_write(state, &quotes);
	array_for_each(quote, &quotes)
		free(quote->file);
	array_free(&quotes);
	free(list);
	free(plans);
	return status;
}
