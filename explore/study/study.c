#include <math.h>
#include <string.h>

#include "base/util.h"
#include "explore/study/state.h"

static void *study_new(const struct threads *threads, struct error *err)
{
	struct study *study = calloc(1, sizeof(*study));

	if (!study) {
		error_no_memory(err);
		return NULL;
	}
	study->threads = threads;
	return study;
}

static void study_free(void *state)
{
	struct study *study = state;

	for (size_t i = 0; i < MAX_MOMENTS; i++)
		array_free(&study->moments[i].players);
	array_free(&study->holders);
	array_free(&study->holds);
	map_free(&study->hold_of);
	free(study);
}

static double demand_of(const struct member *member)
{
	const struct footprint *footprint = &member->footprint;

	return member->is_stream ? 0 : footprint->accesses.count / footprint->load.inst_ns;
}

static void keep_moment(struct study *study, const struct stall *stall, double at_ns)
{
	struct moment *moment = &study->moments[study->moment_count++];

	moment->at_ns = at_ns;
	moment->demand = 0;
	moment->players.count = 0;
	for (size_t i = 0; i < stall->running.count; i++) {
		const struct member *member = stall->running.items[i];

		if (!(demand_of(member) > 0))
			continue;
		struct player *player = array_push(&moment->players);

		study->out_of_memory |= !player;
		if (player)
			*player = (struct player){ member - stall->members, member->begin_cpu_ns,
						   member->footprint.load };
		moment->demand += demand_of(member);
	}
}

/* Keeps every second moment, so the rest are again evenly spread. */
static void thin_moments(struct study *study)
{
	study->moment_count /= 2;
	study->spacing *= 2;
	for (size_t i = 0; i < study->moment_count; i++) {
		struct moment dropped = study->moments[i];

		study->moments[i] = study->moments[2 * i + 1];
		study->moments[2 * i + 1] = dropped;
	}
}

static void watch(void *context, const struct stall *stall, double target_ns)
{
	struct study *study = context;
	double rate = 0;

	for (size_t i = 0; i < stall->running.count; i++)
		rate += demand_of(stall->running.items[i]) / stall->running.items[i]->stretch;
	if (!(rate * target_ns > 0) || isinf(rate * target_ns))
		return;
	if (study->spacing == 0)
		study->spacing = rate * target_ns / 2;

	double before = study->accesses;

	study->accesses += rate * target_ns;
	for (double mark; (mark = (study->moment_count + 1) * study->spacing) <= study->accesses;) {
		keep_moment(study, stall, stall->now_ns + (mark - before) / rate);
		if (study->moment_count == MAX_MOMENTS)
			thin_moments(study);
	}
}

static void study_watch(void *state, struct stall *stall)
{
	struct study *study = state;

	study->stall = stall;
	stall->watch = watch;
	stall->watch_context = study;
}

static int by_demand(const void *left, const void *right)
{
	const struct moment *a = left, *b = right;

	if (a->demand != b->demand)
		return a->demand < b->demand ? -1 : 1;
	return (a->at_ns > b->at_ns) - (a->at_ns < b->at_ns);
}

static int compare_moment(struct study *study, const struct moment *moment, struct result *result,
			  struct error *err)
{
	struct comparison *comparison = result->comparison;
	size_t count = moment->players.count;
	struct core_load *loads = calloc(count + 1, sizeof(*loads));

	if (!loads)
		return error_no_memory(err);
	for (size_t i = 0; i < count; i++)
		loads[i] = moment->players.items[i].load;
	comparison->cores = count;
	comparison->at_s = moment->at_ns * 1e-9;
	comparison->ilp.yaml = study_ilp_model(study, moment, loads, &comparison->ilp.err);

	bool failed = compare_measured(study->stall, loads, count, comparison, err) ||
		      compare_solvers(estimator_machine(study->stall->estimator), loads, count,
				      study->stall->seed, comparison, err);

	if (!failed)
		compare_explain(result->target, result->remote_measured_ns, comparison);
	free(loads);
	return failed ? -1 : 0;
}

static int study_report(void *state, struct result *result, struct error *err)
{
	struct study *study = state;
	struct comparison *comparison = result->comparison = calloc(1, sizeof(*comparison));

	if (!comparison || study->out_of_memory)
		return error_no_memory(err);
	if (!study->moment_count) {
		error_format(
			&comparison->network.err,
			"no cache miss was seen, so there is no model; run a longer workload, or "
			"raise --overhead");
		comparison->ilp.err = comparison->network.err;
		return 0;
	}
	qsort(study->moments, study->moment_count, sizeof(*study->moments), by_demand);
	return compare_moment(study, &study->moments[study->moment_count / 2], result, err);
}

const struct replay_observer study_observer = { study_new, study_observe, study_watch, study_report,
						study_free };
