#include "report/model.h"

#include <string.h>

#include "analysis/machine/costs.h"
#include "base/util.h"
#include "calibrate/host/host.h"
#include "cli/command.h"
#include "cli/options.h"
#include "cli/outputs.h"
#include "daemon/replay/time/stall/estimate.h"

#define MAX_SEED (1ULL << 53) /* which every reader of the JSON keeps exact */

enum {
	JSON,
	CSV,
	HTML,
	OUTPUTS
};

struct request {
	const char *file, *target, *solver;
	struct output_file outputs[OUTPUTS];
	const char *seed, *replications, *cycles, *confidence, *anchors;
	struct words sets, varied;
	struct solver_options options;
	bool hybrid;
	uint64_t anchor_count;
	struct series series;
};

static int parse_solver(struct request *request, struct error *err)
{
	const char *names[SOLVERS + 1] = { [SOLVERS] = "hybrid" };

	memcpy(names, solver_names, sizeof(solver_names));
	if (option_choice("--solver", &request->solver, names, ARRAY_SIZE(names), err))
		return -1;
	request->hybrid = request->solver == names[SOLVERS];
	request->options.solver = SOLVER_AMVA_DSA;
	for (int solver = 0; solver < SOLVERS; solver++)
		if (request->solver == names[solver])
			request->options.solver = solver;
	return 0;
}

static int parse_simulation(struct request *request, struct error *err)
{
	struct solver_options *options = &request->options;
	uint64_t replications = 0;

	options->seed = 1;
	request->anchor_count = SERIES_DEFAULT_ANCHORS;
	if (option_number("--seed", request->seed, 0, MAX_SEED, &options->seed, err) ||
	    option_number("--replications", request->replications, 2, SIM_MAX_REPLICATIONS,
			  &replications, err) ||
	    option_number("--cycles", request->cycles, 100, SIM_MAX_VISITS, &options->cycles,
			  err) ||
	    option_number("--anchors", request->anchors, 2, SERIES_MAX_POINTS,
			  &request->anchor_count, err))
		return -1;
	options->replications = replications;
	if (!request->confidence)
		return 0;
	char *end;
	double value = strtod(request->confidence, &end);

	options->confidence = value > 1 ? value / 100 : value;
	if ((*end && strcmp(end, "%") != 0) ||
	    !(options->confidence >= 0.5 && options->confidence < 1))
		return error_set(err,
				 "--confidence takes a percentage from 50 to below 100, not '%s'",
				 request->confidence);
	return 0;
}

static int check_combination(const struct request *request, int operands, struct error *err)
{
	size_t varied = request->varied.list.count;

	if (operands != !request->target)
		return error_set(err, "model takes one FILE, or else -t TARGET");
	if (request->target && (request->solver || varied))
		return error_set(err,
				 "--solver and --vary are for a model FILE, not for -t TARGET");
	if (varied > 1)
		return error_set(err, "model varies one variable; give --vary once");
	if (!varied && (request->hybrid || request->outputs[CSV].path))
		return error_set(err, "%s needs --vary",
				 request->outputs[CSV].path ? "--csv" : "--solver hybrid");
	return 0;
}

static int parse(int argc, char **argv, struct request *request, struct error *err)
{
	const struct cli_option options[] = {
		{ "--target", 't', .text = &request->target },
		{ "--solver", .text = &request->solver },
		{ "--set", .words = &request->sets },
		{ "--vary", .words = &request->varied },
		{ "--json", .text = &request->outputs[JSON].path },
		{ "--csv", .text = &request->outputs[CSV].path },
		{ "--html", .text = &request->outputs[HTML].path },
		{ "--seed", .text = &request->seed },
		{ "--replications", .text = &request->replications },
		{ "--cycles", .text = &request->cycles },
		{ "--confidence", .text = &request->confidence },
		{ "--anchors", .text = &request->anchors },
		{ 0 },
	};
	int operands = options_parse(argc, argv, options, err);

	if (operands < 0 || parse_solver(request, err) || parse_simulation(request, err) ||
	    check_combination(request, operands, err))
		return -1;
	request->file = operands ? argv[1] : NULL;
	if (request->varied.list.count &&
	    series_parse(&request->series, request->varied.list.items[0], err))
		return error_prefix(err, "--vary %.100s", request->varied.list.items[0]);
	return outputs_check_apart(request->outputs, OUTPUTS,
				   operands ? &request->file : &request->target, 1, err);
}

static int deliver(const struct request *request, struct answer *answer, struct error *err)
{
	if (!outputs_take_stdout(request->outputs, OUTPUTS))
		model_print(stdout, answer);
	fflush(stdout);

	int status = request->outputs[JSON].path
			     ? model_save_json(answer, request->outputs[JSON].path, err)
			     : 0;

	if (!status && request->outputs[HTML].path)
		status = model_save_html(request->file ? request->file : request->target, answer,
					 NULL, request->outputs[HTML].path, err);
	answer_free(answer);
	return status;
}

