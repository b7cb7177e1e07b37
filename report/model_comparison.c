#include "report/model_comparison.h"

#include <math.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "base/util.h"
#include "daemon/replay/result/comparison.h"
#include "report/figures.h"
#include "report/json.h"

#define SHOWN_PAIRS 8
#define SHOWN_RESOURCES 5
#define NAME_COLUMNS 34
#define TEXT_COLUMNS 80

static void print_name(FILE *out, const char *name)
{
	fprintf(out, "%*s", (int)(NAME_COLUMNS - text_print(out, name, NAME_COLUMNS)), "");
}

static const char *opinion_name(int opinion)
{
	return opinion == MEASURED ? "measured" : solver_names[opinion];
}

static int opinion_columns(int opinion)
{
	return opinion == MEASURED ? 8 : max((int)strlen(opinion_name(opinion)) + 1, 7);
}

static void print_heading(FILE *out, const char *name)
{
	fputc('\n', out);
	print_name(out, name);
	for (int i = MEASURED; i < MEASURED + OPINIONS; i++)
		fprintf(out, "%*s", opinion_columns(i % OPINIONS), opinion_name(i % OPINIONS));
	fputc('\n', out);
}

static void print_row(FILE *out, const char *name, const double *opinions)
{
	print_name(out, name);
	for (int i = MEASURED; i < MEASURED + OPINIONS; i++) {
		double value = opinions[i % OPINIONS];
		int columns = opinion_columns(i % OPINIONS);

		if (isnan(value))
			fprintf(out, "%*s", columns, "-");
		else
			fprintf(out, " %*.*f", columns - 1, value < 1000, value);
	}
	fputc('\n', out);
}

static void print_tables(FILE *out, const struct target *target,
			 const struct comparison *comparison)
{
	char name[128], place[96];

	print_heading(out, "latency, ns (share of accesses)");
	print_row(out, "all", comparison->mean_ns);
	print_row(out, "remote", comparison->remote_ns);
	for (size_t i = 0; i < min(comparison->pairs.count, SHOWN_PAIRS); i++) {
		const struct compared_pair *pair = &comparison->pairs.items[i];

		snprintf(name, sizeof(name), "node %u to node %u (%s)",
			 target->nodes[pair->from].id, target->nodes[pair->home].id,
			 figure_percent(pair->share).text);
		print_row(out, name, pair->latency_ns);
	}
	print_heading(out, "wait, ns (busy)");
	for (size_t i = 0; i < min(comparison->resources.count, SHOWN_RESOURCES); i++) {
		const struct compared_resource *resource = &comparison->resources.items[i];

		snprintf(name, sizeof(name), "%s (%.0f%%)",
			 station_name(target, resource->station, place, sizeof(place)),
			 100 * resource->utilisation[MEASURED]);
		print_row(out, name, resource->wait_ns);
	}
	if (comparison->pairs.count > SHOWN_PAIRS || comparison->resources.count > SHOWN_RESOURCES)
		fputs("--json has every pair and resource\n", out);
}

static void print_reason(FILE *out, const char *label, const char *text)
{
	for (; *text; label = "") {
		size_t length = strlen(text);

		for (size_t at = TEXT_COLUMNS - 12; length > TEXT_COLUMNS - 12 && at; at--)
			if (text[at] == ' ')
				length = at;
		char line[400];

		snprintf(line, sizeof(line), "%-12s%.*s", label, (int)length, text);
		text_print(out, line, SIZE_MAX);
		fputc('\n', out);
		text += length + (text[length] == ' ');
	}
}

void report_comparison(FILE *out, const struct result *result)
{
	const struct comparison *comparison = result->comparison;
	char line[200], name[96];

	if (!comparison || !comparison->cores)
		return;
	fprintf(out, "\n%-12sof the typical moment, at %s, with %zu busy core%s\n", "model",
		figure_seconds(comparison->at_s).text, comparison->cores,
		comparison->cores == 1 ? "" : "s");
	if (comparison->resources.count) {
		const struct compared_resource *busiest = comparison->resources.items;

		snprintf(line, sizeof(line), "%s, %s busy",
			 station_name(result->target, busiest->station, name, sizeof(name)),
			 figure_percent(busiest->utilisation[MEASURED]).text);
		print_reason(out, "bottleneck", line);
	}
	print_reason(out, "phases", comparison->why_run);
	for (int solver = 0; solver < SOLVERS; solver++)
		print_reason(out, solver_names[solver], comparison->why[solver]);
	print_tables(out, result->target, comparison);
}

/* clang-format off */

static json_t *opinions_json(const double *opinions)
{
	return json_pack("{so so so so so so}",
		"measured", json_figure(opinions[MEASURED]),
		solver_names[SOLVER_MVA], json_figure(opinions[SOLVER_MVA]),
		solver_names[SOLVER_MVA_DSA], json_figure(opinions[SOLVER_MVA_DSA]),
		solver_names[SOLVER_AMVA], json_figure(opinions[SOLVER_AMVA]),
		solver_names[SOLVER_AMVA_DSA], json_figure(opinions[SOLVER_AMVA_DSA]),
		solver_names[SOLVER_SIM], json_figure(opinions[SOLVER_SIM]));
}

static json_t *name_json(const struct target *target, const struct compared_resource *resource)
{
	char name[96];

	return json_text(station_name(target, resource->station, name, sizeof(name)));
}

json_t *json_comparison(const struct result *result)
{
	const struct comparison *comparison = result->comparison;
	const struct target *target = result->target;

	if (!comparison || !comparison->cores)
		return json_null();

	json_t *pairs = json_array(), *resources = json_array(), *reasons = json_array();

	array_for_each(pair, &comparison->pairs)
		pairs = json_add(pairs, json_pack("{sI sI so so}",
			"from", (json_int_t)target->nodes[pair->from].id,
			"home", (json_int_t)target->nodes[pair->home].id,
			"share", json_figure(pair->share),
			"latency_ns", opinions_json(pair->latency_ns)));
	array_for_each(resource, &comparison->resources)
		resources = json_add(resources, json_pack("{so so so so}",
			"name", name_json(target, resource),
			"utilisation", opinions_json(resource->utilisation),
			"wait_ns", opinions_json(resource->wait_ns),
			"little_gap", json_figure(resource->little_gap)));
	for (int i = 0; i <= SOLVERS; i++) {
		const char *why = i < SOLVERS ? comparison->why[i] : comparison->why_run;

		if (*why)
			reasons = json_add(reasons, json_pack("{ss so}",
				"about", i < SOLVERS ? solver_names[i] : "phases",
				"text", json_text(why)));
	}
	return json_pack("{so sI so so so so so so so}",
		"at_s", json_figure(comparison->at_s),
		"cores", (json_int_t)comparison->cores,
		"bottleneck", comparison->resources.count ?
			name_json(target, comparison->resources.items) : json_null(),
		"remote_ns", opinions_json(comparison->remote_ns),
		"mean_ns", opinions_json(comparison->mean_ns),
		"accesses_per_ns", opinions_json(comparison->accesses_per_ns),
		"reasons", reasons,
		"pairs", pairs,
		"resources", resources);
}

/* clang-format on */

static int save(const struct model_text *text, const char *path, struct error *err)
{
	if (!text->yaml)
		return error_set(err, "%s was not written: %s", path, text->err.text);
	return file_write(path, text->yaml, strlen(text->yaml), err);
}

int report_model(const struct result *result, const char *path, struct error *err)
{
	return save(&result->comparison->network, path, err);
}

int report_ilp_model(const struct result *result, const char *path, struct error *err)
{
	return save(&result->comparison->ilp, path, err);
}
