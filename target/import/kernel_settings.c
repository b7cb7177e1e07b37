#include "target/import/kernel_settings.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "base/util.h"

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

/* The word in brackets, the name of a mode of balancing, or the line's first word. */
static const char *word_in(char *line)
{
	static const char *const modes[] = { "off", "on", "tiering", "both" };
	char *word = strchr(line, '[') ? strchr(line, '[') + 1 : line;

	word[strcspn(word, "] \n")] = '\0';
	return *word >= '0' && *word <= '3' && !word[1] ? modes[*word - '0'] : word;
}

void kernel_settings_read(const char *root, struct kernel_settings *settings)
{
	settings->count = 0;
	for (const struct source *source = sources; source < sources + ARRAY_SIZE(sources);
	     source++) {
		char path[PATH_MAX], line[32], *set = settings->sets[settings->count];
		FILE *file;

		snprintf(path, sizeof(path), "%s%s", root, source->path);
		file = fopen(path, "re");
		if (!file)
			continue;
		if (fgets(line, sizeof(line), file)) {
			if (source->unit)
				snprintf(set, sizeof(*settings->sets), "os.%s=%.*s %s", source->key,
					 (int)strcspn(line, "\n"), line, source->unit);
			else
				snprintf(set, sizeof(*settings->sets), "os.%s=%s", source->key,
					 word_in(line));
			settings->count++;
		}
		fclose(file);
	}
}
