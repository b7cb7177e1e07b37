#include "report/compare.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "base/text.h"
#include "base/util.h"
#include "report/html.h"
#include "report/json.h"
#include "report/precision.h"
#include "report/report.h"

/* A result takes about 400 bytes for each thread and each site. */
#define MAX_RESULT_BYTES (256UL << 20)
/* With these the comparison fits a screen. */
#define MAX_SHOWN_SETTINGS 12
#define MAX_SETTING_WIDTH 60
/* Results of version 1 have no interval. This is assumed of their CPU time. */
#define RUN_NOISE 0.05

static json_t *member(json_t *result, const char *section, const char *key)
{
	return json_object_get(json_object_get(result, section), key);
}

static double number(json_t *result, const char *section, const char *key)
{
	json_t *value = member(result, section, key);

	return json_is_number(value) ? json_number_value(value) : NAN;
}

static int check(json_t *result, const char *path, struct error *err)
{
	json_t *version = json_object_get(result, "version");

	if (json_number_value(version) > RESULT_FORMAT_VERSION)
		return error_set(err, "%s is a result of version %g; it needs a newer simnuma",
				 path, json_number_value(version));
	if (!member(result, "time", "target_s") || !member(result, "accesses", "remote"))
		return error_set(err, "%s is not a result; make one with simnuma replay --json",
				 path);
	return 0;
}

json_t *compare_load(const char *path, struct error *err)
{
	char *text = text_read_file(path, MAX_RESULT_BYTES, err);
	json_error_t fault;
	json_t *result;

	if (!text)
		return NULL;
	result = json_loads(text, 0, &fault);
	free(text);
	if (!result)
		error_format(err, "%s:%d: not JSON: %s", path, fault.line, fault.text);
	else if (!check(result, path, err))
		return result;
	json_decref(result);
	return NULL;
}

/* Replays of one recording share its host time to the nanosecond. */
static bool same_recording(json_t *const results[2])
{
	return number(results[0], "time", "host_s") == number(results[1], "time", "host_s") &&
	       number(results[0], "capture", "faults") == number(results[1], "capture", "faults");
}

/* A part of the critical path; all of the time where the result does not tell. */
static double part_s(json_t *result, const char *key)
{
	return fmin(number(result, "critical_path", key), number(result, "time", "target_s"));
}

/* A stall is as uncertain as the accesses behind it. */
static double stall_error_s(json_t *result)
{
	double share =
		number(result, "accesses", "remote_ci95") / number(result, "accesses", "remote");

	return isfinite(share) ? fmin(share, 1) * part_s(result, "rmem_s") : 0;
}

static struct time_errors errors_of(json_t *result)
{
	if (!member(result, "time", "target_ci95_s"))
		return (struct time_errors){ stall_error_s(result),
					     RUN_NOISE * part_s(result, "inst_s"), 0 };
	return (struct time_errors){ number(result, "time", "sample_ci95_s"),
				     number(result, "time", "host_ci95_s"),
				     number(result, "time", "model_ci95_s") };
}

static double noise_of(json_t *const results[2], struct time_errors a, struct time_errors b)
{
	return time_difference_ci95_s(
		a, b, same_recording(results),
		fmax(part_s(results[0], "rmem_s"), part_s(results[1], "rmem_s")));
}

static double stall_noise(json_t *const results[2])
{
	return noise_of(results, (struct time_errors){ .sample_s = stall_error_s(results[0]) },
			(struct time_errors){ .sample_s = stall_error_s(results[1]) });
}

static double time_noise(json_t *const results[2])
{
	return noise_of(results, errors_of(results[0]), errors_of(results[1]));
}

static double count_noise(json_t *const results[2])
{
	return hypot(number(results[0], "accesses", "remote_ci95"),
		     number(results[1], "accesses", "remote_ci95"));
}

static double latency_noise(json_t *const results[2])
{
	return SLICE_NOISE * fmax(number(results[0], "latency", "remote_measured_ns"),
				  number(results[1], "latency", "remote_measured_ns"));
}

