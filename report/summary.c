#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <sys/ioctl.h>

#include "base/text.h"
#include "base/util.h"
#include "daemon/replay/attribution/causes.h"
#include "report/actions.h"
#include "report/machine.h"
#include "report/matrix.h"
#include "report/model_comparison.h"
#include "report/precision.h"
#include "report/report.h"
#include "report/waits_text.h"
#include "report/warnings.h"

#define COLUMNS 80
#define LABEL_COLUMNS 13
#define TEXT_COLUMNS (COLUMNS - LABEL_COLUMNS)
#define COST_COLUMNS 20
/* Of the remote accesses for a site or an object, and of the time for a resource: no row shows 0%.
 */
#define LEAST_SHARE 0.01
/* At two or three rows each, more would fill the screen. */
#define MAX_WARNINGS 6
/* Where the output is no terminal. */
#define USUAL_ROWS 36

/* The summary takes the first of these that fits the screen, or else the last. */
static const struct detail {
	size_t sites, causes, advice; /* `sites` counts for objects, waits and processes too */
	uint32_t bands; /* of the matrix */
	bool spacious; /* has blank lines */
	bool terse; /* lacks the kinds of misses, the busiest memory and the parts of the
		       instructions */
	bool bare; /* also lacks the capture, the parts of the time, the waits and the processes */
} details[] = {
	{ .sites = 3, .causes = 3, .advice = 3, .bands = 8, .spacious = true },
	{ .sites = 3, .causes = 3, .advice = 3, .bands = 8 },
	{ .sites = 2, .causes = 2, .advice = 2, .bands = 8 },
	{ .sites = 2, .causes = 2, .advice = 2, .bands = 8, .terse = true },
	{ .sites = 2, .causes = 2, .advice = 2, .bands = 4, .terse = true },
	{ .sites = 1, .causes = 2, .advice = 2, .bands = 4, .terse = true },
	{ .sites = 1, .causes = 1, .advice = 1, .bands = 4, .terse = true },
	{ .sites = 1, .causes = 1, .advice = 1, .bands = 4, .terse = true, .bare = true },
};

static void label(FILE *out, const char *text)
{
	fprintf(out, "%-*s", LABEL_COLUMNS, text);
}

static void print_cut(FILE *out, const char *text, size_t columns)
{
	bool cut = strlen(text) > columns;

	text_print(out, text, cut ? columns - 3 : columns);
	fputs(cut ? "..." : "", out);
}

/* Breaks lines between words. A word that is too long has a line of its own. */
static void print_wrapped_at(FILE *out, const char *text, size_t indent)
{
	size_t column = 0;

	for (; *text; text += strspn(text, " ")) {
		size_t length = strcspn(text, " ");
		char word[512];

		if (column && column + 1 + length > COLUMNS - indent) {
			fprintf(out, "\n%*s", (int)indent, "");
			column = 0;
		}
		snprintf(word, sizeof(word), "%s%.*s", column ? " " : "", (int)length, text);
		column += text_print(out, word, SIZE_MAX);
		text += length;
	}
	fputc('\n', out);
}

void report_row(FILE *out, const char *title, const char *text)
{
	label(out, title);
	print_wrapped_at(out, text, LABEL_COLUMNS);
}

static void print_verdict(FILE *out, const struct result *result, const struct verdict *verdict)
{
	struct sentence certainty = { "" };

	sentence_add(&certainty, "%s: %s", certainty_name(verdict->certainty),
		     verdict->certainty_text.text);
	if (result->untrusted)
		report_row(out, "caution", verdict->certainty_text.text);
	report_row(out, "limited by", verdict->limit_text.text);
	report_row(out, "certainty",
		   result->untrusted ? certainty_name(verdict->certainty) : certainty.text);
	report_row(out, "to do", verdict->action.text);
}

