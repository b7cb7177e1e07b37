#include "bench/common/measure.h"

#include <err.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/random.h"
#include "daemon/record/host.h"

#define VOCABULARY 60000

static char folder[] = "/tmp/simnuma-bench-XXXXXX";

static void remove_folder(void)
{
	if (!fork())
		_exit(execlp("rm", "rm", "-rf", folder, NULL));
	wait(NULL);
}

void enter_scratch_folder(void)
{
	if (!mkdtemp(folder) || chdir(folder))
		err(1, "%s", folder);
	atexit(remove_folder);
	setvbuf(stdout, NULL, _IOLBF, 0);
}

static double seconds(struct timeval time)
{
	return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

struct usage measure(const char *format, ...)
{
	uint64_t start_ns = host_monotonic_ns();
	struct rusage usage;
	char command[4096];
	va_list args;
	int status;
	pid_t pid;

	va_start(args, format);
	vsnprintf(command, sizeof(command), format, args);
	va_end(args);
	pid = fork();
	if (!pid) {
		dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
		dup2(STDOUT_FILENO, STDERR_FILENO);
		_exit(execlp("sh", "sh", "-c", command, NULL));
	}
	if (pid < 0 || wait4(pid, &status, 0, &usage) < 0 || status)
		errx(1, "failed: %s", command);
	return (struct usage){ (double)(host_monotonic_ns() - start_ns) / 1e9,
			       seconds(usage.ru_utime) + seconds(usage.ru_stime),
			       (double)usage.ru_maxrss / 1024 };
}

double result_number(const char *path, const char *group, const char *key)
{
	json_t *root = json_load_file(path, 0, NULL);
	const json_t *value = json_object_get(json_object_get(root, group), key);
	double number = json_is_number(value) ? json_number_value(value) : NAN;

	json_decref(root);
	return number;
}

void write_text(const char *path, size_t bytes)
{
	struct random random = { 1 };
	FILE *file = fopen(path, "w");

	for (size_t written = 0; file && written < bytes; written++) {
		/* Zipf's law: the logarithm of a word's rank is uniform. */
		uint64_t letters = hash64((uint64_t)pow(VOCABULARY, random_uniform(&random)));

		for (uint64_t length = 2 + letters % 8; length--; written++)
			putc_unlocked('a' + (int)((letters /= 26) % 26), file);
		putc_unlocked(random_below(&random, 10) ? ' ' : '\n', file);
	}
	if (!file || fclose(file))
		err(1, "%s", path);
}

static int compare(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

double median(double *values, size_t count)
{
	qsort(values, count, sizeof(*values), compare);
	return count ? (values[(count - 1) / 2] + values[count / 2]) / 2 : NAN;
}
