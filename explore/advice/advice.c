#include "explore/advice/advice.h"

#include <stdio.h>
#include <string.h>

#include "base/util.h"
#include "daemon/replay/attribution/causes.h"
#include "explore/advice/homes.h"
#include "explore/advice/settings.h"
#include "explore/advice/weights.h"

/* A smaller gain is within the noise of the simulated stall. */
#define NOTABLE_GAIN SLICE_NOISE
/* Two changes that are closer than that noise for each, added as squares, count as a tie. */
#define WORTH_CODING 0.03
#define TEXT_BYTES 1024

struct advisor {
	const char *path;
	struct replay_options options;
	struct result *result;
	struct survey survey;
	bool *chosen; /* by object */
	uint16_t *homes;
	struct error *err;
};

struct trial {
	enum advice_kind kind;
	const char *policy, *place; /* NULL: as in the result */
	const struct remedy *remedy;
	char change[TEXT_BYTES], how[TEXT_BYTES];
	const char *set; /* a key of the target to change, or NULL */
};

static int keep(struct advisor *advisor, const struct trial *trial, const struct result *outcome)
{
	struct result_advice *advice = array_push(&advisor->result->details.advice);
	double gain_ci95_s = result_difference_ci95_s(advisor->result, outcome);

	if (!advice)
		return error_no_memory(advisor->err);
	*advice = (struct result_advice){
		.kind = trial->kind,
		.change = strdup(trial->change),
		.how = strdup(trial->how),
		.target_s = outcome->target_s,
		.remote = outcome->accesses.remote,
		.gain_ci95_s = gain_ci95_s,
		.helps = advisor->result->target_s - outcome->target_s >
			 fmax(NOTABLE_GAIN * advisor->result->target_s, gain_ci95_s),
	};
	snprintf(advice->set, sizeof(advice->set), "%s", trial->set ? trial->set : "");
	memcpy(advice->policy, outcome->policy, sizeof(advice->policy));
	memcpy(advice->place, outcome->place, sizeof(advice->place));
	return advice->change && advice->how ? 0 : error_no_memory(advisor->err);
}

static int try_on(struct advisor *advisor, const struct target *target, const struct trial *trial)
{
	const struct result *base = advisor->result;
	struct replay_options options = { .policy = trial->policy ? trial->policy : base->policy,
					  .place = trial->place ? trial->place : base->place,
					  .outside = advisor->options.outside,
					  .seed = advisor->options.seed,
					  .jobs = advisor->options.jobs,
					  .progress = advisor->options.progress,
					  .remedy = trial->remedy };
	struct result outcome = { 0 };
	struct recording *recording;
	int status;

	if (!trial->remedy && !trial->set && !strcmp(options.policy, base->policy) &&
	    !strcmp(options.place, base->place))
		return 0;
	recording = recording_open(advisor->path, advisor->err);
	if (!recording)
		return -1;
	status = replay(recording, target, &options, &outcome, advisor->err)
			 ?: keep(advisor, trial, &outcome);
	result_clear(&outcome);
	recording_close(recording);
	return status;
}

static int try(struct advisor *advisor, const struct trial *trial)
{
	const struct target *base = advisor->result->target;
	struct target *changed;
	char *yaml;
	int status;

	if (!trial->set)
		return try_on(advisor, base, trial);
	yaml = target_source(base);
	if (!yaml)
		return error_no_memory(advisor->err);
	changed = target_parse(yaml, base->name, &trial->set, 1, advisor->err);
	status = changed ? try_on(advisor, changed, trial) : -1;
	target_free(changed);
	free(yaml);
	return status;
}

static int try_command(struct advisor *advisor, struct trial trial)
{
	const char *command = advisor->result->command;
	size_t length = strlen(trial.how);

	snprintf(trial.how + length, sizeof(trial.how) - length, " %s",
		 strlen(command) < TEXT_BYTES / 2 ? command : "COMMAND");
	return try(advisor, &trial);
}

