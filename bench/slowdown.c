/* What a default run costs, replay and report included, and how well it knows the program's time.
 */
#include <math.h>
#include <unistd.h>

#include "bench/common/measure.h"
#include "bench/common/workloads.h"

#define SHORTEST_S 2.0
#define LONG_RUN_S 10.0
#define PAIRS 3

/* Grows the size until the native run is long enough on this host. */
static struct usage run_natively(const struct workload *workload, double shortest_s)
{
	unsigned int size = (unsigned int)(workload->long_size * shortest_s / SHORTEST_S);

	for (;;) {
		struct usage usage;

		workload_prepare(workload, size);
		usage = measure("%s", workload->command);
		if (usage.wall_s >= shortest_s)
			return usage;
		size = (unsigned int)(size * shortest_s * 1.15 / usage.wall_s);
	}
}

struct figures {
	double native_s, slowdown, faults_per_s, predicted;
};

/* A shared host drifts, so each captured run is set against the native one just before it. */
static struct figures median_of_pairs(const struct workload *workload)
{
	double native_s[PAIRS], slowdowns[PAIRS], faults[PAIRS], predicted[PAIRS];

	for (int i = 0; i < PAIRS; i++) {
		double captured_s;

		native_s[i] = i ? measure("%s", workload->command).wall_s
				: run_natively(workload, SHORTEST_S).wall_s;
		captured_s = measure("simnuma run -t four-socket --json run.json -- %s",
				     workload->command)
				     .wall_s;
		measure("simnuma replay simnuma.rec -t host --json one.json");
		slowdowns[i] = captured_s / native_s[i];
		faults[i] = result_number("run.json", "capture", "faults") / captured_s;
		predicted[i] = result_number("one.json", "time", "target_s") / native_s[i];
	}
	return (struct figures){ median(native_s, PAIRS), median(slowdowns, PAIRS),
				 median(faults, PAIRS), median(predicted, PAIRS) };
}

static void default_runs(void)
{
	double logs = 0, worst = 0, count = 0;

	puts("Default capture against native, medians of three; the prediction is for one node with the host's cores");
	printf("%-22s %9s %9s %11s %14s\n", "program", "native s", "slowdown", "faults/s",
	       "predicted/real");
	for (const struct workload *workload = workloads; workload < workloads + workload_count;
	     workload++) {
		struct figures figures;

		if (!workload_prepare(workload, 1))
			continue;
		figures = median_of_pairs(workload);
		printf("%-22s %9.2f %9.2f %11.0f %14.2f\n", workload->name, figures.native_s,
		       figures.slowdown, figures.faults_per_s, figures.predicted);
		logs += log(figures.slowdown);
		worst = fmax(worst, figures.slowdown);
		count++;
	}
	printf("slowdown: geometric mean %.2f, worst %.2f\n", exp(logs / count), worst);
}

static void long_runs(void)
{
	static const size_t chosen[] = { 0, 6, 9 };

	puts("\nWith --overhead 10, on runs of 10 s");
	for (size_t i = 0; i < sizeof(chosen) / sizeof(*chosen); i++) {
		const struct workload *workload = &workloads[chosen[i]];
		double native_s;

		if (!workload_prepare(workload, 1))
			continue;
		native_s = run_natively(workload, LONG_RUN_S).wall_s;
		printf("%-22s %9.2f %9.2f\n", workload->name, native_s,
		       measure("simnuma run -t four-socket --overhead 10 -- %s", workload->command)
				       .wall_s /
			       native_s);
	}
}

int main(int argc, char **argv)
{
	(void)argv;
	enter_scratch_folder();
	default_runs();
	if (argc == 1)
		long_runs();
	return 0;
}