static const struct row {
	const char *title, *section, *key;
	struct figure (*format)(double value, int digits);
	double (*noise)(json_t *const results[2]); /* NULL: it has the digits of the row above */
} rows[] = {
	{ "predicted time", "time", "target_s", figure_seconds_to, time_noise },
	{ "  instructions", "critical_path", "inst_s", figure_seconds_to, NULL },
	{ "    core", "critical_path", "core_s", figure_seconds_to, NULL },
	{ "    local memory", "critical_path", "local_memory_s", figure_seconds_to, NULL },
	{ "    kernel", "critical_path", "kernel_s", figure_seconds_to, NULL },
	{ "  memory stall", "critical_path", "rmem_s", figure_seconds_to, stall_noise },
	{ "  I/O", "critical_path", "io_s", figure_seconds_to, NULL },
	{ "  run queue", "critical_path", "ready_s", figure_seconds_to, NULL },
	{ "  sync", "critical_path", "sync_s", figure_seconds_to, NULL },
	{ "remote accesses", "accesses", "remote", figure_count_to, count_noise },
	{ "local accesses", "accesses", "local", figure_count_to, NULL },
	{ "remote latency", "latency", "remote_measured_ns", figure_ns_to, latency_noise },
	{ "  queueing model", "latency", "remote_analytic_ns", figure_ns_to, latency_noise },
};

struct cells {
	struct figure a, b;
	char change[32], noise[64];
};

static int digits_of(const struct row *row, json_t *const results[2])
{
	while (!row->noise)
		row--;
	return max(figure_digits(fmax(number(results[0], row->section, row->key),
				      number(results[1], row->section, row->key)),
				 row->noise(results)),
		   FEWEST_PART_DIGITS);
}

/* Returns false for a row that is zero or unknown on both sides. */
static bool fill_cells(const struct row *row, json_t *const results[2], struct cells *cells)
{
	double a = number(results[0], row->section, row->key);
	double b = number(results[1], row->section, row->key);
	double noise = row->noise ? row->noise(results) : NAN, percent = 100 * (b / a - 1);
	int digits = digits_of(row, results);

	*cells = (struct cells){ row->format(a, digits), row->format(b, digits), "", "" };
	if (a == b)
		strcpy(cells->change, "same");
	else if (isfinite(percent))
		snprintf(cells->change, sizeof(cells->change), "%+.*f%%", fabs(percent) < 1,
			 percent);
	if (a != b && !isnan(b - a + noise))
		snprintf(cells->noise, sizeof(cells->noise), "%s the noise of %s",
			 fabs(b - a) > noise ? "beyond" : "within",
			 row->format(noise, figure_digits(noise, noise)).text);
	return a > 0 || b > 0;
}

static void print_value(FILE *out, json_t *value)
{
	char *text = value && !json_is_string(value)
			     ? json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(6))
			     : NULL;

	text_print(out, text ?: json_string_value(value) ?: "not set", MAX_SETTING_WIDTH);
	free(text);
}

/* `path` has room for 256 bytes. Returns how many settings differ, with the `count` before. */
static size_t print_differences(FILE *out, char *path, json_t *a, json_t *b, size_t count)
{
	size_t length = strlen(path);
	json_t *keys, *unused;
	const char *key;

	if (json_equal(a, b) || (!a && !b))
		return count;
	if (!json_is_object(a) || !json_is_object(b)) {
		if (count < MAX_SHOWN_SETTINGS) {
			fputs("  ", out);
			text_print(out, path, MAX_SETTING_WIDTH);
			fputs(": ", out);
			print_value(out, a);
			fputs(" -> ", out);
			print_value(out, b);
			fputc('\n', out);
		}
		return count + 1;
	}
	keys = json_copy(a);
	json_object_update_missing(keys, b);
	json_object_foreach(keys, key, unused)
	{
		snprintf(path + length, 256 - length, "%s%s", length ? "." : "", key);
		count = print_differences(out, path, json_object_get(a, key),
					  json_object_get(b, key), count);
	}
	path[length] = 0;
	json_decref(keys);
	return count;
}

