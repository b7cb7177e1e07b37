#include "bench/placement/linux.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/util.h"
#include "bench/common/measure.h"

#define MARGIN_POINTS 10
#define PAGES_PER_MIB 256
/* Both kernels scan often, so that the pages of these short runs come to rest. */
#define GUEST_SCANS "10,10,50,32"
#define OPTIONS                                                                             \
	"--set os.scan_delay=10ms --set os.scan_period_min=10ms "                           \
	"--set os.scan_period_max=50ms --set os.scan_size=32MiB --set os.huge_pages=never " \
	"--set node.private_cache=256KiB"
/* The guest counts pages. A line from another node's cache is remote too, so caches are small. */
#define FOUR_NODES "-t four-socket --set os.numa_balancing=on --set node.cache=512KiB"
/* Of the guest's 256 MiB, about so much is free. */
#define TIERS                                                                             \
	"-t xeon-w2423-cxl --set per_node.0.cores=4 --set per_node.0.memory.size=180MiB " \
	"--set node.cache=2MiB"

static const struct row {
	const char *name;
	const char *guest; /* the mode of `boot` */
	const char *label; /* of the guest's line: its two settings */
	const char *options, *run;
} rows[] = {
	{ "private", "balancing", "1 false", FOUR_NODES, "serial-only,private,16,600" },
	{ "private, no barriers", "balancing", "1 false", FOUR_NODES,
	  "serial-only,private-unmet,16,600" },
	{ "shared by all", "balancing", "1 false", FOUR_NODES, "serial-only,shared,16,300" },
	{ "shared by pairs", "balancing", "1 false", FOUR_NODES, "serial-only,pairs,16,600" },
	{ "pairs, no barriers", "balancing", "1 false", FOUR_NODES,
	  "serial-only,pairs-unmet,16,600" },
	{ "changing hands midway", "balancing", "1 false", FOUR_NODES,
	  "serial-only,changing,16,1200" },
	{ "hot tenth, no tiering", "tiering", "0 false", TIERS, "serial-only,hot-tenth,300,4000" },
	{ "hot tenth, tiering", "tiering", "2 true",
	  TIERS " --set os.numa_balancing=tiering --set os.demotion=true",
	  "serial-only,hot-tenth,300,4000" },
};

struct ending {
	double remote_percent, moved_mib, demoted_mib;
};

/* Runs all rows of this mode. The caller frees the console. */
static char *boot_guest(const char *boot, const char *mode)
{
	char runs[1024] = "";
	struct error err;

	for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++)
		if (!strcmp(row->guest, mode) && !strstr(runs, row->run))
			snprintf(runs + strlen(runs), sizeof(runs) - strlen(runs), " %s", row->run);
	measure("'%s' %s " GUEST_SCANS "%s >console 2>&1; true", boot, mode, runs);
	return text_read_file("console", 1 << 20, &err);
}

static struct ending ending_in_guest(const char *console, const struct row *row)
{
	struct ending ending = { NAN, NAN, NAN };
	char label[128], *next, *end;

	snprintf(label, sizeof(label), "\n%s %s: ", row->label, row->run);
	next = console ? strstr(console, label) : NULL;
	if (!next)
		return ending;
	ending.moved_mib = strtod(next + strlen(label), &next) / PAGES_PER_MIB;
	ending.demoted_mib = strtod(next, &next) / PAGES_PER_MIB;
	ending.remote_percent = strtod(next, &end);
	if (end == next || *end != ' ')
		ending.remote_percent = NAN;
	return ending;
}

static double remote_at_end(const char *path)
{
	json_t *result = json_load_file(path, 0, NULL), *function;
	double percent = NAN;
	size_t i;

	json_array_foreach(json_object_get(result, "functions"), i, function)
	{
		const char *name = json_string_value(json_object_get(function, "function"));
		double remote = json_number_value(json_object_get(function, "remote"));
		double local = json_number_value(json_object_get(function, "local"));

		if (name && !strncmp(name, "last_sweeps", strlen("last_sweeps")))
			percent = 100 * remote / (remote + local);
	}
	json_decref(result);
	return percent;
}

static struct ending predict(const struct row *row)
{
	double demoted;

	measure("simnuma run %s " OPTIONS " --json end.json -- placing $(echo %s | tr , ' ')",
		row->options, row->run);
	demoted = result_number("end.json", "migration", "demoted");
	return (struct ending){ remote_at_end("end.json"),
				(result_number("end.json", "migration", "pages") - demoted) /
					PAGES_PER_MIB,
				demoted / PAGES_PER_MIB };
}

int compare_with_linux(const char *boot)
{
	char *console = NULL;
	int status = 0;

	printf("%-24s %17s %17s %17s\n", "", "% remote at end", "MiB fetched", "MiB demoted");
	printf("%-24s", "data");
	for (int column = 0; column < 3; column++)
		printf(" %8s %8s", "Linux", "simnuma");
	putchar('\n');
	for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++) {
		struct ending real, predicted = predict(row);
		bool agrees;

		if (row == rows || strcmp(row->guest, row[-1].guest) != 0) {
			free(console);
			console = boot_guest(boot, row->guest);
		}
		real = ending_in_guest(console, row);
		agrees = fabs(real.remote_percent - predicted.remote_percent) <= MARGIN_POINTS;
		printf("%-24s %8.1f %8.1f %8.1f %8.1f %8.1f %8.1f%s\n", row->name,
		       real.remote_percent, predicted.remote_percent, real.moved_mib,
		       predicted.moved_mib, real.demoted_mib, predicted.demoted_mib,
		       agrees ? "" : "  FAILS");
		if (isnan(real.remote_percent))
			fputs(console ?: "", stderr);
		status |= !agrees;
	}
	putchar('\n');
	free(console);
	return status;
}
