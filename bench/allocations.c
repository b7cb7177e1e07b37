/* What following small blocks costs programs that do little else than allocate. */
#include "bench/common/measure.h"

#define RUNS 3

static void add_row(const char *way)
{
	double native_s[RUNS], run_s[RUNS], found_s[RUNS];

	for (int run = 0; run < RUNS; run++) {
		native_s[run] = measure("allocations %s", way).cpu_s;
		run_s[run] = measure("simnuma run --json run.json -- allocations %s", way).wall_s;
		found_s[run] = result_number("run.json", "critical_path", "host_cpu_s");
	}
	printf("%-8s %7.2f s %10.2f s %13.2f s\n", way, median(native_s, RUNS), median(run_s, RUNS),
	       median(found_s, RUNS));
}

int main(void)
{
	enter_scratch_folder();
	printf("%-8s %9s %12s %15s\n", "", "native", "simnuma run", "CPU time found");
	add_row("churn");
	add_row("list");
	return 0;
}
