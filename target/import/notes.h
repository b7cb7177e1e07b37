/* What an import has to tell its user: what it left out, guessed or could not match. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "base/array.h"

/* A zeroed one is empty. Running out of memory is noticed at the end. */
struct notes {
	ARRAY(char *) list;
	size_t more; /* that did not fit */
	bool failed;
};

/* One or two sentences. A note that is there already is not added again. */
__attribute__((format(printf, 2, 3))) void notes_add(struct notes *notes, const char *format, ...);

/* Wraps each note, with `first` before its first line and `next` before the others. */
void notes_print(FILE *out, const struct notes *notes, const char *first, const char *next);

void notes_free(struct notes *notes);
