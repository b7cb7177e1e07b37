#include "target/keys.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define MAX_KEYS 32 /* of one table */

static bool is_auto(const struct key *key, const char *text)
{
	return key->fallback && !strcmp(key->fallback, "auto") && !strcasecmp(text, "auto");
}

uint32_t keys_instances(const char *size)
{
	const char *open = strchr(size, '(');
	unsigned long count;
	char *end;

	if (!open)
		return 0;
	count = strtoul(open + 1, &end, 10);
	if (strcasecmp(end, " instances)") != 0 && strcasecmp(end, " instance)") != 0)
		return 0;
	return count <= TARGET_MAX_CPUS ? (uint32_t)count : 0;
}

/* The first `length` bytes of the text, which the key's default helps to find a hint for. */
static int parse_part(const char *text, size_t length, const struct key *key, double *number,
		      struct error *err)
{
	double typical = 0;
	char *part;
	int status;

	while (length && text[length - 1] == ' ')
		length--;
	part = strndup(text, length);
	if (!part)
		return error_no_memory(err);
	if (key->fallback && units_parse(key->fallback, key->quantity, &typical, err))
		typical = 0;
	status = units_parse_near(part, key->quantity, key->low, key->high, typical, number, err);
	free(part);
	return status;
}

/* "80 Gb/s", or that of each lane: "6.4 GT/s", "32 GT/s x16" or "16 x 32 GT/s". */
static int parse_link_rate(const char *text, const struct key *key, struct target_link *link,
			   struct error *err)
{
	static const struct key lane = { .quantity = QUANTITY_TRANSFERS_PER_S,
					 .low = 1e6,
					 .high = 1e12 };
	static const struct key lanes = { .quantity = QUANTITY_COUNT, .low = 1, .high = MAX_LANES };
	const char *unit = strcasestr(text, "T/s"), *times = strpbrk(text, "xX");
	double before, after;

	link->per_lane = unit && !strcasestr(text, "bit/s");
	if (!link->per_lane || !times)
		return parse_part(text, strlen(text), link->per_lane ? &lane : key,
				  &link->bits_per_s, err);
	if (parse_part(text, (size_t)(times - text), unit < times ? &lane : &lanes, &before, err) ||
	    parse_part(times + 1, strlen(times + 1), unit < times ? &lanes : &lane, &after, err))
		return -1;
	link->per_lane = false;
	link->bits_per_s = before * after;
	return 0;
}

static int parse_choice(const char *text, const struct key *words, uint32_t *index,
			struct error *err)
{
	const char *names[MAX_KEYS];
	size_t count;
	int choice;

	for (count = 0; words[count].name; count++)
		names[count] = words[count].name;
	choice = word_choose(text, names, count, err);
	*index = (uint32_t)choice;
	return choice < 0 ? -1 : 0;
}

static int parse_number(const char *text, const struct key *key, void *field, struct error *err)
{
	bool listed = key->type == KEY_CACHE_SIZE && keys_instances(text);
	double number = 0;

	if (key->type == KEY_CHOICE)
		return parse_choice(text, key->keys, field, err);
	if (key->type == KEY_LINK_RATE)
		return parse_link_rate(text, key, field, err);
	if (!is_auto(key, text) &&
	    parse_part(text, listed ? strcspn(text, "(") : strlen(text), key, &number, err))
		return -1;
	if (key->type == KEY_U32)
		*(uint32_t *)field = (uint32_t)llround(number);
	else if (key->type == KEY_U64 || key->type == KEY_CACHE_SIZE)
		*(uint64_t *)field = (uint64_t)llround(number);
	else
		*(double *)field = number;
	return 0;
}

static int read_number(const struct tree *value, const struct key *key, const char *path,
		       void *field, struct error *err)
{
	if (!parse_number(value->text, key, field, err))
		return 0;
	error_format_prefix(err, "%s", path);
	tree_locate(value, err);
	return -1;
}

