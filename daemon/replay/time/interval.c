#include "daemon/replay/time/interval.h"

#include <string.h>

#define Z_95 1.96
/*
 * Standard deviations of a thread's CPU time against a native run on a quiet host, from
 * `make bench B=time`: the speed of translated code is learnt from trials, or not at all.
 */
#define FAULTS_ERROR 0.05
#define LINES_ERROR 0.1
#define EXACT_ERROR 0.5
/* Two runs on an idle machine still differ by about this much. */
#define LEAST_NOISE 0.02

static double capture_error(const char *mode)
{
	if (!strcmp(mode, "faults"))
		return FAULTS_ERROR;
	return strcmp(mode, "lines") != 0 ? EXACT_ERROR : LINES_ERROR;
}

/* Waiting for a lock or a core is another thread's running, and as uncertain. */
struct time_errors interval_of(const struct result *result, double host_noise)
{
	const struct time_parts *path = &result->critical_path;
	const struct result_accesses *accesses = &result->accesses;
	double running_s = path->inst_s + path->rmem_s;
	double scale =
		running_s > 0 ? (result->target_s - path->io_s - path->asleep_s) / running_s : 0;
	double core_s = path->inst_s - path->local_s;
	double remote =
		accesses->remote > 0 ? fmin(accesses->remote_ci95 / accesses->remote, 1) : 0;
	double all = accesses->samples ? fmin(Z_95 / sqrt((double)accesses->samples), 1) : 0;

	return (struct time_errors){
		.sample_s = scale * (remote * path->rmem_s + all * path->local_s),
		.host_s = scale * Z_95 * fmax(host_noise, LEAST_NOISE) * core_s,
		.model_s = scale * Z_95 *
			   hypot(path->doubt_s, capture_error(result->capture.mode) * core_s),
	};
}
