/* Copies the lines around the heaviest instructions into the recording, as they are at the run. */
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"
#include "base/util.h"
#include "daemon/record/symbols/annotations.h"

/* As many as a table of the page shows. With their context they take about 100 KB uncompressed. */
#define MOST_QUOTES 300
/* The amalgamation of SQLite, a very large source file, has 9 MB. */
#define LARGEST_SOURCE_BYTES (16 << 20)
/* Wider than the page. */
#define LONGEST_LINE_BYTES 200

/* A file that was saved after the build may have other lines. */
static bool is_quotable(const struct binary *binary, const char *file)
{
	struct stat status;

	return !stat(file, &status) && S_ISREG(status.st_mode) &&
	       status.st_size <= LARGEST_SOURCE_BYTES &&
	       (status.st_mtim.tv_sec != binary->modified.tv_sec
			? status.st_mtim.tv_sec < binary->modified.tv_sec
			: status.st_mtim.tv_nsec <= binary->modified.tv_nsec);
}

int quotes_add(quote_list *quotes, const struct binary *binary, const char *file, uint32_t line)
{
	struct quote *quote;

	if (quotes->count >= MOST_QUOTES || !line || *file != '/' || is_system_source(file))
		return 0;
	array_for_each(known, quotes)
		if (known->line == line && !strcmp(known->file, file))
			return 0;
	if (!is_quotable(binary, file))
		return 0;
	quote = array_push(quotes);
	if (quote)
		*quote = (struct quote){ strdup(file), line };
	return quote && quote->file ? 0 : -1;
}

static int by_file_and_line(const void *untyped_a, const void *untyped_b)
{
	const struct quote *a = untyped_a, *b = untyped_b;

	return strcmp(a->file, b->file) ?: (a->line > b->line) - (a->line < b->line);
}

/* The quotes are of one file and in order. One that cannot be read is left out. */
static int write_file(struct annotations *state, const struct quote *quote, const struct quote *end)
{
	struct error unread;
	char *text = text_read_file(quote->file, LARGEST_SOURCE_BYTES, &unread), *rest = text;
	int status = 0;

	for (uint64_t number = 1; rest && *rest && quote < end && !status; number++) {
		char *line = strsep(&rest, "\n");

		if (number + SN_CONTEXT_LINES >= quote->line) {
			line[strnlen(line, LONGEST_LINE_BYTES)] = '\0';
			status = annotations_write(state, SN_SOURCE_LINE, &number, 1, quote->file,
						   line);
		}
		quote += number == (uint64_t)quote->line + SN_CONTEXT_LINES;
	}
	free(text);
	return status;
}

int quotes_write(struct annotations *state, quote_list *quotes)
{
	const struct quote *items = quotes->items;

	if (quotes->count)
		qsort(quotes->items, quotes->count, sizeof(*items), by_file_and_line);
	for (size_t first = 0, end = 0; first < quotes->count; first = end) {
		while (end < quotes->count && !strcmp(items[end].file, items[first].file))
			end++;
		if (write_file(state, items + first, items + end))
			return -1;
	}
	return 0;
}
