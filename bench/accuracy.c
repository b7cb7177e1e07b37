/* Exact capture against Cachegrind, and sampled capture against exact. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bench/common/measure.h"
#include "bench/common/workloads.h"

#define SEEDS 3
#define MOST_ROWS 128
#define FEWEST_MISSES 1e6
#define ONE_NODE "--set nodes=1 --set node.cache"

struct series {
	double values[MOST_ROWS];
	size_t count;
};

struct counts {
	double total, remote, remote_ci95;
	bool flagged;
};

static struct series cachegrind_errors, errors, half_widths;
static double exact_logs, cachegrind_logs, timed, worst_error, worst_share, covered;

static void add(struct series *series, double value)
{
	series->values[series->count++] = value;
}

static struct counts read_counts(const char *path)
{
	json_t *root = json_load_file(path, 0, NULL), *warning;
	struct counts counts = { .remote = result_number(path, "accesses", "remote"),
				 .remote_ci95 = result_number(path, "accesses", "remote_ci95") };
	size_t i;

	counts.total = counts.remote + result_number(path, "accesses", "local");
	json_array_foreach(json_object_get(root, "warnings"), i, warning) counts.flagged |=
		strstr(json_string_value(warning), "use --capture") != NULL;
	json_decref(root);
	return counts;
}

/* The summary's sixth and ninth numbers are the last level's read and write misses. */
static double cachegrind_misses(void)
{
	FILE *file = fopen("cachegrind.out", "r");
	char line[4096], *cursor = line + strlen("summary:");
	double misses = 0;

	while (file && fgets(line, sizeof(line), file))
		for (int field = 1; field <= 9 && !strncmp(line, "summary:", 8); field++)
			misses += strtod(cursor, &cursor) * (field == 6 || field == 9);
	if (file)
		fclose(file);
	return misses;
}

static void against_cachegrind(const struct workload *workload, double native_s, double exact_s)
{
	printf("    exact/Cachegrind:");
	for (unsigned int mib = 8; mib <= 32; mib *= 4) {
		double seconds =
			       measure("valgrind --tool=cachegrind --cache-sim=yes --I1=32768,8,64 --D1=32768,8,64 --LL=%u,16,64 --cachegrind-out-file=cachegrind.out %s",
				       mib << 20, workload->command)
				       .wall_s,
		       ratio;

		measure("simnuma replay exact.rec " ONE_NODE "=%uMiB --json one.json", mib);
		ratio = read_counts("one.json").total / cachegrind_misses();
		add(&cachegrind_errors, fabs(ratio - 1));
		printf(" %.3f at %u MiB,", ratio, mib);
		cachegrind_logs += log(seconds / native_s) / 2;
		if (mib == 32)
			printf(" slowdown %.1f against %.1f\n", exact_s / native_s,
			       seconds / native_s);
	}
	exact_logs += log(exact_s / native_s);
	timed++;
}

static void against_exact(const struct workload *workload, const char *options, struct counts exact)
{
	printf("    sampled/exact:");
	for (int seed = 1; seed <= SEEDS; seed++) {
		struct counts sampled;
		double error;

		measure("simnuma run %s --seed %d --json sampled.json -- %s", options, seed,
			workload->command);
		sampled = read_counts("sampled.json");
		error = fabs(sampled.total / exact.total - 1);
		printf(" %.2f +/- %.2f%s", sampled.total / exact.total,
		       sampled.remote_ci95 / exact.remote, sampled.flagged ? " (flagged)" : "");
		if (exact.total < FEWEST_MISSES)
			continue;
		add(&errors, error);
		add(&half_widths, sampled.remote_ci95 / sampled.remote);
		covered += fabs(sampled.remote - exact.remote) <= sampled.remote_ci95;
		worst_error = fmax(worst_error, sampled.flagged ? 0 : error);
		worst_share = fmax(worst_share, fabs(sampled.remote / sampled.total -
						     exact.remote / exact.total));
	}
	putchar('\n');
}

int main(int argc, char **argv)
{
	(void)argv;
	enter_scratch_folder();
	puts("Misses on the four-socket preset; one thread runs with --policy interleave");
	for (const struct workload *workload = workloads; workload < workloads + workload_count;
	     workload++) {
		const char *options = workload->threads > 1 ? "-t four-socket"
							    : "-t four-socket --policy interleave";
		double native_s, exact_s;
		struct counts exact;

		if (!workload_prepare(workload, workload->short_size))
			continue;
		native_s = measure("%s", workload->command).wall_s;
		exact_s =
			measure("simnuma run %s --capture exact -o exact.rec --json exact.json -- %s",
				options, workload->command)
				.wall_s;
		exact = read_counts("exact.json");
		printf("%s: %.2f s, %.1f M misses\n", workload->name, native_s, exact.total / 1e6);
		if (workload->threads == 1 && argc == 1)
			against_cachegrind(workload, native_s, exact_s);
		against_exact(workload, options, exact);
	}
	printf("exact against Cachegrind: median error %.1f%%; slowdown %.1f against %.1f (geometric means)\n",
	       100 * median(cachegrind_errors.values, cachegrind_errors.count),
	       exp(exact_logs / timed), exp(cachegrind_logs / timed));
	printf("sampled against exact, from a million misses: median error %.1f%%, worst unflagged %.1f%%, remote share within %.1f points\n",
	       100 * median(errors.values, errors.count), 100 * worst_error, 100 * worst_share);
	printf("the 95%% interval holds the exact count in %.0f%% of runs; median half-width %.1f%%\n",
	       100 * covered / (double)errors.count,
	       100 * median(half_widths.values, half_widths.count));
	return 0;
}
