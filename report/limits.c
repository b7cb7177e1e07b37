#include "report/limits.h"

#include <math.h>

#include "base/util.h"
#include "daemon/replay/attribution/causes.h"

/* Beyond the worst error of a CPU time in docs/accuracy.md, which the interval does not cover. */
#define WORST_CORE_FACTOR 2

/* By how much the time of the instructions and that of memory are multiplied. */
struct factors {
	double core, memory;
};

/* Waiting for a lock or a core is another thread's running, and changes with that. */
static void find_shares(const struct result *result, struct factors factors, double shares[LIMITS])
{
	const struct time_parts *path = &result->critical_path;
	double core_s = path->inst_s - path->local_s, memory_s = path->local_s + path->rmem_s;
	double running =
		core_s + memory_s > 0
			? (factors.core * core_s + factors.memory * memory_s) / (core_s + memory_s)
			: 1;
	double fixed_s = path->io_s + path->asleep_s;
	double total_s = fixed_s + running * (result->target_s - fixed_s), lock_s, serial_s,
	       outside_s;

	waits_of_kind(result, WAIT_LOCK, &lock_s);
	waits_of_kind(result, WAIT_SERIAL, &serial_s);
	waits_of_kind(result, WAIT_OUTSIDE, &outside_s);
	shares[LIMIT_NOTHING] = factors.core * core_s;
	shares[LIMIT_MEMORY] = factors.memory * memory_s;
	shares[LIMIT_LOCK] = running * lock_s;
	shares[LIMIT_SERIAL_PHASE] = running * serial_s;
	shares[LIMIT_IO] = path->io_s + outside_s;
	shares[LIMIT_TIMER] = fmax(path->asleep_s - outside_s, 0);
	shares[LIMIT_CORES] = running * path->ready_s;
	for (int limit = 0; limit < LIMITS; limit++)
		shares[limit] = total_s > 0 ? fmin(shares[limit] / total_s, 1) : 0;
}

/* That a serial program runs alone is the answer only where nothing else holds it back. */
static enum limit largest(const struct result *result, struct factors factors)
{
	enum limit best = LIMIT_NOTHING;
	bool serial = is_serial_program(result);
	double shares[LIMITS];

	find_shares(result, factors, shares);
	for (enum limit limit = LIMIT_MEMORY; limit < LIMITS; limit++)
		if (shares[limit] > (best == LIMIT_NOTHING ? NOTABLE_LOSS : shares[best]) &&
		    !(serial && limit == LIMIT_SERIAL_PHASE))
			best = limit;
	return best == LIMIT_NOTHING && shares[LIMIT_SERIAL_PHASE] > NOTABLE_LOSS
		       ? LIMIT_SERIAL_PHASE
		       : best;
}

/* Tries both ends of both errors. Returns `limit` if it holds at all of them. */
static enum limit rival_of(const struct result *result, enum limit limit, double least_core,
			   double most_core, double memory_error)
{
	for (int corner = 0; corner < 4; corner++) {
		enum limit found =
			largest(result, (struct factors){ corner & 1 ? least_core : most_core,
							  corner & 2 ? 1 - memory_error
								     : 1 + memory_error });

		if (found != limit)
			return found;
	}
	return limit;
}

/* The errors are of the whole time that follows the running of threads, waits for it included. */
static double relative_error(const struct result *result, double error_s, double part_s)
{
	const struct time_parts *path = &result->critical_path;
	double scaled_s = part_s * (result->target_s - path->io_s - path->asleep_s) /
			  (path->inst_s + path->rmem_s);

	return scaled_s > 0 ? fmin(error_s / scaled_s, 1) : 0;
}

struct limits limits_of(const struct result *result)
{
	const struct time_errors *errors = &result->time_errors;
	const struct time_parts *path = &result->critical_path;
	double core = relative_error(result, hypot(errors->host_s, errors->model_s),
				     path->inst_s - path->local_s);
	double memory = relative_error(result, errors->sample_s, path->local_s + path->rmem_s);
	struct limits limits = { .limit = largest(result, (struct factors){ 1, 1 }) };

	find_shares(result, (struct factors){ 1, 1 }, limits.shares);
	limits.rival = rival_of(result, limits.limit, 1 - core, 1 + core, memory);
	if (limits.rival != limits.limit)
		return limits;
	limits.rival =
		rival_of(result, limits.limit, 1.0 / WORST_CORE_FACTOR, WORST_CORE_FACTOR, memory);
	limits.certainty = limits.rival != limits.limit ? CERTAINTY_MEDIUM : CERTAINTY_HIGH;
	return limits;
}
