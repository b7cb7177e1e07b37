/*
 * The time model: known answers, the host against native runs, and recordings made under other
 * conditions. The kernels are those of tests/programs/answers.c.
 */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"
#include "bench/common/measure.h"

#define RUNS 3
/* A Skylake core at 2 GHz with two nodes. A remote line takes 62.125 ns more; see docs/network.md.
 */
#define TARGET                                                                                       \
	"-t four-socket --set node.clock=2GHz --set os.huge_pages=always --set node.cache_hit=20ns " \
	"--set node.misses_in_flight=32 "
#define REMOTE_NS 62.125
#define CHASE "answers chase 256 4000000"
#define RING "answers chase 4 20000000"
#define STREAM "answers stream 256 16"
#define COMPUTE "answers compute 0 300000000"
#define FILL "answers fill 1024 0"
#define GATHER "answers gather 256 40000000"
#define FILLED_PAGES 262144.0
/* Clearing takes 64 lines of 80 ns, 32 at a time. 512 stores take a cycle each. */
#define FILL_NS (64 * 80 / 32.0 + 512 / 2.0)

static const struct answer {
	const char *name;
	const char *command; /* NULL: as in the row before */
	const char *options;
	double seconds;
} answers[] = {
	{ "chase at 40 ns", CHASE, "--set node.memory.latency=40ns", 4e6 * 40e-9 },
	{ "chase at 80 ns", NULL, "", 4e6 * 80e-9 },
	{ "chase at 400 ns", NULL, "--set node.memory.latency=400ns", 4e6 * 400e-9 },
	{ "ring in the target's cache only", NULL, "--set node.cache=512MiB", 4e6 * 20e-9 },
	{ "ring in the host's only, local", RING, "--set node.cache=1MiB", 2e7 * 80e-9 },
	{ "ring in the host's only, remote", NULL, "--set node.cache=1MiB --policy bind:1",
	  2e7 * (80 + REMOTE_NS) * 1e-9 },
	{ "stream at 2 GB/s", STREAM, "--set node.memory.bandwidth=2GB/s", 0x1p32 / 2e9 },
	{ "stream at 8 GB/s", NULL, "--set node.memory.bandwidth=8GB/s", 0x1p32 / 8e9 },
	{ "multiplications at 2 GHz", COMPUTE, "", 3 * 3e8 / 2e9 },
	{ "multiplications at 4 GHz", NULL, "--set node.clock=4GHz", 3 * 3e8 / 4e9 },
	{ "fill at 1 us a fault", FILL, "--set os.huge_pages=never",
	  FILLED_PAGES *(1000 + FILL_NS) * 1e-9 },
	{ "fill at 5 us a fault", NULL, "--set os.huge_pages=never --set os.page_fault=5us",
	  FILLED_PAGES *(5000 + FILL_NS) * 1e-9 },
};

static const char *const on_host[] = {
	CHASE,	 "answers chase 64 2000000 2",	  "answers chase 16 500000 16",
	STREAM,	 "answers stream 128 16 2",	  "answers stream 16 32 16",
	GATHER,	 "answers gather 128 20000000 2", "answers gather 16 5000000 16",
	COMPUTE, "answers compute 0 300000000 2", "answers compute 0 40000000 16",
	FILL,
};

static const char *const conditioned[] = { CHASE, STREAM, GATHER, FILL };

static double predicted_s(void)
{
	return result_number("result.json", "time", "target_s");
}

static void show_answers(void)
{
	printf("%-34s %9s %9s %7s\n", "known answers", "by hand", "predicted", "error");
	for (const struct answer *row = answers; row < answers + ARRAY_SIZE(answers); row++) {
		if (row->command)
			measure("simnuma run " TARGET "-- %s", row->command);
		measure("simnuma replay simnuma.rec " TARGET "%s --json result.json", row->options);
		printf("%-34s %7.3f s %7.3f s %+6.1f%%\n", row->name, row->seconds, predicted_s(),
		       100 * (predicted_s() / row->seconds - 1));
	}
}

static double native_s(const char *command)
{
	char text[32] = "";
	FILE *file;

	measure("%s >seconds", command);
	file = fopen("seconds", "r");
	if (file && !fgets(text, sizeof(text), file))
		*text = '\0';
	if (file)
		fclose(file);
	return strtod(text, NULL);
}

/* Under another name the host is an ordinary target, and loses what the model cannot explain. */
static void show_host(void)
{
	double errors[ARRAY_SIZE(on_host)], middle;

	printf("\n%-34s %9s %9s %7s %12s\n", "-t host", "native", "predicted", "error",
	       "model alone");
	for (size_t i = 0; i < ARRAY_SIZE(on_host); i++) {
		double native[RUNS], predicted[RUNS], real_s;

		for (int run = 0; run < RUNS; run++) {
			native[run] = native_s(on_host[i]);
			measure("simnuma run -t host --json result.json -- %s", on_host[i]);
			predicted[run] = predicted_s();
		}
		measure("simnuma replay simnuma.rec --set name=copy --json result.json");
		real_s = median(native, RUNS);
		errors[i] = median(predicted, RUNS) / real_s - 1;
		printf("%-34s %7.3f s %7.3f s %+6.1f%% %+11.1f%%\n", on_host[i], real_s,
		       median(predicted, RUNS), 100 * errors[i],
		       100 * (predicted_s() / real_s - 1));
		errors[i] = fabs(errors[i]);
	}
	middle = median(errors, ARRAY_SIZE(errors));
	printf("median error %.1f%%, worst %.1f%%\n", 100 * middle,
	       100 * errors[ARRAY_SIZE(errors) - 1]);
}

static double predict_with_small_pages(const char *command)
{
	measure("simnuma run " TARGET "--set os.huge_pages=never --json result.json -- %s 1 huge",
		command);
	return predicted_s();
}

static double predict_beside_stream(const char *command)
{
	pid_t other = fork();
	double seconds;

	if (!other) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		_exit(execlp("answers", "answers", "stream", "512", "1000000", NULL));
	}
	seconds = predict_with_small_pages(command);
	if (other > 0 && !kill(other, SIGKILL))
		waitpid(other, NULL, 0);
	return seconds;
}

static void show_conditions(void)
{
	printf("\n%-34s %11s %12s %16s\n", "recorded with", "huge pages", "small pages",
	       "beside a stream");
	for (size_t i = 0; i < ARRAY_SIZE(conditioned); i++) {
		double huge_s = predict_with_small_pages(conditioned[i]), small_s;

		prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
		small_s = predict_with_small_pages(conditioned[i]);
		prctl(PR_SET_THP_DISABLE, 0, 0, 0, 0);
		printf("%-34s %9.3f s %+11.1f%% %+15.1f%%\n", conditioned[i], huge_s,
		       100 * (small_s / huge_s - 1),
		       100 * (predict_beside_stream(conditioned[i]) / huge_s - 1));
	}
}

int main(void)
{
	enter_scratch_folder();
	show_answers();
	show_host();
	show_conditions();
	return 0;
}
