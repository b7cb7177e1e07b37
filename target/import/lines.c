#include <ctype.h>
#include <math.h>
#include <string.h>

#include "target/import/readers.h"

bool lines_next(struct lines *lines)
{
	const char *at = lines->rest, *end = strchrnul(at, '\n');
	size_t length = 0;

	if (!*at)
		return false;
	for (; at < end && length + 1 < sizeof(lines->line); at++) {
		if (!isspace((unsigned char)*at) && (length || *at != '>'))
			lines->line[length++] = *at;
		else if (length && lines->line[length - 1] != ' ')
			lines->line[length++] = ' ';
	}
	length -= length && lines->line[length - 1] == ' ';
	lines->line[length] = 0;
	lines->rest = *end ? end + 1 : end;
	lines->number++;
	return true;
}

bool scan_number(const char **text, double *value)
{
	size_t length = strspn(*text, "0123456789.");
	char *end;

	*value = strtod(*text, &end);
	if (!length || end != *text + length || (*end && *end != ' ' && *end != ':') ||
	    !isfinite(*value))
		return false;
	*text = end + (*end == ' ');
	return true;
}

bool scan_word(const char **text, const char *word)
{
	size_t length = strlen(word);

	if (strncasecmp(*text, word, length) != 0)
		return false;
	*text += length + ((*text)[length] == ' ');
	return true;
}
