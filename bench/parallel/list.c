#include "bench/parallel/list.h"

#include <err.h>
#include <math.h>
#include <string.h>

#include "base/text.h"

#define MOST_BYTES (1 << 20)
#define MOST_COLUMNS 64
#define DEFAULT_THREADS 16

struct row {
	const char *cells[MOST_COLUMNS];
	size_t count;
};

struct reader {
	const char *path;
	size_t line;
	struct row header, row;
};

/* Unquotes the cell at `*cursor` in place, and moves on to the next, or to NULL after the last. */
static const char *take_cell(const struct reader *reader, char **cursor)
{
	char *cell = *cursor, *from = cell + 1, *to = cell;

	if (*cell != '"')
		return strsep(cursor, ",");
	for (; *from && (*from != '"' || from[1] == '"'); from++) {
		from += *from == '"';
		*to++ = *from;
	}
	if (!*from || (from[1] && from[1] != ','))
		errx(2, "%s:%zu: a quoted cell must end with its quote", reader->path,
		     reader->line);
	*cursor = from[1] ? from + 2 : NULL;
	*to = '\0';
	return cell;
}

static void split(const struct reader *reader, char *line, struct row *row)
{
	for (row->count = 0; line; row->count++) {
		if (row->count == MOST_COLUMNS)
			errx(2, "%s:%zu: more than %d columns", reader->path, reader->line,
			     MOST_COLUMNS);
		row->cells[row->count] = take_cell(reader, &line);
	}
}

static const char *text_cell(const struct reader *reader, const char *column, const char *otherwise)
{
	for (size_t i = 0; i < reader->header.count && i < reader->row.count; i++)
		if (!strcmp(reader->header.cells[i], column) && reader->row.cells[i][0])
			return reader->row.cells[i];
	return otherwise;
}

static double number_cell(const struct reader *reader, const char *column, double otherwise)
{
	const char *text = text_cell(reader, column, NULL);
	double value;
	char *end;

	if (!text)
		return otherwise;
	value = strtod(text, &end);
	if (*end || !(value >= 0 && value < 0x1p63))
		errx(2, "%s:%zu: %s is '%s', which is not a count", reader->path, reader->line,
		     column, text);
	return value;
}

static struct program read_program(const struct reader *reader)
{
	struct program program = {
		.command = text_cell(reader, "command", NULL),
		.options = text_cell(reader, "options", ""),
		.local = number_cell(reader, "local", NAN),
		.remote = number_cell(reader, "remote", NAN),
		.threads = (unsigned long)number_cell(reader, "threads", DEFAULT_THREADS),
		.length = (unsigned long)number_cell(reader, "length", 0),
	};

	if (reader->row.count > reader->header.count)
		errx(2, "%s:%zu: more cells than columns; quote a cell that has a comma",
		     reader->path, reader->line);
	if (!program.command)
		errx(2, "%s:%zu: nothing in a column named 'command'", reader->path, reader->line);
	program.section = text_cell(reader, "section", program.threads == 1 ? "single" : "counts");
	return program;
}

void list_read(struct list *list, const char *path)
{
	struct reader reader = { .path = path };
	struct error error;
	char *rest = text_read_file(path, MOST_BYTES, &error);

	if (!rest)
		errx(2, "%s", error.text);
	*list = (struct list){ .path = path, .text = rest };
	for (reader.line = 1; rest; reader.line++) {
		char *line = strsep(&rest, "\n");
		struct program *program;

		if (!line[0] || line[0] == '#')
			continue;
		if (!reader.header.count) {
			split(&reader, line, &reader.header);
			continue;
		}
		split(&reader, line, &reader.row);
		program = array_push(&list->programs);
		if (!program)
			err(1, "%s", path);
		*program = read_program(&reader);
	}
}

void list_clear(struct list *list)
{
	array_free(&list->programs);
	free(list->text);
}
