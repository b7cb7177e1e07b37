#include <ctype.h>
#include <math.h>
#include <string.h>

#include "target/import/readers.h"

/* A terminal's colour code, such as ESC [ 1 ; 32 m, or 0. */
static size_t escape_length(const char *at)
{
	size_t length = at[0] == '\033' && at[1] == '[' ? 2 + strspn(at + 2, "0123456789;?") : 0;

	return length && isalpha((unsigned char)at[length]) ? length + 1 : 0;
}

bool lines_next(struct lines *lines)
{
	const char *at = lines->rest, *end = strchrnul(at, '\n');
	size_t length = 0;

	if (!*at)
		return false;
	for (; at < end && length + 1 < sizeof(lines->line); at++) {
		if (escape_length(at))
			at += escape_length(at) - 1;
		else if (!isspace((unsigned char)*at) && (length || *at != '>'))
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
