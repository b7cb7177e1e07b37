/* The speed of the analytic solvers, on models whose chains all differ, so that none are merged. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "analysis/model.h"
#include "base/file.h"
#include "base/random.h"
#include "bench/common/measure.h"
#include "daemon/replay/time/stall/estimate.h"

#define MEMORIES 4
/* Octave takes twice as long for each further chain. */
#define OCTAVE_CHAINS 13

/* Each processor uses four neighbouring memories of `Memories`, its own the most. */
static const char model_text[] =
	"chains: Chains\n"
	"variables: {Chains: 20, Memories: 4}\n"
	"parameters: {Own: chainid % Memories}\n"
	"devices:\n"
	"  CPU: {count: Chains, time: 100 + 20 * chainid / Chains}\n"
	"  Mem: {count: Memories, service: deterministic, time: 80 * Memories / Chains}\n"
	"classes:\n"
	"  CPU: {device: CPU, index: chainid}\n"
	"  M0: {device: Mem, index: Own}\n"
	"  M1: {device: Mem, index: (Own + 1) % Memories}\n"
	"  M2: {device: Mem, index: (Own + 2) % Memories}\n"
	"  M3: {device: Mem, index: (Own + 3) % Memories}\n"
	"routing:\n"
	"  CPU: {M0: 0.7, M1: 0.1, M2: 0.1, M3: 0.1}\n"
	"  M0: {CPU: 1}\n  M1: {CPU: 1}\n  M2: {CPU: 1}\n  M3: {CPU: 1}\n";

/* The same model, with the processors as think times; only the solver is timed. */
static const char octave_text[] =
	"pkg load queueing; C = %d; V = 0.1 + 0.6 * (mod((0:C-1)', 4) == 0:3);\n"
	"Z = 100 + 20 * (0:C-1) / C; S = ones(C, 4) * 320 / C; tic;\n"
	"[U R Q X] = qncmmva(ones(1, C), S, V, ones(1, 4), Z); seconds = toc;\n"
	"out = fopen('octave.json', 'w');\n"
	"fprintf(out, '{\"mva\": {\"seconds\": %%.6f, \"delay\": %%.15g}}', seconds,\n"
	"        sum(Q(:)) / sum(X(:))); fclose(out);\n";

static double now_s(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec * 1e-9;
}

static void check(bool succeeded, const struct error *err)
{
	if (succeeded)
		return;
	fprintf(stderr, "models: %s\n", err->text);
	exit(EXIT_FAILURE);
}

/* From the text to the answer. Prints a row, and returns the seconds. */
static double time_solver(enum solver solver, int chains, int memories, double *delay)
{
	char first[32], second[32];
	const char *sets[] = { first, second };
	struct answer answer;
	struct error err;
	double start_s = now_s();
	struct model *model = model_parse(model_text, "the benchmark's model", &err);

	snprintf(first, sizeof(first), "Chains=%d", chains);
	snprintf(second, sizeof(second), "Memories=%d", memories);
	check(model, &err);

	bool refused = model_solve(model, sets, 2, (struct solver_options){ .solver = solver },
				   &answer, &err);
	double seconds = now_s() - start_s;

	*delay = refused ? NAN : answer_value(&answer, "memory_delay");
	printf("%-9s %7d %9d %9.4f  %s\n", solver_names[solver], chains, memories, seconds,
	       refused ? "refused" : answer.method);
	if (!refused)
		answer_free(&answer);
	model_free(model);
	return seconds;
}

static void compare_with_octave(void)
{
	char script[sizeof(octave_text) + 16];
	struct error err;
	double delay, seconds = time_solver(SOLVER_MVA, OCTAVE_CHAINS, MEMORIES, &delay);

	snprintf(script, sizeof(script), octave_text, OCTAVE_CHAINS);
	check(!file_write("timed.m", script, strlen(script), &err), &err);
	measure("octave-cli timed.m 2>/dev/null || true");

	FILE *result = fopen("octave.json", "r");

	if (!result) {
		puts("Octave's queueing package is not installed, so there is no comparison with it");
		return;
	}
	fclose(result);

	double octave_s = result_number("octave.json", "mva", "seconds");

	printf("%-9s %7d %9d %9.4f  %.0f times as long as mva; the delays differ by %.1e\n",
	       "Octave", OCTAVE_CHAINS, MEMORIES, octave_s, octave_s / seconds,
	       fabs(result_number("octave.json", "mva", "delay") / delay - 1));
}

/* Each core reads from every node at its own pace, as in one window of a replay. */
static void time_estimate(const char *nodes, double gap_ns)
{
	struct error err;
	struct target *target = target_load("qpi-torus", &nodes, 1, &err);
	struct routes *routes = target ? routes_new(target, &err) : NULL;
	struct estimator *estimator = routes ? estimator_new(target, routes, &err) : NULL;
	struct random random = { 1 };
	struct estimate estimate;

	check(estimator, &err);

	size_t cores = target->cpu_count, homes = target->node_count;
	struct core_load *loads = calloc(cores, sizeof(*loads));
	struct flow *flows = calloc(cores * homes, sizeof(*flows));
	double best_s = INFINITY;

	error_no_memory(&err);
	check(loads && flows, &err);
	for (size_t i = 0; i < cores * homes; i++) {
		uint16_t node = i / homes / target->nodes[0].cores;

		flows[i] = (struct flow){ { TRANSACTION_MEMORY, i % homes, node, 0 },
					  2 * random_uniform(&random) };
		loads[i / homes] =
			(struct core_load){ node,
					    gap_ns * homes * (0.5 + random_uniform(&random)),
					    0.9,
					    2,
					    flows + i / homes * homes,
					    homes };
	}
	for (int round = 0; round < 3; round++) {
		double start_s = now_s();

		check(!estimator_solve(estimator, loads, cores, &estimate, &err), &err);
		best_s = fmin(best_s, now_s() - start_s);
	}
	printf("%-9s %7zu %9zu %9.4f  a replay's window, a miss each %g ns\n", "estimate", cores,
	       homes, best_s, gap_ns);
	free(loads);
	free(flows);
	estimator_free(estimator);
	routes_free(routes);
	target_free(target);
}

int main(void)
{
	double delay;

	enter_scratch_folder();
	puts("Queueing models: seconds to solve, with one customer a chain");
	printf("%-9s %7s %9s %9s\n", "solver", "chains", "memories", "seconds");
	time_solver(SOLVER_MVA, 20, MEMORIES, &delay);
	time_solver(SOLVER_MVA_DSA, 20, MEMORIES, &delay);
	time_solver(SOLVER_MVA, 1024, MEMORIES, &delay);
	for (enum solver solver = SOLVER_AMVA; solver <= SOLVER_AMVA_DSA; solver++) {
		time_solver(solver, 1024, 256, &delay);
		time_solver(solver, 1024, MEMORIES, &delay);
	}
	time_estimate("nodes=16", 50);
	time_estimate("nodes=256", 200);
	time_estimate("nodes=256", 20);
	compare_with_octave();
	return 0;
}
