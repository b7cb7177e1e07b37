#include "daemon/replay/result/result_details.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/util.h"

/* Of a row of the summary, and of the least that still tells functions apart. */
#define USUAL_COLUMNS 60
#define LEAST_NAME_COLUMNS 16

void result_cost_add(struct result_cost *sum, const struct result_cost *more)
{
	sum->remote += more->remote;
	sum->local += more->local;
	sum->coherence += more->coherence;
	sum->stall_s += more->stall_s;
	sum->samples += more->samples;
}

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
	array_for_each(excerpt, &details->excerpts) {
		array_for_each(line, &excerpt->lines)
			free(*line);
		array_free(&excerpt->lines);
		free(excerpt->file);
	}
	array_for_each(cause, &details->causes)
		free(cause->text);
	array_for_each(advice, &details->advice) {
		free(advice->change);
		free(advice->how);
	}
	array_free(&details->sites);
	array_free(&details->functions);
	array_free(&details->objects);
	array_free(&details->excerpts);
	array_free(&details->causes);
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

/* A JVM's perf map has "TYPE PACKAGE.CLASS.METHOD(TYPES)". Returns the class, and sets the method's
 * end. */
static const char *without_signature(const char *function, const char **end)
{
	const char *name = function + strcspn(function, " ("), *open, *dot;

	if (*name++ != ' ')
		return function;
	open = name + strcspn(name, " :(");
	dot = memrchr(name, '.', (size_t)(open - name));
	if (*open != '(' || !dot)
		return function;
	*end = open;
	dot = memrchr(name, '.', (size_t)(dot - name));
	return dot ? dot + 1 : name;
}

/* What must go is first the types and the template arguments, and then the outer scopes. */
static void shorten(const char *function, size_t most, char *out, size_t size)
{
	bool is_long = strlen(function) > most;
	const char *last = function + strlen(function);
	size_t length = 0;

	if (is_long)
		function = without_signature(function, &last);
	for (const char *at = function; at < last && length + 1 < size; at++) {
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
