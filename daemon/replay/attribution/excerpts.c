#include "daemon/replay/attribution/excerpts.h"

#include <string.h>

#include "base/util.h"

/* Of the sites, the objects and the waits each. A result is to hold little of a private source. */
#define WORST 5

static int add(const struct names *names, struct result_details *details,
	       const struct result_source *source)
{
	struct result_excerpt *excerpt;
	const char *text;

	if (!source->line || !names_line(names, source->file, source->line))
		return 0;
	array_for_each(known, &details->excerpts)
		if (known->line == source->line && !strcmp(known->file, source->file))
			return 0;
	excerpt = array_push(&details->excerpts);
	if (!excerpt)
		return -1;
	excerpt->file = strdup(source->file);
	excerpt->line = excerpt->first_line = source->line;
	while (source->line - excerpt->first_line < SN_CONTEXT_LINES && excerpt->first_line > 1 &&
	       names_line(names, source->file, excerpt->first_line - 1))
		excerpt->first_line--;
	for (uint64_t number = excerpt->first_line;
	     number <= (uint64_t)source->line + SN_CONTEXT_LINES &&
	     (text = names_line(names, source->file, number));
	     number++) {
		char **line = array_push(&excerpt->lines);

		if (line)
			*line = strdup(text);
		if (!line || !*line)
			return -1;
	}
	return excerpt->file ? 0 : -1;
}

static int add_object(const struct names *names, struct result_details *details,
		      const struct result_object *object)
{
	return add(names, details, &object->allocated) ?: add(names, details, &object->first_touch) ?: add(names, details, &object->worst_use);
}

static bool is_busier(const struct result_cost *a, const struct result_cost *b)
{
	return a->local + a->remote > b->local + b->remote;
}

/* Once a fault is mended, the code and data that had it are the busiest, and no longer the worst.
 */
static int add_busiest(const struct names *names, struct result_details *details)
{
	const struct result_object *most_used = details->objects.items;
	const struct result_site *busiest = details->sites.items;

	if (!details->sites.count || !details->objects.count)
		return 0;
	array_for_each(site, &details->sites)
		busiest = is_busier(&site->cost, &busiest->cost) ? site : busiest;
	array_for_each(object, &details->objects)
		most_used = is_busier(&object->cost, &most_used->cost) ? object : most_used;
	return add(names, details, &busiest->source) ?: add_object(names, details, most_used);
}

int excerpts_find(const struct names *names, struct result *result)
{
	struct result_details *details = &result->details;

	for (size_t i = 0; i < min(details->sites.count, WORST); i++)
		if (add(names, details, &details->sites.items[i].source))
			return -1;
	for (size_t i = 0; i < min(details->objects.count, WORST); i++)
		if (add_object(names, details, &details->objects.items[i]))
			return -1;
	for (size_t i = 0; i < min(result->waits.count, WORST); i++)
		if (add(names, details, &result->waits.items[i].source))
			return -1;
	return add_busiest(names, details);
}
