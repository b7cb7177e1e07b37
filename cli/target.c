#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "base/util.h"
#include "base/yaml_tree.h"
#include "calibrate/fit/fit.h"
#include "calibrate/host/host.h"
#include "cli/command.h"
#include "cli/options.h"
#include "cli/outputs.h"
#include "cli/progress.h"
#include "report/machine.h"
#include "target/import/kernel_settings.h"
#include "target/presets.h"

struct request {
	char **operands;
	int count;
	struct words sets;
	const char *output;
	bool host;
};

static int list(const struct request *request, struct error *err)
{
	(void)request;
	printf("%-22s %5s %5s  %s\n", "preset", "nodes", "CPUs", "machine");
	for (const struct preset *preset = presets; preset->name; preset++) {
		struct target *target = target_parse(preset->yaml, preset->name, NULL, 0, err);

		if (!target)
			return -1;
		printf("%-22s %5u %5u  %s%s\n", preset->name, target->node_count, target->cpu_count,
		       target->description,
		       strcmp(preset->name, TARGET_DEFAULT_PRESET) != 0 ? "" : " (default)");
		target_free(target);
	}
	return 0;
}

static struct target *load(const struct request *request, struct error *err)
{
	return target_named(request->operands[0], NULL, request->sets.list.items,
			    request->sets.list.count, err);
}

static int show(const struct request *request, struct error *err)
{
	struct target *target = load(request, err);
	char *yaml;

	if (!target)
		return -1;
	yaml = tree_format(target->settings);
	target_free(target);
	if (!yaml)
		return error_no_memory(err);
	fputs(yaml, stdout);
	free(yaml);
	return 0;
}

static int check(const struct request *request, struct error *err)
{
	struct target *target = load(request, err);
	int status = target ? machine_describe(stdout, target, err) : -1;

	target_free(target);
	return status;
}

/* The user's settings come last, so they override the kernel's. */
static char *fit(const struct request *request, struct survey *survey, struct error *err)
{
	struct kernel_settings kernel = { 0 };
	const char **sets = calloc(MAX_KERNEL_SETTINGS + request->sets.list.count, sizeof(*sets));
	size_t count = 0;
	char *yaml;

	if (!sets) {
		(void)error_no_memory(err);
		return NULL;
	}
	if (request->host)
		kernel_settings_read("", &kernel);
	for (; count < kernel.count; count++)
		sets[count] = kernel.sets[count];
	array_for_each(set, &request->sets.list)
		sets[count++] = *set;
	yaml = fit_target(survey, sets, count, progress_update, err);
	free((void *)sets);
	return yaml;
}

static char *survey_and_fit(const struct request *request, struct survey *survey, struct error *err)
{
	char *yaml;

	for (int i = 0; i < request->count; i++)
		if (survey_read_file(survey, request->operands[i], err))
			return NULL;
	if ((request->host && survey_read_host(survey, err)) || survey_finish(survey, err))
		return NULL;
	progress_start("fitting");
	yaml = fit(request, survey, err);
	progress_end();
	return yaml;
}

static int describe_import(const char *yaml, const char *path, const struct notes *notes,
			   struct error *err)
{
	struct target *target = target_parse(yaml, path, NULL, 0, err);
	int status = target ? machine_describe(stdout, target, err) : -1;

	target_free(target);
	if (status)
		return -1;
	notes_print(stdout, notes, "note: ", "      ");
	fputs("The comments in ", stdout);
	text_print(stdout, path, SIZE_MAX);
	puts(" say what was measured and what is assumed.");
	return 0;
}

static int import(const struct request *request, struct error *err)
{
	const char *path = request->output ? request->output : "-";
	struct survey *survey;
	char *yaml;
	int status;

	if (outputs_check_apart(&(struct output_file){ "-o", path }, 1,
				(const char *const *)request->operands, (size_t)request->count,
				err) ||
	    file_check_writable(path, err))
		return -1;
	survey = survey_new();
	if (!survey)
		return error_no_memory(err);
	yaml = survey_and_fit(request, survey, err);
	status = yaml ? file_write(path, yaml, strlen(yaml), err) : -1;
	if (!status && !file_is_standard_output(path))
		status = describe_import(yaml, path, &survey->notes, err);
	survey_free(survey);
	free(yaml);
	return status;
}

static const struct action {
	const char *name, *operands;
	int least, most;
	int (*run)(const struct request *request, struct error *err);
} actions[] = {
	{ "list", "no arguments", 0, 0, list },
	{ "show", "one target", 1, 1, show },
	{ "check", "one target", 1, 1, check },
	{ "import", "files, or --host", 1, INT_MAX, import },
};

static const struct action *parse(int argc, char **argv, struct request *request, struct error *err)
{
	const struct cli_option options[] = {
		{ "--set", .words = &request->sets },
		{ "--output", 'o', .text = &request->output },
		{ "--host", .flag = &request->host },
		{ 0 },
	};
	int operands = options_parse(argc, argv, options, err), index;
	const char *names[ARRAY_SIZE(actions)];
	const struct action *action;

	if (!operands)
		error_format(err, "target needs one of list, show, check and import");
	if (operands <= 0)
		return NULL;
	for (size_t i = 0; i < ARRAY_SIZE(actions); i++)
		names[i] = actions[i].name;
	index = word_choose(argv[1], names, ARRAY_SIZE(names), err);
	if (index < 0)
		return NULL;
	action = &actions[index];
	request->operands = argv + 2;
	request->count = operands - 1;
	if (action->run != import && (request->output || request->host)) {
		error_format(err, "only target import takes -o and --host");
		return NULL;
	}
	if (request->count + request->host < action->least || request->count > action->most ||
	    (!action->most && request->sets.list.count)) {
		error_format(err, "target %s takes %s", action->name, action->operands);
		return NULL;
	}
	return action;
}

static int target_main(int argc, char **argv)
{
	struct request request = { 0 };
	struct error err;
	const struct action *action = parse(argc, argv, &request, &err);
	int status = action ? command_end(action->run(&request, &err), &err)
			    : command_misuse(&err, EXIT_MISUSE);

	array_free(&request.sets.list);
	return status;
}

COMMAND(target, .name = "target", .summary = "list, show, check and import target machines",
	.main = target_main,
	.help = "usage: simnuma target list\n"
		"       simnuma target show TARGET [--set KEY=VALUE]...\n"
		"       simnuma target check TARGET [--set KEY=VALUE]...\n"
		"       simnuma target import [FILE]... [--host] [--set KEY=VALUE]... [-o OUT.yaml]\n"
		"\n"
		"TARGET is a YAML file or the name of a preset.\n"
		"\n"
		"  list     names the presets\n"
		"  show     prints every key with its value and meaning, as YAML that loads again\n"
		"  check    says what is wrong with a target, or else sums it up\n"
		"  import   fits a target to the output of `mlc`, `numactl -H`, `lscpu` or\n"
		"           `lstopo --of xml` on one machine, or to this host; --set gives what they\n"
		"           do not say\n"
		"\n"
		"examples:\n"
		"  simnuma target show four-socket > mine.yaml\n"
		"  simnuma target check qpi-torus --set nodes=64\n"
		"  simnuma target import mlc.txt topology.xml -o server.yaml\n");