static int try_one_node(struct advisor *advisor)
{
	const struct target *target = advisor->result->target;
	const struct target_node *best = NULL;
	struct trial trial = { .kind = ADVICE_PLACE, .policy = "first-touch" };
	char place[32];

	for (const struct target_node *node = target->nodes;
	     node < target->nodes + target->node_count; node++)
		if (node->memory.size_bytes && node->cores > (best ? best->cores : 0))
			best = node;
	if (!best)
		return 0;
	snprintf(place, sizeof(place), "node:%u", best->id);
	trial.place = place;
	snprintf(trial.change, sizeof(trial.change), "run on node %u alone", best->id);
	snprintf(trial.how, sizeof(trial.how), "numactl --cpunodebind=%u --localalloc", best->id);
	return try_command(advisor, trial);
}

static int try_options(struct advisor *advisor)
{
	static const struct trial trials[] = {
		{ ADVICE_POLICY, "interleave", NULL, NULL, "interleave all pages",
		  "numactl --interleave=all", NULL },
		{ ADVICE_POLICY, "first-touch", NULL, NULL,
		  "put pages where they are first touched", "numactl --localalloc", NULL },
		{ ADVICE_PLACE, NULL, "scatter", NULL, "spread the threads over all nodes",
		  "numactl --cpunodebind=all", NULL },
	};
	const struct result *result = advisor->result;
	struct trial compact = {
		ADVICE_PLACE, NULL, "compact", NULL, "fill one node with threads before the next",
		"",	      NULL
	};

	for (const struct trial *trial = trials; trial < trials + ARRAY_SIZE(trials); trial++)
		if (try_command(advisor, *trial))
			return -1;
	snprintf(compact.how, sizeof(compact.how), "numactl --physcpubind=0-%zu",
		 result->threads.count - 1);
	/* With fewer threads it is the same as one node, and with more it uses all of them. */
	if (result->threads.count > result->target->nodes[0].cpus &&
	    result->threads.count < result->target->cpu_count && try_command(advisor, compact))
		return -1;
	return try_one_node(advisor);
}

static int try_settings(struct advisor *advisor)
{
	struct suggestion all[MAX_SUGGESTIONS];
	size_t count = settings_suggest(advisor->result, all);
	int weighed = weights_suggest(advisor->path, &advisor->options, advisor->result,
				      all + count, advisor->err);

	if (weighed < 0)
		return -1;
	for (const struct suggestion *one = all; one < all + count + weighed; one++) {
		struct trial trial = { .kind = one->set ? ADVICE_KERNEL : ADVICE_POLICY,
				       .policy = one->set ? NULL : one->policy,
				       .set = one->set };

		snprintf(trial.change, sizeof(trial.change), "%s", one->change);
		snprintf(trial.how, sizeof(trial.how), "%s", one->how);
		if (one->set ? try(advisor, &trial) : try_command(advisor, trial))
			return -1;
	}
	return 0;
}

static int try_homes(struct advisor *advisor, const struct result_object *worst, const char *what)
{
	struct remedy remedy = { &advisor->survey, advisor->homes, NO_OBJECT, advisor->chosen };
	struct trial trial = { .kind = ADVICE_PLACE_BY_USERS, .remedy = &remedy };
	struct source_text touch = result_source_text(&worst->first_touch);
	int steady = homes_by_users(&advisor->survey, advisor->chosen, advisor->homes);

	if (steady < 0)
		return error_no_memory(advisor->err);
	snprintf(trial.change, sizeof(trial.change), "place %s with the threads that use it", what);
	snprintf(trial.how, sizeof(trial.how),
		 "in %s, let each thread first touch the part that it uses later", touch.text);
	if (steady && try(advisor, &trial))
		return -1;
	trial.kind = ADVICE_INTERLEAVE_OBJECT;
	remedy.filled_locally = NULL;
	homes_interleave(&advisor->survey, advisor->chosen, advisor->result->target,
			 advisor->homes);
	snprintf(trial.change, sizeof(trial.change), "interleave %s", what);
	snprintf(trial.how, sizeof(trial.how),
		 "call numa_interleave_memory() on it before %s first touches it", touch.text);
	return try(advisor, &trial);
}

