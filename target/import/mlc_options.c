#include "target/import/mlc_options.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "base/util.h"
#include "target/target.h"

/* The mixes of -W. A store counts as a read and a write, unless it is non-temporal. */
static const struct {
	int number, reads, writes;
} mixes[] = {
	{ 2, 2, 1 },  { 3, 3, 1 },  { 5, 1, 1 },  { 6, 0, 1 },	{ 7, 2, 1 },
	{ 8, 1, 1 },  { 9, 3, 1 },  { 10, 2, 1 }, { 11, 3, 1 }, { 12, 4, 1 },
	{ 21, 1, 0 }, { 23, 3, 1 }, { 27, 2, 1 },
};

struct mlc_options mlc_options_default(void)
{
	return (struct mlc_options){ .loading_cpu = -1, .home_cpu = -1, .home_id = -1 };
}

static double share_of_writes(int number)
{
	for (size_t i = 0; i < ARRAY_SIZE(mixes); i++)
		if (mixes[i].number == number)
			return (double)mixes[i].writes / (mixes[i].reads + mixes[i].writes);
	return NAN;
}

/* `word` is past the dash. */
static void take_option(struct mlc_options *options, const char *word)
{
	const char *value = word + 1 + (word[1] == ' ');
	bool numbered = isdigit((unsigned char)*value);
	int number = (int)min(strtoul(value, NULL, 10), TARGET_MAX_CPUS - 1);

	if (*word == '-')
		options->one_table = true;
	else if (*word == 'W')
		options->writes = share_of_writes(number);
	else if (*word == 'c' && numbered)
		options->timing_cpu = number;
	else if (*word == 'i' && numbered)
		options->home_cpu = number;
	else if (*word == 'j' && numbered)
		options->home_id = number;
	else if (*word == 'k' || *word == 'm')
		options->loading_cpu = *word == 'k' ? number : 0;
	/* Threads set up by a file, memory that is a file, and a mix that is not known. */
	if (*word == 'o' || *word == 'J' || (*word == 'W' && isnan(options->writes)))
		snprintf(options->unusable, sizeof(options->unusable), "-%.*s",
			 *word == 'W' ? (int)min(strcspn(word, " "), 8) : 1, word);
}

struct mlc_options mlc_options_parse(const char *words)
{
	struct mlc_options options = mlc_options_default();

	options.given = true;
	for (const char *at = words; *at; at++)
		options.hash = hash64(options.hash + (unsigned char)*at);
	for (const char *at = words; *at; at += strcspn(at, " "), at += strspn(at, " "))
		if (*at == '-' && at[1])
			take_option(&options, at + 1);
	return options;
}
