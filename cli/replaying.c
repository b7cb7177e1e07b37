#include "cli/replaying.h"

#include <string.h>

#include "base/util.h"
#include "calibrate/host/host.h"
#include "cli/progress.h"
#include "explore/advice/advice.h"
#include "explore/study/study.h"
#include "report/model_comparison.h"
#include "report/report.h"

static const struct {
	const char *option;
	int (*write)(const struct result *result, const char *path, struct error *err);
} writers[OUTPUTS] = {
	[OUTPUT_JSON] = { "--json", report_json },
	[OUTPUT_MODEL] = { "--model", report_model },
	[OUTPUT_ILP_MODEL] = { "--ilp-model", report_ilp_model },
	[OUTPUT_HTML] = { "--html", report_html },
	[OUTPUT_TRACE] = { "--trace", report_trace },
};

static const struct recording_header defaults = {
	.policy = "first-touch",
	.place = "scatter",
	.seed = 1,
};

const struct cli_option *replaying_options(struct replaying *replaying)
{
	const struct cli_option common[] = {
		{ "--target", 't', .text = &replaying->target_name },
		{ "--set", .words = &replaying->sets },
		{ "--policy", .text = &replaying->options.policy },
		{ "--place", .text = &replaying->options.place },
		{ "--outside", .words = &replaying->outside },
		{ "--advise", .flag = &replaying->advise },
		{ "--seed", .text = &replaying->seed },
		{ "--jobs", 'j', .text = &replaying->jobs },
	};

	_Static_assert(ARRAY_SIZE(common) + OUTPUTS < ARRAY_SIZE(replaying->table), "no room");
	memcpy(replaying->table, common, sizeof(common));
	for (size_t i = 0; i < OUTPUTS; i++) {
		replaying->outputs[i].option = writers[i].option;
		replaying->table[ARRAY_SIZE(common) + i] =
			(struct cli_option){ writers[i].option,
					     .text = &replaying->outputs[i].path };
	}
	return replaying->table;
}

int replaying_load_target(struct replaying *replaying, const struct recording_header *stored,
			  struct error *err)
{
	replaying->target = target_named(replaying->target_name, stored, replaying->sets.list.items,
					 replaying->sets.list.count, err);
	return replaying->target ? 0 : -1;
}

int replaying_resolve(struct replaying *replaying, const struct recording_header *stored,
		      struct error *err)
{
	struct replay_options *options = &replaying->options;

	if (!stored)
		stored = &defaults;
	if (!options->policy)
		options->policy = stored->policy;
	if (!options->place)
		options->place = stored->place;
	if (option_outside(&replaying->outside, &replaying->outside_list, err))
		return -1;
	options->outside = replaying->outside_list ?: stored->outside;
	options->seed = stored->seed;
	options->progress = progress_update;
	if (replaying->outputs[OUTPUT_MODEL].path || replaying->outputs[OUTPUT_ILP_MODEL].path)
		options->observer = &study_observer;
	if (option_number("--seed", replaying->seed, 0, INT64_MAX, &options->seed, err) ||
	    option_jobs(replaying->jobs, &options->jobs, err))
		return -1;
	return replay_check(replaying->target, options, err);
}

int replaying_check_outputs(struct replaying *replaying, const char *recording_path,
			    struct error *err)
{
	const char *inputs[] = { recording_path, replaying->target_name };

	replaying->recording_path = recording_path;
	return outputs_check_apart(replaying->outputs, OUTPUTS, inputs, ARRAY_SIZE(inputs), err)
		       ?: outputs_check_writable(replaying->outputs, OUTPUTS, err);
}

static int write_reports(const struct replaying *replaying, const struct result *result,
			 FILE *summary, struct error *err)
{
	int status = 0;

	for (size_t i = 0; i < OUTPUTS; i++) {
		const char *path = replaying->outputs[i].path;

		if (path && writers[i].write(result, path, err))
			status = -1;
	}
	report_summary(outputs_take_stdout(replaying->outputs, OUTPUTS) ? stderr : summary, result);
	return status;
}

int replaying_report(struct replaying *replaying, struct recording *recording, FILE *summary,
		     struct error *err)
{
	struct result result = { 0 };
	int status;

	progress_start("replaying");
	if (replaying->advise || replaying->outputs[OUTPUT_HTML].path)
		status = replay_with_advice(recording, replaying->recording_path, replaying->target,
					    &replaying->options, &result, err);
	else
		status = replay(recording, replaying->target, &replaying->options, &result, err);
	progress_end();
	if (!status)
		status = write_reports(replaying, &result, summary, err);
	result_clear(&result);
	return status;
}

void replaying_clear(struct replaying *replaying)
{
	target_free(replaying->target);
	array_free(&replaying->sets.list);
	array_free(&replaying->outside.list);
	free(replaying->outside_list);
}
