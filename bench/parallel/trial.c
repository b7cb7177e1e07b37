#include "bench/parallel/trial.h"

#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define RECORDING_PATH "run.rec"
#define RESULT_PATH "run.json"

/* The limits are there to end a run that hangs, so they lie far beyond any goal. */
#define NATIVE_LIMIT_S 600
#define SLOWDOWN_LIMIT 100
#define START_LIMIT_S 30

const char *const mode_names[MODE_COUNT] = { "lines", "exact", "faults" };

static void set_number(const char *name, unsigned long value)
{
	char text[24];

	snprintf(text, sizeof(text), "%lu", value);
	setenv(name, text, 1);
}

static void print_command(const struct program *program)
{
	printf("  %s", program->command);
	if (program->length)
		printf(", N=%s", getenv("N"));
	putchar('\n');
}

static void print_failure(const char *how, const struct program *program, const char *failure)
{
	printf("%-10s failed (%s)", how, failure);
	print_command(program);
}

struct process trial_run_natively(const struct program *program, unsigned long length)
{
	struct process native = { .limit_s = NATIVE_LIMIT_S };

	set_number("N", length);
	set_number("OMP_NUM_THREADS", program->threads);
	if (!process_run(&native, "%s", program->command))
		print_failure("native", program, native.failure);
	return native;
}

static double limit_s(const struct process *native)
{
	return START_LIMIT_S + SLOWDOWN_LIMIT * native->usage.wall_s;
}

static double number(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	return json_is_number(value) ? json_number_value(value) : NAN;
}

static bool read_result(struct trial *trial, const struct process *native)
{
	json_t *root = json_load_file(RESULT_PATH, 0, NULL);
	const json_t *accesses = json_object_get(root, "accesses");
	const json_t *threads = json_object_get(root, "threads");
	double cpu_s = 0;

	for (size_t i = 0; i < json_array_size(threads); i++)
		cpu_s += number(json_array_get(threads, i), "host_cpu_s");
	trial->cpu_ratio = cpu_s / native->usage.cpu_s;
	trial->local = number(accesses, "local");
	trial->remote = number(accesses, "remote");
	trial->remote_ci95 = number(accesses, "remote_ci95");
	trial->warnings = json_array_size(json_object_get(root, "warnings"));
	json_decref(root);
	return !isnan(trial->local + trial->remote + trial->remote_ci95 + cpu_s);
}

bool trial_holds(const struct trial *trial)
{
	return fabs(trial->remote - trial->program->remote) <= trial->remote_ci95;
}

void trial_print_heading(void)
{
	printf("%-10s %8s %8s %9s %9s %8s %5s %9s %8s  %s\n", "mode", "native s", "slowdown",
	       "local", "remote", "interval", "holds", "CPU time", "warnings", "command");
}

static void print_error(double ratio)
{
	if (isfinite(ratio))
		printf(" %+8.1f%%", 100 * (ratio - 1));
	else
		printf(" %9s", "-");
}

static void print_row(const struct trial *trial)
{
	const struct program *program = trial->program;
	const char *holds = trial_holds(trial) ? "yes" : "no";

	printf("%-10s %8.2f %8.2f", mode_names[trial->mode], trial->native_s, trial->slowdown);
	print_error(trial->local / program->local);
	print_error(trial->remote / program->remote);
	if (trial->remote > 0)
		printf(" %7.1f%%", 100 * trial->remote_ci95 / trial->remote);
	else
		printf(" %8s", "-");
	printf(" %5s", isnan(program->remote) ? "-" : holds);
	print_error(trial->cpu_ratio);
	printf(" %8zu", trial->warnings);
	print_command(program);
}

void trial_run(struct trial *trial, const struct process *native)
{
	struct process run = { .limit_s = limit_s(native), .watch_memory = trial->watch_memory };
	const struct program *program = trial->program;
	const char *mode = mode_names[trial->mode];
	struct stat recording;

	trial->cachegrind_slowdown = trial->memory_growth = trial->recording_growth = NAN;
	trial->failed = true;
	if (native->failure[0])
		return;
	unlink(RESULT_PATH);
	unlink(RECORDING_PATH);
	if (!process_run(&run,
			 "simnuma run -t four-socket --place scatter --capture %s --seed %u "
			 "-o " RECORDING_PATH " --json " RESULT_PATH " %s %s -- %s",
			 mode, trial->seed, trial->options ?: "", program->options,
			 program->command)) {
		print_failure(mode, program, run.failure);
		return;
	}
	if (!read_result(trial, native) || stat(RECORDING_PATH, &recording)) {
		print_failure(mode, program, "no result or no recording");
		return;
	}
	trial->failed = false;
	trial->native_s = native->usage.wall_s;
	trial->slowdown = run.usage.wall_s / native->usage.wall_s;
	trial->simnuma_mib = run.simnuma_mib;
	trial->agent_mib = fmax(0, run.workload_mib - native->usage.peak_mib);
	trial->recording_mib = (double)recording.st_size / (1 << 20);
	print_row(trial);
}

double trial_run_cachegrind(const struct program *program, const struct process *native)
{
	struct process run = { .limit_s = limit_s(native) };
	double slowdown;

	if (!process_run(&run,
			 "valgrind -q --tool=cachegrind --trace-children=yes --cache-sim=yes "
			 "--I1=32768,8,64 --D1=32768,8,64 --LL=8388608,16,64 "
			 "--cachegrind-out-file=cachegrind.out %s",
			 program->command)) {
		print_failure("Cachegrind", program, run.failure);
		return NAN;
	}
	slowdown = run.usage.wall_s / native->usage.wall_s;
	printf("%-10s %8.2f %8.2f %53s", "Cachegrind", native->usage.wall_s, slowdown, "");
	print_command(program);
	return slowdown;
}
