#include "explore/sweep/point.h"

#include <errno.h>
#include <string.h>

#include "analysis/model.h"
#include "base/random.h"
#include "base/text.h"
#include "base/util.h"
#include "base/yaml_tree.h"
#include "calibrate/host/host.h"
#include "daemon/replay/replay.h"

const char *const sweep_option_names[SWEEP_OPTIONS] = {
	[SWEEP_TARGET] = "target",   [SWEEP_POLICY] = "policy", [SWEEP_PLACE] = "place",
	[SWEEP_OUTSIDE] = "outside", [SWEEP_SEED] = "seed",	[SWEEP_SOLVER] = "solver",
};

struct setup {
	const char *options[SWEEP_OPTIONS];
	ARRAY(char *) sets;
	struct target *target; /* for a recording */
	struct replay_options replay;
	struct solver_options solver; /* for a model */
};

uint64_t identity_add(uint64_t identity, const void *bytes, size_t size)
{
	for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
		uint64_t word = 0;

		memcpy(&word, (const char *)bytes + at, min(size - at, sizeof(word)));
		identity = hash64(identity ^ word) + 1;
	}
	return hash64(identity + size);
}

static uint64_t identity_add_text(uint64_t identity, const char *text)
{
	return identity_add(identity, text, text ? strlen(text) + 1 : 0);
}

static int add_set(struct setup *setup, const char *key, const char *value)
{
	char **slot = array_push(&setup->sets);

	if (slot && asprintf(slot, "%s%s%s", key, *key ? "=" : "", value) >= 0)
		return 0;
	if (slot)
		*slot = NULL;
	return -1;
}

static bool option_applies(const struct sweep *sweep, enum sweep_option option)
{
	return option == SWEEP_SEED || (option == SWEEP_SOLVER) == (sweep->model != NULL);
}

static int gather(struct setup *setup, const struct sweep *sweep, size_t index, struct error *err)
{
	for (int option = 0; option < SWEEP_OPTIONS; option++) {
		setup->options[option] = sweep->options[option];
		if (sweep->options[option] && !option_applies(sweep, option))
			return error_set(err, "--%s is not for a %s", sweep_option_names[option],
					 sweep->model ? "model" : "recording");
	}
	for (size_t i = 0; i < sweep->set_count; i++)
		if (add_set(setup, "", sweep->sets[i]))
			return error_no_memory(err);
	for (size_t axis = 0; axis < sweep->grid.axes.count; axis++) {
		const char *key = sweep->grid.axes.items[axis].key;
		const char *value = grid_value(&sweep->grid, index, axis);
		int option = 0;

		while (option < SWEEP_OPTIONS &&
		       (strcasecmp(key, sweep_option_names[option]) != 0 ||
			!option_applies(sweep, option)))
			option++;
		if (option < SWEEP_OPTIONS)
			setup->options[option] = value;
		else if (add_set(setup, key, value))
			return error_no_memory(err);
	}
	return 0;
}

static int read_seed(const char *text, uint64_t *seed, struct error *err)
{
	char *end;

	if (!text)
		return 0;
	errno = 0;
	*seed = strtoull(text, &end, 10);
	if (errno || end == text || *end || *seed > INT64_MAX)
		return error_set(err, "the seed '%s' is not a whole number below 2^63", text);
	return 0;
}

static int set_up_replay(struct setup *setup, const struct recording_header *stored,
			 struct error *err)
{
	const char *const *sets = (const char *const *)setup->sets.items;

	setup->replay = (struct replay_options){
		.policy = setup->options[SWEEP_POLICY] ?: stored->policy,
		.place = setup->options[SWEEP_PLACE] ?: stored->place,
		.outside = setup->options[SWEEP_OUTSIDE] ?: stored->outside,
		.seed = stored->seed,
	};
	setup->target =
		target_named(setup->options[SWEEP_TARGET], stored, sets, setup->sets.count, err);
	if (!setup->target || read_seed(setup->options[SWEEP_SEED], &setup->replay.seed, err))
		return -1;
	return replay_check(setup->target, &setup->replay, err);
}

static int set_up_solver(struct setup *setup, const struct model *model, struct error *err)
{
	setup->solver = (struct solver_options){ .solver = SOLVER_AMVA_DSA, .seed = 1 };
	if (setup->options[SWEEP_SOLVER]) {
		int solver = word_choose(setup->options[SWEEP_SOLVER], solver_names, SOLVERS, err);

		if (solver < 0)
			return error_prefix(err, "solver");
		if (strcmp(model_kind(model), "network") != 0)
			return error_set(err, "a model of kind %s has no choice of solver",
					 model_kind(model));
		setup->solver.solver = solver;
	}
	return read_seed(setup->options[SWEEP_SEED], &setup->solver.seed, err);
}

