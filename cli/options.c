#include "cli/options.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <sched.h>
#include <string.h>

#include "base/text.h"
#include "base/yaml_tree.h"

#define MAX_JOBS 1024

/* `nearest->word` is a long name, or else `letter` is not 0. */
static const struct cli_option *find_option(const struct cli_option *options, char letter,
					    struct nearest *nearest)
{
	for (; options->name; options++) {
		const struct cli_option *found =
			options->more ? find_option(options->more, letter, nearest) : NULL;

		if (found)
			return found;
		if (options->more)
			continue;
		if (letter ? options->letter == letter : !strcmp(options->name + 2, nearest->word))
			return options;
		nearest_offer(nearest, options->name + 2);
	}
	return NULL;
}

static int store(const struct cli_option *option, const char *value, struct error *err)
{
	const char **slot = option->words ? array_push(&option->words->list) : option->text;

	if (!slot)
		return error_no_memory(err);
	*slot = value;
	return *value ? 0 : error_set(err, "%s needs a value", option->name);
}

/* Returns how many words the option at argv[0] takes up, or -1. argv ends with NULL. */
static int parse_option(char **argv, const struct cli_option *options, struct error *err)
{
	bool is_long = argv[0][1] == '-';
	const char *start = argv[0] + 1 + is_long,
		   *value = start + (is_long ? strcspn(start, "=") : 1);
	char name[64] = "";
	struct nearest nearest = { .word = name };
	const struct cli_option *option;

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(start, "="), start);
	option = find_option(options, is_long ? 0 : *start, &nearest);
	if (!option && nearest.best)
		return error_set(err, "unknown option '%s'; did you mean '--%s'?", argv[0],
				 nearest.best);
	if (!option)
		return error_set(err, "unknown option '%s'", argv[0]);
	if (option->flag) {
		*option->flag = true;
		return *value ? error_set(err, "%s takes no value", option->name) : 1;
	}
	if (*value)
		return store(option, value + (*value == '='), err) ? -1 : 1;
	if (!argv[1] || !strncmp(argv[1], "--", 2))
		return error_set(err, "%s needs a value", argv[0]);
	return store(option, argv[1], err) ? -1 : 2;
}

static bool is_option(const char *word)
{
	return word[0] == '-' && word[1];
}

int options_parse(int argc, char **argv, const struct cli_option *options, struct error *err)
{
	bool ended = false;
	int operands = 0;

	for (int at = 1, taken; at < argc; at += taken) {
		taken = 1;
		if (ended || !is_option(argv[at]))
			argv[++operands] = argv[at];
		else if (!strcmp(argv[at], "--"))
			ended = true;
		else
			taken = parse_option(argv + at, options, err);
		if (taken < 0)
			return -1;
	}
	return operands;
}

int options_parse_leading(int argc, char **argv, const struct cli_option *options,
			  struct error *err)
{
	int at = 1;

	while (at < argc && is_option(argv[at])) {
		int taken;

		if (!strcmp(argv[at], "--"))
			return at + 1;
		taken = parse_option(argv + at, options, err);
		if (taken < 0)
			return -1;
		at += taken;
	}
	return at;
}

int option_number(const char *name, const char *text, uint64_t low, uint64_t high, uint64_t *value,
		  struct error *err)
{
	char *end;

	if (!text)
		return 0;
	errno = 0;
	*value = strtoull(text, &end, 10);
	if (!isdigit((unsigned char)*text) || *end || errno || *value < low || *value > high)
		return error_set(
			err, "%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'",
			name, low, high, text);
	return 0;
}

int option_choice(const char *name, const char **text, const char *const *choices, size_t count,
		  struct error *err)
{
	int index;

	if (!*text)
		return 0;
	index = word_choose(*text, choices, count, err);
	if (index < 0)
		return error_prefix(err, "%s", name);
	*text = choices[index];
	return 0;
}

int option_jobs(const char *text, uint32_t *jobs, struct error *err)
{
	uint64_t number = 1;
	cpu_set_t cpus;

	if (!sched_getaffinity(0, sizeof(cpus), &cpus))
		number = (uint64_t)CPU_COUNT(&cpus);
	if (option_number("--jobs", text, 1, MAX_JOBS, &number, err))
		return -1;
	*jobs = (uint32_t)number;
	return 0;
}

int option_outside(const struct words *names, char **list, struct error *err)
{
	array_for_each(name, &names->list) {
		char *longer;

		if (strchr(*name, '/'))
			return error_set(err,
					 "--outside takes the name of a process as ps shows it, "
					 "without a folder, not '%s'",
					 *name);
		if (asprintf(&longer, "%s%s%s", *list ?: "", *list ? "/" : "", *name) < 0)
			return error_no_memory(err);
		free(*list);
		*list = longer;
	}
	return 0;
}