/* The worst object alone, and then with all others that matter. */
static int try_objects(struct advisor *advisor)
{
	const struct result_details *details = &advisor->result->details;
	const struct result_object *worst = NULL;
	char what[TEXT_BYTES / 2];
	size_t others = 0;

	array_for_each(object, &details->objects) {
		if (!object_matters(advisor->result, object) || object->pages < 2)
			continue;
		advisor->chosen[object - details->objects.items] = true;
		others += worst != NULL;
		if (worst)
			continue;
		worst = object;
		snprintf(what, sizeof(what), "%.400s", worst->name);
		if (try_homes(advisor, worst, what))
			return -1;
	}
	if (!others)
		return 0;
	snprintf(what, sizeof(what), "%.400s and %zu more", worst->name, others);
	return try_homes(advisor, worst, what);
}

static int try_unsharing(struct advisor *advisor, const struct result_cause *cause)
{
	const struct remedy remedy = { &advisor->survey, NULL, cause->object, NULL };
	struct trial trial = { .kind = ADVICE_UNSHARE, .remedy = &remedy };
	bool padding = cause->kind == CAUSE_FALSE_SHARING;
	const struct result_object *object;

	if (!padding && cause->kind != CAUSE_SHARING)
		return 0;
	object = &advisor->result->details.objects.items[cause->object];
	snprintf(trial.change, sizeof(trial.change), "end the %ssharing of %s",
		 padding ? "false " : "", object->name);
	snprintf(
		trial.how, sizeof(trial.how),
		padding ? "pad and align to 64 bytes what each thread writes in %s"
			: "if the algorithm allows it, write to a private copy in %s and merge at the end",
		result_source_text(&object->worst_use).text);
	return try(advisor, &trial);
}

/* A change of code must do a little better than a command line to go before it. */
static double rank_s(const struct result_advice *advice)
{
	bool is_command = advice->kind == ADVICE_POLICY || advice->kind == ADVICE_PLACE ||
			  advice->kind == ADVICE_KERNEL;

	return advice->target_s * (is_command && advice->helps ? 1 - WORTH_CODING : 1);
}

static int fastest_first(const void *untyped_a, const void *untyped_b)
{
	const struct result_advice *a = untyped_a, *b = untyped_b;

	if (rank_s(a) != rank_s(b))
		return rank_s(a) < rank_s(b) ? -1 : 1;
	return a->kind != b->kind ? (int)a->kind - (int)b->kind : strcmp(a->change, b->change);
}

static int advise(struct advisor *advisor)
{
	struct result_details *details = &advisor->result->details;

	details->advised = true;
	if (!advisor->result->accesses.samples || advisor->result->target->node_count < 2)
		return 0;
	advisor->chosen = calloc(details->objects.count + 1, sizeof(*advisor->chosen));
	advisor->homes = calloc(advisor->survey.pages.count + 1, sizeof(*advisor->homes));
	if (!advisor->chosen || !advisor->homes)
		return error_no_memory(advisor->err);
	if (try_options(advisor) || try_settings(advisor) || try_objects(advisor))
		return -1;
	array_for_each(cause, &details->causes)
		if (try_unsharing(advisor, cause))
			return -1;
	if (details->advice.count)
		qsort(details->advice.items, details->advice.count, sizeof(struct result_advice),
		      fastest_first);
	return 0;
}

int replay_with_advice(struct recording *recording, const char *path, const struct target *target,
		       const struct replay_options *options, struct result *result,
		       struct error *err)
{
	struct advisor advisor = {
		.path = path, .options = *options, .result = result, .err = err
	};
	int status;

	advisor.options.survey = &advisor.survey;
	status = replay(recording, target, &advisor.options, result, err) ?: advise(&advisor);
	survey_clear(&advisor.survey);
	free(advisor.chosen);
	free(advisor.homes);
	return status;
}
