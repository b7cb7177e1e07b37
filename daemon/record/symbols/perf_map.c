#include "daemon/record/symbols/perf_map.h"

#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <string.h>

#include "base/array.h"

/* The rest of a longer line is dropped. Names from symbol tables are cut to 512 bytes too. */
#define LINE_BYTES 552
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

/* One that holds the addresses [first, end). */
struct entry {
	size_t first, end;
	char *name;
};

typedef ARRAY(struct entry) entry_list;

/* Returns false at the end of the file. A line with a zero byte comes back empty. */
static bool read_line(FILE *file, char line[LINE_BYTES])
{
	size_t length = 0;
	int byte;

	while ((byte = getc_unlocked(file)) != EOF && byte != '\n' && byte != '\r')
		if (length < LINE_BYTES - 1)
			line[length++] = (char)byte;
	if (memchr(line, 0, length))
		*line = '\0';
	while (length && isblank((unsigned char)line[length - 1]))
		length--;
	line[length] = '\0';
	return byte != EOF || length;
}

/* A number and the blanks after it. */
static bool take_number(char **text, uint64_t *number)
{
	if (!isxdigit((unsigned char)**text))
		return false;
	errno = 0;
	*number = strtoull(*text, text, 16);
	if (errno || !isblank((unsigned char)**text))
		return false;
	*text += strspn(*text, " \t");
	return true;
}

static size_t count_below(const uint64_t *addresses, size_t count, uint64_t limit)
{
	size_t low = 0;

	while (low < count) {
		size_t middle = (low + count) / 2;

		if (addresses[middle] < limit)
			low = middle + 1;
		else
			count = middle;
	}
	return low;
}

static int add_line(entry_list *entries, char *line, const uint64_t *addresses, size_t count)
{
	struct entry entry, *kept;
	uint64_t start, bytes;

	if (!strncmp(line, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		line += strlen(BYTE_ORDER_MARK);
	line += strspn(line, " \t");
	if (!take_number(&line, &start) || !take_number(&line, &bytes) || start + bytes < start)
		return 0;
	entry.first = count_below(addresses, count, start);
	entry.end = count_below(addresses, count, start + bytes);
	if (entry.first == entry.end)
		return 0;
	kept = array_push(entries);
	if (!kept)
		return -1;
	entry.name = strdup(line);
	*kept = entry;
	return entry.name ? 0 : -1;
}

/* The first address from `index` on that has no name yet. `skips` counts named ones to pass over.
 */
static size_t next_unnamed(size_t *skips, size_t index)
{
	while (skips[index]) {
		skips[index] += skips[index + skips[index]];
		index += skips[index];
	}
	return index;
}

static int tell_last_names(const entry_list *entries, size_t count, perf_map_found_fn *found,
			   void *context)
{
	size_t *skips = calloc(count + 1, sizeof(*skips));
	int status = skips ? 0 : -1;

	for (size_t i = entries->count; i-- && !status;) {
		const struct entry *entry = &entries->items[i];

		for (size_t at = entry->first;
		     !status && (at = next_unnamed(skips, at)) < entry->end;) {
			skips[at] = 1;
			status = found(context, at, entry->name);
		}
	}
	free(skips);
	return status;
}

int perf_map_read(FILE *file, const uint64_t *addresses, size_t count, perf_map_found_fn *found,
		  void *context)
{
	entry_list entries = { 0 };
	char line[LINE_BYTES];
	int status = 0;

	while (!status && read_line(file, line))
		status = add_line(&entries, line, addresses, count);
	status = status ?: tell_last_names(&entries, count, found, context);
	array_for_each(entry, &entries)
		free(entry->name);
	array_free(&entries);
	return status;
}
