#include "base/text.h"

#include <ctype.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

#define REPLACEMENT "\xef\xbf\xbd"
#define MAX_WORD 64

size_t text_character(const char *text, unsigned int *code)
{
	static const unsigned int least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	const unsigned char *bytes = (const unsigned char *)text;
	size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;

	*code = bytes[0];
	if (bytes[0] < 0x80)
		return 1;
	if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
		return 0;
	*code &= 0x7fU >> length;
	for (size_t i = 1; i < length; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		*code = *code << 6 | (bytes[i] & 0x3fU);
	}
	if (*code < least[length] || *code > 0x10ffff || (*code >= 0xd800 && *code < 0xe000))
		return 0;
	return length;
}

char *text_valid(const char *text)
{
	char *copy = malloc(3 * strlen(text) + 1), *end = copy;
	unsigned int code;

	if (!copy)
		return NULL;
	while (*text) {
		size_t length = text_character(text, &code);

		end = length ? mempcpy(end, text, length) : stpcpy(end, REPLACEMENT);
		text += length ? length : 1;
	}
	*end = 0;
	return copy;
}

void text_plain_spaces(char *text)
{
	const char *from = text;

	while (*from) {
		unsigned int code;
		size_t length = text_character(from, &code);

		if (length &&
		    (code == 0xa0 || (code >= 0x2000 && code <= 0x200a) || code == 0x202f))
			*text++ = ' ';
		else if (code != 0x200b && code != 0xfeff)
			text = (char *)memmove(text, from, max(length, 1)) + max(length, 1);
		from += max(length, 1);
	}
	*text = 0;
}

/* C0 and C1 controls, and the marks that break a line or turn its direction. */
static bool is_control(unsigned int code)
{
	return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
	       (code >= 0x2066 && code <= 0x2069);
}

size_t text_print(FILE *out, const char *text, size_t limit)
{
	unsigned int code;
	size_t count;

	for (count = 0; *text && count < limit; count++) {
		size_t length = text_character(text, &code);

		if (length && !is_control(code))
			fwrite(text, 1, length, out);
		else
			fputc('?', out);
		text += length ? length : 1;
	}
	return count;
}

char *text_close(FILE *out, char **text)
{
	bool failed = ferror(out);

	if (fclose(out) || failed) {
		free(*text);
		*text = NULL;
	}
	return *text;
}

static void write_shell_word(FILE *out, const char *word, bool first)
{
	bool plain = *word;

	for (const char *at = word; *at; at++)
		plain &= isalnum((unsigned char)*at) || strchr("%+,-./:@_", *at) ||
			 (*at == '=' && !first);
	if (plain) {
		fputs(word, out);
		return;
	}
	fputc('\'', out);
	for (; *word; word++) {
		if (*word == '\'')
			fputs("'\\'", out);
		fputc(*word, out);
	}
	fputc('\'', out);
}

char *text_shell_words(char *const *words)
{
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	if (!out)
		return NULL;
	for (char *const *word = words; *word; word++) {
		fputs(word == words ? "" : " ", out);
		write_shell_word(out, *word, word == words);
	}
	return text_close(out, &text);
}

/* Without a mark, the zeros of a first character in ASCII tell the width, as in YAML. */
static const char *wide_encoding(const char *bytes, size_t size)
{
	if (size >= 4 && !bytes[0] && !bytes[1])
		return "UTF-32BE";
	if (size >= 4 && bytes[0] && !bytes[2] && !bytes[3])
		return "UTF-32LE";
	if (size >= 2 && (!bytes[0] || !memcmp(bytes, "\xfe\xff", 2)))
		return "UTF-16BE";
	if (size >= 2 && (!bytes[1] || !memcmp(bytes, "\xff\xfe", 2)))
		return "UTF-16LE";
	return NULL;
}

/* `to` has room for twice `size` bytes. Returns the end of the text, or NULL. */
static char *to_utf8(char *to, const char *bytes, size_t size)
{
	const char *encoding = wide_encoding(bytes, size);
	char *from = (char *)bytes;
	size_t room = 2 * size;
	iconv_t converter;
	bool failed;

	if (!encoding)
		return mempcpy(to, bytes, size);
	converter = iconv_open("UTF-8", encoding);
	if (converter == (iconv_t)-1)
		return NULL;
	failed = iconv(converter, &from, &size, &to, &room) == (size_t)-1;
	iconv_close(converter);
	return failed ? NULL : to;
}

static void unify_lines(char *text)
{
	const char *from = text;

	if (!strncmp(from, "\xef\xbb\xbf", 3))
		from += 3;
	for (; *from; from++) {
		if (*from != '\r')
			*text++ = *from;
		else if (from[1] != '\n')
			*text++ = '\n';
	}
	*text = 0;
}

char *text_decode(const char *bytes, size_t size, const char *origin, struct error *err)
{
	char *raw = calloc(2 * size + 1, 1), *end, *text = NULL;

	if (raw) {
		end = to_utf8(raw, bytes, size);
		if (!end || raw + strlen(raw) != end) {
			error_format(err, "%s: not a text file in UTF-8, UTF-16 or UTF-32", origin);
			free(raw);
			return NULL;
		}
		unify_lines(raw);
		text = text_valid(raw);
		free(raw);
	}
	if (!text)
		error_format(err, "out of memory");
	return text;
}

char *text_read_file(const char *path, size_t limit_bytes, struct error *err)
{
	FILE *file = fopen(path, "rbe");
	char *bytes = file ? malloc(limit_bytes + 1) : NULL, *text = NULL;
	size_t size = bytes ? fread(bytes, 1, limit_bytes + 1, file) : 0;

	if (!bytes || ferror(file))
		error_format_errno(err, "cannot read %s", path);
	else if (size > limit_bytes)
		error_format(err, "%s: larger than the limit of %zu KiB", path, limit_bytes >> 10);
	else
		text = text_decode(bytes, size, path, err);
	free(bytes);
	if (file)
		fclose(file);
	return text;
}

/* Edits between two words, where swapping neighbours is one edit and letter case is none. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
	unsigned char edits[MAX_WORD + 1][MAX_WORD + 1] = { 0 };

	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			size_t best = i + j;

			if (i && j) {
				bool differ = tolower((unsigned char)a[i - 1]) !=
					      tolower((unsigned char)b[j - 1]);

				best = min(edits[i - 1][j], edits[i][j - 1]) + 1U;
				best = min(best, (size_t)edits[i - 1][j - 1] + differ);
			}
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				best = min(best, edits[i - 2][j - 2] + 1U);
			edits[i][j] = (unsigned char)best;
		}
	}
	return edits[a_length][b_length];
}

void nearest_offer(struct nearest *nearest, const char *candidate)
{
	size_t typed = strlen(nearest->word), length = strlen(candidate), distance;
	bool part;

	if (typed > MAX_WORD || length > MAX_WORD)
		return;
	distance = edit_distance(nearest->word, typed, candidate, length);
	part = min(typed, length) >= 3 &&
	       (strcasestr(candidate, nearest->word) || strcasestr(nearest->word, candidate));
	if (!part && distance > (max(typed, length) + 2) / 3)
		return;
	if (!nearest->best || distance < nearest->distance) {
		nearest->best = candidate;
		nearest->distance = distance;
	}
}

bool starts_with_any(const char *text, const char *const *starts)
{
	for (; *starts; starts++)
		if (!strncmp(text, *starts, strlen(*starts)))
			return true;
	return false;
}
