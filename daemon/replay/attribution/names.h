/* The files, variables and sources that a recording names, and which of them a person wants. */
#pragma once

#include "base/map.h"
#include "daemon/recording/layout.h"
#include "daemon/replay/result/result_details.h"

struct variable {
	uint64_t offset, bytes;
	char *name;
};

struct named_file {
	char *path;
	ARRAY(struct variable) variables; /* by offset */
};

struct named_source {
	location_t location;
	char *function, *file; /* of generated code, the file is the map that names it */
	uint32_t line;
};

/* A zeroed one is empty. Functions that return int give 0, or -1 without memory. */
struct names {
	ARRAY(struct named_file) files; /* by number, less one */
	ARRAY(struct named_source) sources;
	struct map first_source; /* by location */
	struct map lines; /* of source files: texts, by a hash of the file and the number */
};

/* A key for a map. `text` may be NULL. */
uint64_t hash_text(uint64_t hash, const char *text);

int names_observe(struct names *names, const struct sn_event *event);
void names_clear(struct names *names);

/* NULL if the file is not known. */
const struct named_file *names_file(const struct names *names, location_t location);

/* The variable that has most of the line at `line`, or NULL. */
const struct variable *names_variable(const struct names *names, location_t line);

/* Code that is inlined from a system header counts for the line that uses it. */
int names_source(const struct names *names, location_t location, struct result_source *source);

/* The text of a line, or NULL if the recording lacks it. */
const char *names_line(const struct names *names, const char *file, uint64_t number);

/* The first two calls that are the program's own: neither a run-time library's nor a wrapper's. */
int names_allocation(const struct names *names, const location_t *calls, size_t count,
		     struct result_source *allocated, struct result_source *caller);
