#include "report/probe.h"

#include <string.h>

#include "calibrate/host/host.h"
#include "cli/command.h"
#include "cli/options.h"
#include "cli/outputs.h"
#include "cli/progress.h"

#define MOST_WRITES_A_READ 16 /* that a simulated core sends */

enum {
	JSON,
	HTML,
	OUTPUTS
};

struct request {
	const char *target_name;
	struct output_file outputs[OUTPUTS];
	struct words sets;
	enum probe_pattern pattern;
	double writes;
	uint64_t seed;
	uint32_t jobs;
};

/* "2:1", the lines read to those written. */
static int parse_mix(const char *mix, double *writes, struct error *err)
{
	const char *colon = mix + strspn(mix, "0123456789");
	double read, written;

	if (colon > mix && *colon == ':' && colon[1] &&
	    !colon[1 + strspn(colon + 1, "0123456789")]) {
		read = strtod(mix, NULL);
		written = strtod(colon + 1, NULL);
		*writes = written / (read + written);
		if (*writes == 1 ? !read : written <= MOST_WRITES_A_READ * read && read > 0)
			return 0;
	}
	return error_set(err,
			 "--mix takes reads:writes, such as 2:1 or 0:1, with at most %d writes a "
			 "read, not '%.40s'",
			 MOST_WRITES_A_READ, mix);
}

static int parse(int argc, char **argv, struct request *request, struct error *err)
{
	const char *pattern = probe_pattern_names[PROBE_LOCAL], *seed = NULL, *jobs = NULL;
	const char *mix = "1:0";
	const struct cli_option options[] = {
		{ "--target", 't', .text = &request->target_name },
		{ "--set", .words = &request->sets },
		{ "--pattern", .text = &pattern },
		{ "--mix", .text = &mix },
		{ "--json", .text = &request->outputs[JSON].path },
		{ "--html", .text = &request->outputs[HTML].path },
		{ "--seed", .text = &seed },
		{ "--jobs", 'j', .text = &jobs },
		{ 0 },
	};
	int operands = options_parse(argc, argv, options, err);

	if (operands > 0)
		return error_set(err, "probe takes no arguments; name a target with -t %s",
				 argv[1]);
	if (operands < 0 ||
	    option_choice("--pattern", &pattern, probe_pattern_names, PROBE_PATTERNS, err) ||
	    parse_mix(mix, &request->writes, err) ||
	    option_number("--seed", seed, 0, INT64_MAX, &request->seed, err) ||
	    option_jobs(jobs, &request->jobs, err))
		return -1;
	while (probe_pattern_names[request->pattern] != pattern)
		request->pattern++;
	return outputs_check_apart(request->outputs, OUTPUTS, &request->target_name, 1, err);
}

static int measure(const struct request *request, const struct target *target, struct error *err)
{
	struct prober *prober = prober_new(target, request->seed, request->jobs, err);
	struct probe_result result;
	int status;

	if (!prober)
		return -1;
	prober_set_writes(prober, request->writes);
	progress_start("probing");
	status = prober_run(prober, request->pattern, progress_update, &result, err);
	progress_end();
	prober_free(prober);
	if (!status && !outputs_take_stdout(request->outputs, OUTPUTS))
		probe_print(stdout, &result);
	if (!status && request->outputs[JSON].path)
		status = probe_save_json(&result, request->outputs[JSON].path, err);
	if (!status && request->outputs[HTML].path)
		status = probe_save_html(&result, request->outputs[HTML].path, err);
	probe_result_clear(&result);
	return status;
}

static int probe(const struct request *request, struct error *err)
{
	struct target *target;
	int status;

	if (outputs_check_writable(request->outputs, OUTPUTS, err))
		return -1;
	target = target_named(request->target_name, NULL, request->sets.list.items,
			      request->sets.list.count, err);
	status = target ? measure(request, target, err) : -1;
	target_free(target);
	return status;
}

static int probe_main(int argc, char **argv)
{
	struct request request = {
		.outputs = { [JSON].option = "--json", [HTML].option = "--html" }, .seed = 1
	};
	struct error err;
	int status = parse(argc, argv, &request, &err) ? command_misuse(&err, EXIT_MISUSE)
						       : command_end(probe(&request, &err), &err);

	array_free(&request.sets.list);
	return status;
}

COMMAND(probe, .name = "probe", .summary = "measure a target's latencies and bandwidths",
	.main = probe_main,
	.help = "usage: simnuma probe [-t TARGET] [options]\n"
		"\n"
		"Measures a target by simulation, as Intel's MLC measures a machine: idle latency,\n"
		"bandwidth, cache-to-cache latency, and latency from idle to saturation.\n"
		"\n"
		"  -t, --target TARGET  a YAML file or the name of a preset\n"
		"  --set KEY=VALUE      overrides a key of the target; may repeat\n"
		"  --pattern PATTERN    what the cores read under load: local (default), uniform\n"
		"                       (all nodes alike) or hotspot (the first node)\n"
		"  --mix READS:WRITES   the traffic of bandwidths and loads, such as 2:1 (default 1:0)\n"
		"  --json FILE          saves all figures; - is standard output\n"
		"  --html FILE          plots them on one page\n"
		"  --seed N             of the random numbers (default 1)\n"
		"  --jobs N             threads to use; the result is the same for any number\n"
		"\n"
		"examples:\n"
		"  simnuma probe -t four-socket\n"
		"  simnuma probe -t qpi-torus --set nodes=64 --pattern uniform --json torus.json\n");
