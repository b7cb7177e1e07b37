#include "target/import/notes.h"

#include <stdarg.h>
#include <stdint.h>
#include <string.h>

#include "base/text.h"

#define MAX_NOTES 100 /* more than anyone reads; only a made-up file has so many */
#define NOTE_BYTES 600
#define COLUMNS 96

void notes_add(struct notes *notes, const char *format, ...)
{
	char text[NOTE_BYTES], *note, **slot;
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	array_for_each(other, &notes->list)
		if (!strcmp(*other, text))
			return;
	if (notes->list.count == MAX_NOTES) {
		notes->more++;
		return;
	}
	note = strdup(text);
	slot = note ? array_push(&notes->list) : NULL;
	if (slot)
		*slot = note;
	else
		free(note);
	notes->failed |= !slot;
}

/* Up to the next blank, but a command in backquotes stays on one line. */
static size_t word_length(const char *text)
{
	bool quoted = false;
	size_t length = 0;

	for (; text[length] && (quoted || text[length] != ' '); length++)
		quoted ^= text[length] == '`';
	return length;
}

void notes_print(FILE *out, const struct notes *notes, const char *first, const char *next)
{
	array_for_each(note, &notes->list) {
		size_t column = 0;

		fputs(first, out);
		for (const char *at = *note; *at; at += strspn(at, " ")) {
			size_t length = word_length(at);
			char word[NOTE_BYTES];

			if (column && column + length >= COLUMNS) {
				fprintf(out, "\n%s", next);
				column = 0;
			}
			snprintf(word, sizeof(word), "%s%.*s", column ? " " : "", (int)length, at);
			column += text_print(out, word, SIZE_MAX);
			at += length;
		}
		fputc('\n', out);
	}
	if (notes->more)
		fprintf(out, "%s%zu more notes are not shown.\n", first, notes->more);
}

void notes_free(struct notes *notes)
{
	array_for_each(note, &notes->list)
		free(*note);
	array_free(&notes->list);
	*notes = (struct notes){ 0 };
}
