#include "daemon/replay/attribution/names.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/random.h"
#include "base/text.h"
#include "base/util.h"

uint64_t hash_text(uint64_t hash, const char *text)
{
	for (hash = hash64(hash); text && *text; text++)
		hash = hash64(hash + (unsigned char)*text);
	return hash64(~hash) >> 1;
}

static int add_file(struct names *names, const struct sn_event *event)
{
	struct named_file *file;

	if (sn_arg(event, 0) != names->files.count + 1)
		return 0;
	file = array_push(&names->files);
	if (file)
		file->path = strdup(sn_text(event, 1, 0));
	return file && file->path ? 0 : -1;
}

static int add_variable(struct names *names, const struct sn_event *event)
{
	struct variable *variable;

	if (sn_arg(event, 0) - 1 >= names->files.count)
		return 0;
	variable = array_push(&names->files.items[sn_arg(event, 0) - 1].variables);
	if (variable)
		*variable = (struct variable){ sn_arg(event, 1), sn_arg(event, 2),
					       strdup(sn_text(event, 3, 0)) };
	return variable && variable->name ? 0 : -1;
}

static int add_source(struct names *names, location_t location, uint64_t line, const char *function,
		      const char *file)
{
	bool first = !map_find(&names->first_source, location);
	struct map_entry *entry = map_insert(&names->first_source, location);
	struct named_source *source = entry ? array_push(&names->sources) : NULL;

	if (!source)
		return -1;
	if (first)
		entry->value = names->sources.count - 1;
	*source = (struct named_source){ location, strdup(function), strdup(file), (uint32_t)line };
	return source->function && source->file ? 0 : -1;
}

static int add_line(struct names *names, const struct sn_event *event)
{
	struct map_entry *entry =
		map_insert(&names->lines, hash_text(sn_arg(event, 0), sn_text(event, 1, 0)));

	if (entry && !entry->pointer)
		entry->pointer = strdup(sn_text(event, 1, 1));
	return entry && entry->pointer ? 0 : -1;
}

const char *names_line(const struct names *names, const char *file, uint64_t number)
{
	const struct map_entry *entry = map_find(&names->lines, hash_text(number, file));

	return entry ? entry->pointer : NULL;
}

int names_observe(struct names *names, const struct sn_event *event)
{
	switch (event->type) {
	case SN_FILE:
		return add_file(names, event);
	case SN_VARIABLE:
		return add_variable(names, event);
	case SN_SOURCE:
		return add_source(names, location_make(sn_arg(event, 0), sn_arg(event, 1)),
				  sn_arg(event, 2), sn_text(event, 3, 0), sn_text(event, 3, 1));
	case SN_GENERATED:
		return add_source(names, location_generated(sn_arg(event, 0), sn_arg(event, 1)), 0,
				  sn_text(event, 2, 0), sn_text(event, 2, 1));
	case SN_SOURCE_LINE:
		return add_line(names, event);
	default:
		return 0;
	}
}

void names_clear(struct names *names)
{
	array_for_each(file, &names->files) {
		array_for_each(variable, &file->variables)
			free(variable->name);
		array_free(&file->variables);
		free(file->path);
	}
	array_for_each(source, &names->sources) {
		free(source->function);
		free(source->file);
	}
	array_free(&names->files);
	array_free(&names->sources);
	map_free(&names->first_source);
	map_for_each(line, &names->lines)
		free(line->pointer);
	map_free(&names->lines);
}

const struct named_file *names_file(const struct names *names, location_t location)
{
	uint32_t file = location_file(location);

	return file && file <= names->files.count ? &names->files.items[file - 1] : NULL;
}

const struct variable *names_variable(const struct names *names, location_t line)
{
	const struct named_file *file = names_file(names, line);
	uint64_t start = location_offset(line), end = start + SN_LINE_BYTES, most = 0;
	size_t low = 0, high = file ? file->variables.count : 0;
	const struct variable *best = NULL;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (file->variables.items[middle].offset < end)
			low = middle + 1;
		else
			high = middle;
	}
	while (low--) {
		const struct variable *variable = &file->variables.items[low];
		uint64_t its_end = variable->offset + variable->bytes, overlap;

		if (its_end <= start)
			break;
		overlap = min(its_end, end) - max(variable->offset, start);
		if (overlap >= most) {
			most = overlap;
			best = variable;
		}
	}
	return best;
}

/* Such as xmalloc(), operator new, and what the JVM backs its reservations with. */
static bool is_allocator(const struct named_source *source)
{
	static const char *const words[] = { "alloc", "memalign",      "operator new",
					     "mmap",  "commit_memory", NULL };
	static const char *const spaces[] = { "std::", "__gnu_cxx::", NULL };

	for (const char *const *word = words; *word; word++)
		if (strcasestr(source->function, *word))
			return true;
	return starts_with_any(source->function, spaces);
}

/* The innermost source of a location if `inner` is NULL, else the one around `inner`. Or NULL. */
static const struct named_source *next_source(const struct names *names, location_t location,
					      const struct named_source *inner)
{
	const struct map_entry *entry;

	if (inner)
		return ++inner < names->sources.items + names->sources.count &&
				       inner->location == location
			       ? inner
			       : NULL;
	entry = map_find(&names->first_source, location);
	return entry ? &names->sources.items[entry->value] : NULL;
}

/* `named` may be NULL. */
static int describe(const struct names *names, location_t location,
		    const struct named_source *named, struct result_source *source)
{
	const struct named_file *file = names_file(names, location);
	bool generated = location & LOCATION_GENERATED;
	bool has_file = named && *named->file && !generated;
	const char *module = file ? file->path : named && generated ? named->file : NULL;
	char fallback[320] = "unknown";

	if (file)
		snprintf(fallback, sizeof(fallback), "%.256s+0x%" PRIx64, basename(file->path),
			 location_offset(location));
	*source = (struct result_source){
		.function = strdup(named && *named->function ? named->function : fallback),
		.file = has_file ? strdup(named->file) : NULL,
		.module = module ? strdup(module) : NULL,
		.line = has_file ? named->line : 0,
		.generated = generated,
	};
	return !source->function || (has_file && !source->file) || (module && !source->module) ? -1
											       : 0;
}

int names_source(const struct names *names, location_t location, struct result_source *source)
{
	const struct named_source *named = next_source(names, location, NULL), *outer;

	while (named && is_system_source(named->file) &&
	       (outer = next_source(names, location, named)))
		named = outer;
	return describe(names, location, named, source);
}

int names_allocation(const struct names *names, const location_t *calls, size_t count,
		     struct result_source *allocated, struct result_source *caller)
{
	for (const location_t *call = calls; call < calls + count; call++) {
		const struct named_file *file = names_file(names, *call);
		const struct named_source *named = next_source(names, *call, NULL);

		if (!file || is_system_library(file->path))
			continue;
		do {
			if (named && (is_system_source(named->file) || is_allocator(named)))
				continue;
			if (allocated->function)
				return describe(names, *call, named, caller);
			if (describe(names, *call, named, allocated))
				return -1;
			/* Above main() there is nothing of the program's. */
			if (named && !strcmp(named->function, "main"))
				return 0;
		} while (named && (named = next_source(names, *call, named)));
	}
	return allocated->function ? 0 : names_source(names, count ? calls[0] : 0, allocated);
}
