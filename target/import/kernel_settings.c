#include "target/import/kernel_settings.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/util.h"
#include "target/keys.h"

/* Since Linux 5.13. Only root may read it. */
#define TUNABLES "/sys/kernel/debug/sched/numa_balancing/"

static const struct source {
	const char *path, *key;
	const char *unit; /* NULL: the file holds a word */
} sources[MAX_KERNEL_SETTINGS] = {
	{ "/sys/kernel/mm/transparent_hugepage/enabled", "huge_pages", NULL },
	{ "/proc/sys/kernel/numa_balancing", "numa_balancing", NULL },
	{ "/sys/kernel/mm/numa/demotion_enabled", "demotion", NULL },
	{ TUNABLES "scan_delay_ms", "scan_delay", "ms" },
	{ TUNABLES "scan_period_min_ms", "scan_period_min", "ms" },
	{ TUNABLES "scan_period_max_ms", "scan_period_max", "ms" },
	{ TUNABLES "scan_size_mb", "scan_size", "MiB" },
	{ TUNABLES "hot_threshold_ms", "hot_threshold", "ms" },
	{ "/proc/sys/kernel/numa_balancing_promote_rate_limit_MBps", "promote_rate_limit",
	  "MiB/s" },
};

/* The table has it. */
static const struct key *key_named(const struct key *key, const char *name)
{
	while (strcmp(key->name, name) != 0)
		key++;
	return key;
}

/* The word in brackets, or the line's first. A digit counts through the key's own words. */
static const char *word_in(char *line, const char *key)
{
	const struct key *words = key_named(key_named(target_keys, "os")->keys, key)->keys;
	char *word = strchr(line, '[') ? strchr(line, '[') + 1 : line;

	word[strcspn(word, "] ")] = '\0';
	for (char digit = '0'; words->name; words++, digit++)
		if (*word == digit && !word[1])
			return words->name;
	return word;
}

static bool read_source(const char *root, const struct source *source, struct kernel_value *value)
{
	char path[PATH_MAX], line[32];

	snprintf(path, sizeof(path), "%s%s", root, source->path);
	if (!*file_read_line(path, line, sizeof(line)))
		return false;
	if (source->unit)
		snprintf(value->text, sizeof(value->text), "%s %s", line, source->unit);
	else
		snprintf(value->text, sizeof(value->text), "%s", word_in(line, source->key));
	return true;
}

bool kernel_setting_read(const char *root, const char *key, struct kernel_value *value)
{
	for (size_t i = 0; i < ARRAY_SIZE(sources); i++)
		if (!strcmp(sources[i].key, key))
			return read_source(root, &sources[i], value);
	return false;
}

void kernel_settings_read(const char *root, struct kernel_settings *settings)
{
	struct kernel_value value;

	settings->count = 0;
	for (size_t i = 0; i < ARRAY_SIZE(sources); i++)
		if (read_source(root, &sources[i], &value))
			snprintf(settings->sets[settings->count++], sizeof(*settings->sets),
				 "os.%s=%s", sources[i].key, value.text);
}
