/*
 * Servers and runtimes. Each is recorded on one core and predicted for two, beside real runs on
 * two, and several times for 16 cores. `servers NAME...` runs only those, and M=faults picks
 * that capture mode.
 */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "bench/common/cores.h"
#include "bench/common/measure.h"

#define RECORDINGS 5
#define RECORD \
	"simnuma run -t host --set node.cores=%d --capture \"${M:-lines}\" --json result.json -- "

static const char *const names[] = { "postgres", "mariadb", "memcached", "nginx", "jvm_parallel",
				     "jvm_g1",	 "go",	    "tbb",	 "mpich" };

static char *script;

static double predict(const char *name, int cores, double *wall_s)
{
	*wall_s = measure(RECORD "'%s' run %s", cores, script, name).wall_s;
	return result_number("result.json", "time", "target_s");
}

static double spread_percent(const double *sorted)
{
	return 100 * (sorted[RECORDINGS - 1] / sorted[0] - 1);
}

/* Returns the error for two cores. Real and recorded runs take turns, since the host drifts. */
static double compare(const char *name)
{
	double real[RECORDINGS], many[RECORDINGS], wall_s, two_s = 0, slow_s = 0, real_s, many_s;

	use_cores(2);
	measure("'%s' prepare %s", script, name);
	for (int run = 0; run < RECORDINGS; run++) {
		real[run] = measure("'%s' run %s", script, name).wall_s;
		if (run == RECORDINGS / 2) {
			use_cores(1);
			two_s = predict(name, 2, &wall_s);
			use_cores(2);
			predict(name, 2, &slow_s);
		}
		many[run] = predict(name, 16, &wall_s);
	}
	real_s = median(real, RECORDINGS);
	many_s = median(many, RECORDINGS);
	printf("%-14s %8.2f s %7.1f%% %8.2f s %+7.1f%% %8.2f s %7.1f%% %9.2f\n", name, real_s,
	       spread_percent(real), two_s, 100 * (two_s / real_s - 1), many_s,
	       spread_percent(many), slow_s / real_s);
	return fabs(two_s / real_s - 1);
}

static bool is_chosen(const char *name, int argc, char **argv)
{
	for (int i = 1; i < argc; i++)
		if (!strcmp(argv[i], name))
			return true;
	return argc == 1;
}

int main(int argc, char **argv)
{
	double sum = 0, worst = 0;
	int count = 0;

	if (host_cores() < 2) {
		printf("servers: skipped, since this host has one core\n");
		return 0;
	}
	script = realpath("bench/servers/workload", NULL);
	if (!script) {
		perror("servers: run it at the top of the source tree: bench/servers/workload");
		return 1;
	}
	enter_scratch_folder();
	printf("%-14s %10s %8s %10s %8s %10s %8s %9s\n", "workload", "two cores", "spread",
	       "predicted", "error", "16 cores", "spread", "slowdown");
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		double error;

		if (!is_chosen(names[i], argc, argv))
			continue;
		error = compare(names[i]);
		sum += error;
		worst = fmax(worst, error);
		count++;
	}
	if (count)
		printf("mean error %.1f%%, worst %.1f%%\n", 100 * sum / count, 100 * worst);
	else
		fprintf(stderr,
			"servers: no workload has such a name; see bench/servers/workload\n");
	free(script);
	return !count;
}