static void print_run(FILE *out, const struct result *result)
{
	label(out, "simnuma");
	print_cut(out, result->command ? result->command : "", TEXT_COLUMNS);
	fputc('\n', out);
	label(out, "target");
	machine_headline(out, result->target);
	fputc('\n', out);
	label(out, "run");
	fprintf(out, "%zu thread%s", result->threads.count, result->threads.count == 1 ? "" : "s");
	if (result->processes.count > 1)
		fprintf(out, " in %zu processes", result->processes.count);
	fputs(", place ", out);
	text_print(out, result->place, sizeof(result->place));
	fputs(", policy ", out);
	text_print(out, result->policy, sizeof(result->policy));
	if (result->exit_status > 0)
		fprintf(out, ", exit status %d", result->exit_status);
	fputc('\n', out);
	if (result->has_region) {
		label(out, "region");
		fprintf(out, "only the region of interest counts, %s of the capture\n",
			figure_seconds(result->region_host_s).text);
	}
}

static void print_capture(FILE *out, const struct result *result)
{
	label(out, "capture");
	fputs(result->capture.mode, out);
	if (result->capture.line_rate < 1)
		fprintf(out, " (1 in %.0f)", 1 / result->capture.line_rate);
	fprintf(out, ", probes %s, %s samples, %" PRIu64 " events lost\n", result->capture.probes,
		figure_count((double)result->accesses.samples).text, result->capture.lost_events);
}

static void print_parts(FILE *out, const char *name, const struct result *result,
			const struct time_parts *parts)
{
	fprintf(out, "  %-15s%12s%15s%11s%12s%11s\n", name,
		part_seconds(result, parts->inst_s).text,
		part_seconds(result, result->accesses.samples ? parts->rmem_s : NAN).text,
		part_seconds(result, parts->io_s).text, part_seconds(result, parts->ready_s).text,
		part_seconds(result, parts->sync_s).text);
}

static void print_time(FILE *out, const struct result *result, const struct detail *detail)
{
	struct time_parts sum = parts_of_all_threads(result);
	double ci95_s = result_time_ci95_s(result);

	label(out, "time");
	fprintf(out, "%s predicted on the target, +/- %s (captured in %s)\n",
		figure_seconds_to(result->target_s, time_digits(result)).text,
		figure_seconds_to(ci95_s, figure_digits(ci95_s, ci95_s)).text,
		figure_seconds(result->host_s).text);
	if (detail->bare)
		return;
	fprintf(out, "%17s%12s%15s%11s%12s%11s\n", "", "instructions", "memory stall", "I/O",
		"run queue", "sync");
	print_parts(out, "critical path", result, &result->critical_path);
	print_parts(out, "all threads", result, &sum);
	if (result->retimed && !detail->terse)
		fprintf(out, "  their instructions: %s core, %s local memory, %s kernel\n",
			part_seconds(result, time_parts_core_s(&sum)).text,
			part_seconds(result, sum.local_s).text,
			part_seconds(result, sum.kernel_s).text);
}

static void print_accesses(FILE *out, const struct result *result, const struct detail *detail)
{
	const struct result_accesses *accesses = &result->accesses;
	double ci95 = accesses->remote_ci95;

	label(out, "accesses");
	if (!accesses->samples) {
		fputs("unknown: none was sampled\n", out);
		return;
	}
	fprintf(out, "%s remote: %s +/- %s (95%% confidence), %s local\n",
		figure_share(accesses->remote / (accesses->local + accesses->remote)).text,
		figure_count_to(accesses->remote, count_digits(result)).text,
		figure_count_to(ci95, figure_digits(ci95, ci95)).text,
		part_count(result, accesses->local).text);
	if (!detail->terse)
		fprintf(out, "%*s%s cold, %s capacity, %s coherence; %s write-backs\n",
			LABEL_COLUMNS, "", part_count(result, accesses->cold).text,
			part_count(result, accesses->capacity).text,
			part_count(result, accesses->coherence).text,
			part_count(result, accesses->writebacks).text);
	if (accesses->matrix && result->target->node_count > 1)
		matrix_print(out, result, detail->bands);
}

static void print_latency(FILE *out, const struct result *result)
{
	label(out, "latency");
	if (result->accesses.samples && result->accesses.remote == 0) {
		fputs("no remote access\n", out);
		return;
	}
	fprintf(out, "remote: %s measured in the simulation",
		figure_ns(result->remote_measured_ns).text);
	if (result->interpolated_share >= LEAST_SHARE)
		fprintf(out, " (%s interpolated)", figure_share(result->interpolated_share).text);
	fprintf(out, ",\n%*s%s analytic, from a queueing model of the same load\n", LABEL_COLUMNS,
		"", figure_ns(result->remote_analytic_ns).text);
}