static int describe_target(const struct request *request, struct error *err)
{
	struct target *target = target_named(request->target, NULL, request->sets.list.items,
					     request->sets.list.count, err);
	struct routes *routes = target ? routes_new(target, err) : NULL;
	struct estimator *estimator = routes ? estimator_new(target, routes, err) : NULL;
	struct answer answer;
	bool failed = !estimator || machine_costs(estimator_machine(estimator), &answer, err) ||
		      deliver(request, &answer, err);

	estimator_free(estimator);
	routes_free(routes);
	target_free(target);
	return failed ? -1 : 0;
}

static int sweep(struct request *request, const struct model *model, struct error *err)
{
	const char *const *sets = request->sets.list.items;
	size_t count = request->sets.list.count;
	struct series *series = &request->series;

	if (request->hybrid ? series_solve_hybrid(series, model, sets, count, request->options,
						  request->anchor_count, err)
			    : series_solve(series, model, sets, count, request->options, err))
		return -1;
	if (!outputs_take_stdout(request->outputs, OUTPUTS))
		model_print_series(stdout, series);
	fflush(stdout);
	if (request->outputs[JSON].path &&
	    model_save_series_json(series, request->outputs[JSON].path, err))
		return -1;
	if (request->outputs[HTML].path &&
	    model_save_html(request->file, NULL, series, request->outputs[HTML].path, err))
		return -1;
	return request->outputs[CSV].path
		       ? model_save_series_csv(series, request->outputs[CSV].path, err)
		       : 0;
}

static int solve(struct request *request, const struct model *model, struct error *err)
{
	struct answer answer;

	if (request->solver && strcmp(model_kind(model), "network") != 0)
		return error_set(err,
				 "%s: a model of kind %s has its own equations; leave out --solver",
				 request->file, model_kind(model));
	if (request->series.variable)
		return sweep(request, model, err);
	if (model_solve(model, request->sets.list.items, request->sets.list.count, request->options,
			&answer, err))
		return -1;
	return deliver(request, &answer, err);
}

static int perform(struct request *request, struct error *err)
{
	if (outputs_check_writable(request->outputs, OUTPUTS, err))
		return -1;
	if (request->target)
		return describe_target(request, err);

	struct model *model = model_load(request->file, err);
	int status = model ? solve(request, model, err) : -1;

	model_free(model);
	return status;
}

static int model_main(int argc, char **argv)
{
	struct request request = { .outputs = { [JSON].option = "--json",
						[CSV].option = "--csv",
						[HTML].option = "--html" } };
	struct error err;
	int status = parse(argc, argv, &request, &err) ? command_misuse(&err, EXIT_MISUSE)
						       : command_end(perform(&request, &err), &err);

	series_free(&request.series);
	array_free(&request.sets.list);
	array_free(&request.varied.list);
	return status;
}

COMMAND(model, .name = "model", .summary = "solve and sweep queueing models", .main = model_main,
	.help = "usage: simnuma model FILE [--solver NAME] [--set VARIABLE=VALUE]... [options]\n"
		"       simnuma model -t TARGET [--set KEY=VALUE]... [--json FILE]\n"
		"\n"
		"FILE is a queueing network, or a model of kind ilp, bus or queue. With -t, prints the\n"
		"target's alpha-beta and LogP parameters.\n"
		"\n"
		"solvers of a network:\n"
		"  mva, amva          exact and approximate MVA; all service counts as exponential\n"
		"  mva-dsa, amva-dsa  the same for deterministic service; amva-dsa is the default\n"
		"  sim                discrete-event simulation\n"
		"  hybrid             with --vary: simulates a few points, and interpolates the rest\n"
		"\n"
		"options:\n"
		"  --vary NAME=V1,V2,...|FROM:TO:STEP   solve for each value of a variable\n"
		"  --json FILE        the whole result; - is standard output\n"
		"  --csv FILE         the points of --vary\n"
		"  --html FILE        the result with plots, as one page\n"
		"  --replications N   of a simulation (24)\n"
		"  --cycles N         measured in each replication (about 300,000 visits' worth)\n"
		"  --confidence P     of the intervals, in percent (95)\n"
		"  --seed N           of a simulation (1)\n"
		"  --anchors N        the points that the hybrid simulates (4)\n"
		"\n"
		"examples:\n"
		"  simnuma model configs/models/sci.yaml --solver mva-dsa --set L2MissRate=0.2\n"
		"  simnuma model configs/models/sci.yaml --solver hybrid --vary L2MissRate=0.05:0.65:0.05\n"
		"  simnuma model -t qpi-torus --set nodes=64\n");
