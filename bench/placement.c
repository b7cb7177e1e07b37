/* What huge pages, balancing and tiering add to a replay, and whether pages end as in Linux. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/util.h"
#include "bench/common/measure.h"
#include "bench/placement/linux.h"

#define RUNS 3
#define NO_MODELS "--set os.huge_pages=never"
/* Scans start at once and come often, so that these short runs see many of them. */
#define SCANS NO_MODELS " --set os.scan_delay=10ms --set os.scan_period_min=100ms "

static const struct workload {
	const char *command;
	long mib;
} workloads[] = {
	{ "answers gather 128 20000000 4", 512 },
	{ "answers stream 2048 3 4", 8192 },
	/* In those each thread fills its own array, so no page moves. Here most do. */
	{ "placing serial-only private 8192 4", 8192 },
};

static const struct setting {
	const char *name, *options;
} settings[] = {
	{ "huge pages", "--set os.huge_pages=always" },
	{ "balancing", SCANS "--set os.numa_balancing=on" },
	{ "tiering", SCANS "--set os.numa_balancing=both --set os.demotion=true" },
};

static double replay_s(const char *options)
{
	return measure("simnuma replay run.rec --set per_node.3.cores=0 "
		       "--set node.memory.size=3GiB %s",
		       options)
		.cpu_s;
}

/* The settings take turns, so that a drift of the host's speed meets all alike. */
static void print_ratios(void)
{
	double ratios[ARRAY_SIZE(settings)][RUNS];

	for (int run = 0; run < RUNS; run++) {
		double plain_s = replay_s(NO_MODELS);

		for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
			ratios[i][run] = replay_s(settings[i].options) / plain_s;
	}
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
		printf(" %11.2f", median(ratios[i], RUNS));
}

static void print_costs(void)
{
	printf("%-36s", "replay over one without");
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
		printf(" %11s", settings[i].name);
	for (const struct workload *one = workloads; one < workloads + ARRAY_SIZE(workloads);
	     one++) {
		printf("\n%-36s", one->command);
		if (sysconf(_SC_PHYS_PAGES) / 256 < one->mib + 1024) {
			printf(" needs %ld MiB of memory", one->mib);
			continue;
		}
		measure("simnuma run -t four-socket -o run.rec -- %s", one->command);
		print_ratios();
	}
	putchar('\n');
}

/* `placement linux` and `placement costs` print one table. */
int main(int argc, char **argv)
{
	const char *table = argc > 1 ? argv[1] : "";
	char *boot = realpath("tests/placement/boot", NULL);
	int status = 0;

	enter_scratch_folder();
	if (strcmp(table, "costs") != 0)
		status = compare_with_linux(boot ?: "tests/placement/boot");
	if (strcmp(table, "linux") != 0)
		print_costs();
	free(boot);
	return status;
}