static int set_up(struct setup *setup, const struct sweep *sweep, size_t index, struct error *err)
{
	if (gather(setup, sweep, index, err))
		return -1;
	return sweep->model ? set_up_solver(setup, sweep->model, err)
			    : set_up_replay(setup, recording_header(sweep->recording), err);
}

static void setup_free(struct setup *setup)
{
	array_for_each(set, &setup->sets)
		free(*set);
	array_free(&setup->sets);
	target_free(setup->target);
}

int point_check(const struct sweep *sweep, size_t index, uint64_t *identity, struct error *err)
{
	struct setup setup = { 0 };
	int status = set_up(&setup, sweep, index, err);

	for (int option = 0; option < SWEEP_OPTIONS; option++)
		*identity = identity_add_text(*identity, setup.options[option]);
	array_for_each(set, &setup.sets)
		*identity = identity_add_text(*identity, *set);
	*identity = identity_add_text(*identity, setup.target ? setup.target->source : NULL);
	setup_free(&setup);
	return status;
}

static json_t *valid_text(const char *text)
{
	char *valid = text_valid(text);
	json_t *string = valid ? json_string(valid) : NULL;

	free(valid);
	return string;
}

static json_t *outcome_of(const struct named_value *figures, size_t figure_count,
			  char *const *warnings, size_t warning_count)
{
	json_t *object = json_object(), *list = json_array();
	int failed = 0;

	for (const struct named_value *figure = figures; figure < figures + figure_count; figure++)
		failed |= json_object_set_new(object, figure->name,
					      isfinite(figure->value) ? json_real(figure->value)
								      : json_null());
	for (size_t i = 0; i < warning_count; i++)
		failed |= json_array_append_new(list, valid_text(warnings[i]));
	if (!failed)
		return json_pack("{so so}", "figures", object, "warnings", list);
	json_decref(object);
	json_decref(list);
	return NULL;
}

static double busiest_utilisation(const struct result *result)
{
	double busiest = NAN;

	array_for_each(resource, &result->resources)
		busiest = fmax(busiest, resource->utilisation);
	return busiest;
}

static json_t *replay_outcome(const struct result *result)
{
	const struct result_accesses *accesses = &result->accesses;
	double known = accesses->samples ? 1 : NAN;
	const struct named_value figures[] = {
		{ "target_s", result->target_s },
		{ "remote_share", known * accesses->remote / (accesses->local + accesses->remote) },
		{ "remote_measured_ns", result->remote_measured_ns },
		{ "remote_analytic_ns", result->remote_analytic_ns },
		{ "busiest_utilisation", busiest_utilisation(result) },
		{ "inst_s", result->critical_path.inst_s },
		{ "rmem_s", result->critical_path.rmem_s },
		{ "io_s", result->critical_path.io_s },
		{ "ready_s", result->critical_path.ready_s },
		{ "sync_s", result->critical_path.sync_s },
		{ "local", known * accesses->local },
		{ "remote", known * accesses->remote },
		{ "remote_ci95", known * accesses->remote_ci95 },
		{ "migrated_pages", result->migration.pages },
		{ "target_ci95_s", result_time_ci95_s(result) },
		{ "sample_ci95_s", result->time_errors.sample_s },
	};

	return outcome_of(figures, ARRAY_SIZE(figures), result->warnings.items,
			  result->warnings.count);
}

static int evaluate_replay(const struct sweep *sweep, const struct setup *setup, json_t **outcome,
			   struct error *err)
{
	struct recording *recording = recording_open(sweep->input, err);
	struct result result = { 0 };
	int status =
		recording ? replay(recording, setup->target, &setup->replay, &result, err) : -1;

	if (!status)
		*outcome = replay_outcome(&result);
	result_clear(&result);
	recording_close(recording);
	return status;
}

static int evaluate_model(const struct sweep *sweep, const struct setup *setup, json_t **outcome,
			  struct error *err)
{
	struct answer answer;

	if (model_solve(sweep->model, (const char *const *)setup->sets.items, setup->sets.count,
			setup->solver, &answer, err))
		return -1;
	*outcome = outcome_of(answer.figures.items, answer.figures.count, answer.warnings.items,
			      answer.warnings.count);
	answer_free(&answer);
	return 0;
}

json_t *point_evaluate(const struct sweep *sweep, size_t index, uint32_t jobs)
{
	struct setup setup = { 0 };
	json_t *outcome = NULL;
	struct error err;
	int status = set_up(&setup, sweep, index, &err);

	setup.replay.jobs = jobs;
	if (!status)
		status = (sweep->model ? evaluate_model : evaluate_replay)(sweep, &setup, &outcome,
									   &err);
	setup_free(&setup);
	return status ? json_pack("{so}", "error", valid_text(err.text)) : outcome;
}
