#include "daemon/replay/result/result_details.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/util.h"

#define USUAL_COLUMNS 60
#define LEAST_NAME_COLUMNS 16

void result_source_clear(struct result_source *source)
{
	free(source->function);
	free(source->file);
	free(source->module);
	*source = (struct result_source){ 0 };
}

void result_object_clear(struct result_object *object)
{
	free(object->name);
	result_source_clear(&object->allocated);
	result_source_clear(&object->caller);
	result_source_clear(&object->first_touch);
	result_source_clear(&object->worst_use);
	*object = (struct result_object){ 0 };
}

void result_details_clear(struct result_details *details)
{
	array_for_each(site, &details->sites)
		result_source_clear(&site->source);
	array_for_each(function, &details->functions)
		result_source_clear(&function->source);
	array_for_each(object, &details->objects)
		result_object_clear(object);
	array_for_each(finding, &details->findings)
		free(finding->text);
	array_for_each(advice, &details->advice) {
		free(advice->change);
		free(advice->how);
	}
	array_free(&details->sites);
	array_free(&details->functions);
	array_free(&details->objects);
	array_free(&details->findings);
	array_free(&details->advice);
}

/* The '>' that ends the template arguments which begin at `at`, or NULL if none begin there. */
static const char *end_of_arguments(const char *name, const char *at)
{
	size_t depth = 0;

	if (*at != '<' || at == name || !(isalnum((unsigned char)at[-1]) || at[-1] == '_') ||
	    (at - name >= 8 && !strncmp(at - 8, "operator", 8)))
		return NULL;
	for (; *at; at++) {
		depth += *at == '<';
		if (*at == '>' && !--depth)
			return at;
	}
	return NULL;
}

/* What must go is first the template arguments, and then the outer scopes. */
static void shorten(const char *function, size_t most, char *out, size_t size)
{
	bool is_long = strlen(function) > most;
	size_t length = 0;

	for (const char *at = function; *at && length + 1 < size; at++) {
		const char *end = is_long ? end_of_arguments(function, at) : NULL;

		out[length++] = *at;
		if (end)
			at = end - 1;
	}
	out[length] = '\0';
	if (length > most) {
		const char *tail = out + length - (most - 2);

		while ((*tail & 0xc0) == 0x80)
			tail++;
		memmove(out + 2, tail, strlen(tail) + 1);
		out[0] = out[1] = '.';
	}
}

struct source_text result_source_within(const struct result_source *source, size_t columns)
{
	char function[1024] = "", line[120] = "";
	struct source_text out;

	if (source->file && source->line)
		snprintf(line, sizeof(line), " (%.100s:%u)", basename(source->file), source->line);
	shorten(source->function ? source->function : "unknown",
		max(columns, strlen(line) + LEAST_NAME_COLUMNS) - strlen(line), function,
		sizeof(function));
	snprintf(out.text, sizeof(out.text), "%.130s%s", function, line);
	return out;
}

struct source_text result_source_text(const struct result_source *source)
{
	return result_source_within(source, USUAL_COLUMNS);
}