static void print_settings(FILE *out, json_t *const results[2])
{
	static const char *const sections[] = { "command", "options", "target" };
	size_t count = 0;

	fputs(same_recording(results) ? "Replays of one recording\n" : "Separate runs\n", out);
	for (size_t i = 0; i < ARRAY_SIZE(sections); i++) {
		json_t *a = json_object_get(results[0], sections[i]);
		json_t *b = json_object_get(results[1], sections[i]);
		char path[256];

		snprintf(path, sizeof(path), "%s",
			 json_is_object(a) && json_is_object(b) ? "" : sections[i]);
		count = print_differences(out, path, a, b, count);
	}
	if (count > MAX_SHOWN_SETTINGS)
		fprintf(out, "  and %zu more settings\n", count - MAX_SHOWN_SETTINGS);
}

/* Empty if a time is missing. */
static void conclude(json_t *const results[2], char *text, size_t size)
{
	double a_s = number(results[0], "time", "target_s");
	double b_s = number(results[1], "time", "target_s");
	double faster_s = fmin(a_s, b_s), noise_s = time_noise(results);

	if (!(a_s > 0 && b_s > 0))
		*text = '\0';
	else if (fabs(a_s - b_s) <= noise_s)
		snprintf(text, size,
			 "Neither is faster: the difference in time is within the noise.");
	else
		snprintf(text, size, "%s is %s times as fast as %s.", b_s < a_s ? "B" : "A",
			 figure_speedup(fmax(a_s, b_s) / faster_s, noise_s / faster_s).text,
			 b_s < a_s ? "A" : "B");
}

static void print_rows(FILE *out, json_t *const results[2])
{
	struct cells cells;

	fprintf(out, "\n%-16s %10s %10s %8s\n", "", "A", "B", "change");
	for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++) {
		if (!fill_cells(row, results, &cells))
			continue;
		fprintf(out, "%-16s %10s %10s", row->title, cells.a.text, cells.b.text);
		if (*cells.change || *cells.noise)
			fprintf(out, " %8s%s%s", cells.change, *cells.noise ? "  " : "",
				cells.noise);
		fputc('\n', out);
	}
}

/* Nothing if `text` is NULL. */
static void print_about(FILE *out, const char *before, int side, const char *after,
			const char *text)
{
	if (!text)
		return;
	fprintf(out, "%s%c%s", before, 'A' + side, after);
	text_print(out, text, SIZE_MAX);
	fputc('\n', out);
}

void compare_print(FILE *out, const char *const names[2], json_t *const results[2])
{
	char conclusion[128];
	json_t *warning;
	size_t index;

	for (int side = 0; side < 2; side++)
		print_about(out, "", side, ": ", names[side]);
	print_settings(out, results);
	print_rows(out, results);
	conclude(results, conclusion, sizeof(conclusion));
	if (*conclusion)
		fprintf(out, "\n%s\n", conclusion);
	for (int side = 0; side < 2; side++)
		print_about(out, "", side, " is limited by ",
			    json_string_value(member(results[side], "verdict", "text")));
	for (int side = 0; side < 2; side++) {
		json_array_foreach(json_object_get(results[side], "warnings"), index, warning)
			print_about(out, "warning of ", side, ": ", json_string_value(warning));
	}
}

static json_t *settings_json(json_t *const results[2])
{
	char *text = NULL, *rest;
	size_t size;
	FILE *out = open_memstream(&text, &size);
	json_t *lines;

	if (!out)
		return NULL;
	print_settings(out, results);
	rest = text_close(out, &text);
	lines = rest ? json_array() : NULL;
	while (rest && *rest)
		lines = json_add(lines, json_text(strsep(&rest, "\n")));
	free(text);
	return lines;
}

int compare_html(const char *const names[2], json_t *const results[2], const char *path,
		 struct error *err)
{
	json_t *table = json_array();
	char conclusion[128];
	struct cells cells;

	for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++)
		if (fill_cells(row, results, &cells))
			table = json_add(table, json_pack("[sssss]", row->title, cells.a.text,
							  cells.b.text, cells.change, cells.noise));
	conclude(results, conclusion, sizeof(conclusion));
	return html_save(PAGE_COMPARE,
			 json_pack("{s[oo] s[OO] so so ss}", "names", json_text(names[0]),
				   json_text(names[1]), "results", results[0], results[1],
				   "settings", settings_json(results), "rows", table, "conclusion",
				   conclusion),
			 path, err);
}