static void print_migration(FILE *out, const struct result_migration *migration)
{
	char text[256], tiers[96] = "";

	if (!(migration->pages > 0 || migration->hinting_faults > 0))
		return;
	if (migration->promoted > 0 || migration->demoted > 0)
		snprintf(tiers, sizeof(tiers), " (%s promoted, %s demoted)",
			 figure_count(migration->promoted).text,
			 figure_count(migration->demoted).text);
	snprintf(text, sizeof(text), "%s pages moved%s, %s hinting faults: %s of kernel time",
		 figure_count(migration->pages).text, tiers,
		 figure_count(migration->hinting_faults).text,
		 figure_seconds(migration->stall_s).text);
	report_row(out, "migration", text);
}

static void print_resource(FILE *out, const struct target *target,
			   const struct result_resource *resource)
{
	char name[32];

	fprintf(out, "%s %s ", resource_kind_name(resource->kind),
		resource->kind == RESOURCE_LINK ? "from" : "of");
	text_print(out, target_vertex_name(target, resource->from, name, sizeof(name)), SIZE_MAX);
	if (resource->kind == RESOURCE_LINK) {
		fputs(" to ", out);
		text_print(out, target_vertex_name(target, resource->to, name, sizeof(name)),
			   SIZE_MAX);
	}
	fprintf(out, ": %s busy, %s at peak\n", figure_share(resource->utilisation).text,
		figure_share(resource->peak_utilisation).text);
}

/* The busiest part of the network and the busiest memory or device, the busier of them first. */
static void print_busiest(FILE *out, const struct result *result, const struct detail *detail)
{
	const struct result_resource *busiest[2] = { NULL, NULL };
	const char *name = "busiest";
	bool first;

	array_for_each(resource, &result->resources) {
		bool network =
			resource->kind == RESOURCE_LINK || resource->kind == RESOURCE_CONTROLLER;

		if (resource->utilisation >
		    (busiest[network] ? busiest[network]->utilisation : LEAST_SHARE))
			busiest[network] = resource;
	}
	if (detail->terse && busiest[1])
		busiest[0] = NULL;
	first = busiest[0] && busiest[1] && busiest[1]->utilisation > busiest[0]->utilisation;
	for (int i = 0; i < 2; i++) {
		if (!busiest[i ^ first])
			continue;
		label(out, name);
		print_resource(out, result->target, busiest[i ^ first]);
		name = "";
	}
}

/* Where next to nothing is remote, even the worst site is of no interest unless it stalls. */
static bool is_worth_a_line(const struct result *result, const struct result_cost *cost)
{
	const struct result_accesses *all = &result->accesses;
	struct time_parts parts = parts_of_all_threads(result);

	return cost->remote > LEAST_SHARE * all->remote &&
	       (all->remote > LEAST_SHARE * all->local ||
		cost->stall_s > NOTABLE_STALL * (parts.inst_s + parts.rmem_s));
}

/* The result's own total is evened out between like threads, and may differ a little. */
static double remote_of_sites(const struct result *result)
{
	double sum = 0;

	array_for_each(site, &result->details.sites)
		sum += site->cost.remote;
	return sum;
}

static void print_cost(FILE *out, const char *name, const struct result *result,
		       const struct result_cost *cost, const char *text)
{
	label(out, name);
	fprintf(out, "%4s %7s stall  ", figure_share(cost->remote / remote_of_sites(result)).text,
		figure_seconds_to(cost->stall_s, FEWEST_PART_DIGITS).text);
	print_wrapped_at(out, text, LABEL_COLUMNS + COST_COLUMNS);
}

