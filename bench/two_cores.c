/* Records on one core of this host, predicts two, and compares with a real run on two. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/util.h"
#include "bench/common/cores.h"
#include "bench/common/measure.h"

#define RUNS 3
#define TEXT_BYTES (32 << 20)
#define HAMMER_MILLIONS 8
/* CPU time already holds the host's memory, so the target's must add no limit of its own. */
#define RECORD                                                                               \
	"simnuma run --set nodes=1 --set node.cores=2 --set node.memory.bandwidth=1000GB/s " \
	"--set node.misses_in_flight=128 --json result.json -- "

static const char *const commands[] = {
	"xz -T2 -0 -c text",
	"pigz -p2 -c text",
	"sort --parallel=2 -S 500M text",
	"omp_stencil 1000 1500",
};

static double compare(const char *command)
{
	double real[RUNS], predicted[RUNS], one_core_s, error;

	use_cores(1);
	one_core_s = measure("%s", command).wall_s;
	for (int run = 0; run < RUNS; run++) {
		use_cores(2);
		real[run] = measure("%s", command).wall_s;
		use_cores(1);
		measure(RECORD "%s", command);
		predicted[run] = result_number("result.json", "time", "target_s");
	}
	error = median(predicted, RUNS) / median(real, RUNS) - 1;
	printf("%-32s %8.2f s %8.2f s %8.2f s %+7.1f%%\n", command, one_core_s, median(real, RUNS),
	       median(predicted, RUNS), 100 * error);
	return fabs(error);
}

static void compare_locking(const char *command)
{
	double native_s = measure("%s", command).wall_s;

	printf("%-32s %8.1f M/s %8.2f\n", command, HAMMER_MILLIONS / native_s,
	       measure(RECORD "%s", command).wall_s / native_s);
}

int main(void)
{
	const size_t count = ARRAY_SIZE(commands);
	double errors = 0;

	if (host_cores() < 2) {
		printf("two_cores: skipped, since this host has one core\n");
		return 0;
	}
	enter_scratch_folder();
	setenv("OMP_NUM_THREADS", "2", 1);
	setenv("LC_ALL", "C", 1);
	write_text("text", TEXT_BYTES);
	printf("%-32s %10s %10s %10s %8s\n", "recorded on one core", "one core", "two cores",
	       "predicted", "error");
	for (size_t i = 0; i < count; i++)
		errors += compare(commands[i]);
	printf("%-65s %7.1f%%\n\n", "mean error", 100 * errors / count);

	use_cores(2);
	printf("%-32s %12s %8s\n", "one mutex", "locks", "slowdown");
	compare_locking("shapes hammer 1");
	compare_locking("shapes hammer 4");
	return 0;
}
