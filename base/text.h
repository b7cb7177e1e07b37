/* Users' text: read as people save it, matched forgivingly, and made safe to show. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#include "base/error.h"

/*
 * A file as UTF-8 with LF line ends, whether it was UTF-8, UTF-16 or UTF-32, with or without a
 * byte-order mark, with LF, CRLF or CR. A byte that is no UTF-8 becomes U+FFFD. Binary files and
 * those above `limit_bytes` are refused. The caller frees the text.
 */
char *text_read_file(const char *path, size_t limit_bytes, struct error *err);

/* The same for bytes in memory; errors name `origin`. */
char *text_decode(const char *bytes, size_t size, const char *origin, struct error *err);

/* A copy in which each byte that is no UTF-8 is U+FFFD, or NULL without memory. */
char *text_valid(const char *text);

/* Turns the no-break and thin spaces of pasted text into plain ones, and drops those of no width.
 */
void text_plain_spaces(char *text);

/* The length in bytes of the UTF-8 character at `text`, or 0 if there is none. */
size_t text_character(const char *text, unsigned int *code);

/* Writes at most `limit` characters with '?' for each control, and returns their number. */
size_t text_print(FILE *out, const char *text, size_t limit);

/* A line that a shell splits into these words again, or NULL without memory. NULL ends `words`. */
char *text_shell_words(char *const *words);

/* Closes a stream of open_memstream(). Returns its text, or NULL if memory ran out. */
char *text_close(FILE *out, char **text);

/* NULL ends `starts`. */
bool starts_with_any(const char *text, const char *const *starts);

/* Finds what a mistyped word meant: set `word`, offer each candidate, and read `best`. */
struct nearest {
	const char *word;
	const char *best; /* NULL while no candidate is close */
	size_t distance;
};

void nearest_offer(struct nearest *nearest, const char *candidate);