static int read_key(struct tree *value, const struct key *key, const char *where, void *field,
		    struct error *err)
{
	char path[160];

	snprintf(path, sizeof(path), "%s%s%s", where, *where ? "." : "", key->name);
	if (key->type == KEY_SECTION)
		return keys_read(value, key->keys, path, field, err);
	if (key->type == KEY_TREE) {
		*(struct tree **)field = value;
		return 0;
	}
	if (tree_expect(value, TREE_SCALAR, path, err))
		return -1;
	if (!value->text[0] && (key->type != KEY_TEXT || strcmp(key->name, "description") != 0))
		return tree_error(value, err, "%s has no value; give one, or remove the key", path);
	if (key->type != KEY_TEXT)
		return read_number(value, key, path, field, err);
	*(const char **)field = value->text;
	return 0;
}

/* Writes the path to the nearest key of this name in the sections below `keys`. */
static bool find_below(const struct key *keys, const char *name, char *path, size_t size)
{
	for (const struct key *key = keys; key->name; key++)
		if (!strcasecmp(key->name, name))
			return snprintf(path, size, "%s", key->name) > 0;
	for (const struct key *key = keys; key->name; key++) {
		int used = snprintf(path, size, "%s.", key->name);

		if (key->type == KEY_SECTION &&
		    find_below(key->keys, name, path + used, size - (size_t)used))
			return true;
	}
	return false;
}

/* The nearest spelling is no help for a key that is right, but in the wrong section. */
static int check_places(const struct tree *map, const struct key *keys, const char *where,
			struct error *err)
{
	for (size_t i = 0; map->kind == TREE_MAP && i < map->children.count; i++) {
		const struct tree *child = map->children.items[i];
		char path[96];
		bool below = find_below(keys, child->key, path, sizeof(path));

		if (below ? strchr(path, '.') != NULL
			  : find_below(target_keys, child->key, path, sizeof(path)))
			return tree_error(child, err,
					  "unknown key '%.60s'%s%s; did you mean '%s%s%s'?",
					  child->key, *where ? " in " : "", where,
					  below ? where : "", below && *where ? "." : "", path);
	}
	return 0;
}

int keys_read(struct tree *map, const struct key *keys, const char *where, void *into,
	      struct error *err)
{
	const char *names[MAX_KEYS];
	size_t count;

	for (count = 0; keys[count].name; count++)
		names[count] = keys[count].name;
	if (check_places(map, keys, where, err) || tree_check_keys(map, names, count, where, err))
		return -1;
	if (map->kind == TREE_SCALAR) {
		free(map->text);
		map->text = NULL;
		map->kind = TREE_MAP;
	}
	for (const struct key *key = keys; key->name; key++) {
		struct tree *value = tree_find(map, key->name);

		if (value && read_key(value, key, where, (char *)into + key->offset, err))
			return -1;
	}
	return 0;
}

static void move_to_end(struct tree *map, struct tree *child)
{
	size_t kept = 0;

	array_for_each(other, &map->children)
		if (*other != child)
			map->children.items[kept++] = *other;
	map->children.items[kept] = child;
}

int keys_complete(struct tree *map, const struct key *keys, const struct tree *defaults)
{
	for (const struct key *key = keys; key->name; key++) {
		const struct tree *preferred = tree_find(defaults, key->name);
		const char *fallback = preferred ? preferred->text : key->fallback;
		struct tree *value = tree_find(map, key->name);
		bool section = key->type == KEY_SECTION;

		if (!value && (section ? key->help != NULL : !fallback))
			continue;
		if (!value)
			value = tree_add(map, section ? TREE_MAP : TREE_SCALAR, key->name,
					 fallback);
		if (!value || (section && keys_complete(value, key->keys, preferred)) ||
		    (key->help && tree_comment(value, "%s", key->help)))
			return -1;
		move_to_end(map, value);
	}
	return 0;
}