static void print_sites(FILE *out, const struct result *result, const struct detail *detail)
{
	const struct result_site *sites = result->details.sites.items;
	const struct result_object *objects = result->details.objects.items;
	struct sentence hint;

	for (size_t i = 0; i < min(result->details.sites.count, detail->sites); i++)
		if (is_worth_a_line(result, &sites[i].cost))
			print_cost(
				out, i ? "" : "remote by", result, &sites[i].cost,
				result_source_within(&sites[i].source, TEXT_COLUMNS - COST_COLUMNS)
					.text);
	for (size_t i = 0; i < min(result->details.objects.count, detail->sites); i++)
		if (is_worth_a_line(result, &objects[i].cost))
			print_cost(out, i ? "" : "remote in", result, &objects[i].cost,
				   objects[i].name);
	if (!detail->bare && hint_at_names(result, &hint))
		report_row(out, "no lines in", hint.text);
}

/* Of each kind only the best: the others are the same change to more or fewer objects. */
static void print_advice(FILE *out, const struct result *result, const struct verdict *verdict,
			 const struct detail *detail)
{
	struct sentence row = { "" };
	unsigned int kinds = 0;
	size_t count = 0;

	array_for_each(advice, &result->details.advice) {
		if (!advice->helps || kinds & 1U << advice->kind || count++ >= detail->advice)
			continue;
		kinds |= 1U << advice->kind;
		if (advice->kind == ADVICE_POLICY && !strcmp(advice->policy, "interleave"))
			kinds |= 1U << ADVICE_INTERLEAVE_OBJECT;
		if (advice == verdict->advice)
			continue;
		*row.text = '\0';
		action_tell_advice(result, advice, &row);
		report_row(out, "advice", row.text);
	}
	if (!result->details.advised || count)
		return;
	action_tell_none(result, &row);
	report_row(out, "advice", row.text);
}

static void print_warnings(FILE *out, const struct result *result, size_t causes)
{
	struct sentence warning;
	size_t count = 0;

	for (size_t i = 0; i < result->warnings.count; i++)
		if (warning_text(result, i, causes, &warning) && count++ < MAX_WARNINGS)
			report_row(out, "warning", warning.text);
	if (count > MAX_WARNINGS) {
		label(out, "warning");
		fprintf(out, "%zu more; --json has them all\n", count - MAX_WARNINGS);
	}
}

static void print_summary(FILE *out, const struct result *result, const struct detail *detail)
{
	size_t causes = min(result->details.causes.count, detail->causes);
	struct verdict verdict;

	verdict_of(result, &verdict);
	print_verdict(out, result, &verdict);
	fputs(detail->bare ? "" : "\n", out);
	print_run(out, result);
	if (!detail->bare)
		print_capture(out, result);
	if (result_less_exact(result))
		report_row(out, "less exact", result_less_exact(result));
	fputs(detail->spacious ? "\n" : "", out);
	print_time(out, result, detail);
	print_waits(out, result, detail->bare ? 0 : detail->sites);
	print_processes(out, result, detail->bare ? 0 : detail->sites);
	fputs(detail->spacious ? "\n" : "", out);
	print_accesses(out, result, detail);
	print_latency(out, result);
	print_migration(out, &result->migration);
	print_busiest(out, result, detail);
	print_sites(out, result, detail);
	for (size_t i = 0; i < causes; i++)
		report_row(out, "cause", result->details.causes.items[i].text);
	print_advice(out, result, &verdict, detail);
	print_warnings(out, result, causes);
}

static size_t count_lines(const struct result *result, const struct detail *detail)
{
	size_t size = 0, lines = 0;
	char *text = NULL;
	FILE *out = open_memstream(&text, &size);

	if (!out)
		return 0;
	print_summary(out, result, detail);
	for (const char *at = text_close(out, &text); at && *at; at++)
		lines += *at == '\n';
	free(text);
	return lines;
}

static size_t screen_rows(FILE *out)
{
	struct winsize size;

	return ioctl(fileno(out), TIOCGWINSZ, &size) || !size.ws_row ? USUAL_ROWS : size.ws_row;
}

void report_summary(FILE *out, const struct result *result)
{
	const struct detail *detail = details;
	size_t rows = screen_rows(out);

	/* The last row is the prompt's. */
	while (detail + 1 < details + ARRAY_SIZE(details) && count_lines(result, detail) >= rows)
		detail++;
	print_summary(out, result, detail);
	report_comparison(out, result);
}
