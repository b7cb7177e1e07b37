#include "report/sweep.h"

#include <math.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "base/util.h"
#include "report/figures.h"
#include "report/html.h"
#include "report/json.h"
#include "report/report.h"

#define MAX_VALUE_WIDTH 40
#define MAX_MODEL_COLUMNS 4
#define MIN_COLUMN_WIDTH 9
#define MAX_WARNINGS 10

struct column {
	const char *name, *title;
	struct figure (*format)(double value);
};

static const struct column replay_columns[] = {
	{ "target_s", "time", figure_seconds },
	{ "target_ci95_s", "+/-", figure_seconds },
	{ "remote_share", "remote", figure_percent },
	{ "remote_measured_ns", "measured", figure_ns },
	{ "remote_analytic_ns", "analytic", figure_ns },
	{ "busiest_utilisation", "busiest", figure_percent },
};

static double figure_at(const struct sweep *sweep, size_t point, const char *name)
{
	json_t *value = json_object_get(json_object_get(sweep->outcomes[point], "figures"), name);

	return json_is_number(value) ? json_number_value(value) : NAN;
}

static const char *error_at(const struct sweep *sweep, size_t point)
{
	return json_string_value(json_object_get(sweep->outcomes[point], "error"));
}

/* An object with a key for each figure that any point has, in their order. */
static json_t *figure_names(const struct sweep *sweep)
{
	json_t *names = json_object();

	for (size_t point = 0; point < sweep->point_count; point++)
		json_object_update_missing(names,
					   json_object_get(sweep->outcomes[point], "figures"));
	return names;
}

static struct figure plain_figure(double value)
{
	struct figure figure;

	snprintf(figure.text, sizeof(figure.text), "%.6g", value);
	return figure;
}

static size_t choose_columns(const struct sweep *sweep, json_t *names, struct column *columns)
{
	size_t count = 0;

	if (sweep->recording) {
		memcpy(columns, replay_columns, sizeof(replay_columns));
		return ARRAY_SIZE(replay_columns);
	}
	for (void *at = json_object_iter(names); at && count < MAX_MODEL_COLUMNS;
	     at = json_object_iter_next(names, at))
		columns[count++] = (struct column){ json_object_iter_key(at),
						    json_object_iter_key(at), plain_figure };
	return count;
}

static size_t axis_width(const struct grid_axis *axis)
{
	size_t width = strlen(axis->key);

	array_for_each(value, &axis->values)
		width = max(width, strlen(*value));
	return min(width, MAX_VALUE_WIDTH);
}

static json_t *warnings_at(const struct sweep *sweep, size_t point)
{
	return json_object_get(sweep->outcomes[point], "warnings");
}

/* How many points have each warning, in the order in which they first appear. */
static json_t *count_warnings(const struct sweep *sweep)
{
	json_t *counts = json_object(), *item;
	size_t index;

	for (size_t point = 0; point < sweep->point_count; point++) {
		json_array_foreach(warnings_at(sweep, point), index, item)
		{
			const char *text = json_string_value(item) ?: "";

			json_object_set_new(
				counts, text,
				json_integer(json_integer_value(json_object_get(counts, text)) +
					     1));
		}
	}
	return counts;
}

/* The numbers of the point's warnings; "+" stands for those that are not shown. */
static void print_marks(FILE *out, json_t *warnings, json_t *counts)
{
	size_t number = 0, marked = 0, index;
	json_t *unused, *item;
	const char *text;

	json_object_foreach(counts, text, unused)
	{
		if (number++ == MAX_WARNINGS)
			break;
		json_array_foreach(warnings, index, item)
		{
			if (!strcmp(json_string_value(item) ?: "", text))
				fprintf(out, "%s[%zu]", marked++ ? "" : "  ", number);
		}
	}
	if (marked < json_array_size(warnings))
		fprintf(out, "%s[+]", marked ? "" : "  ");
}

/* The row after the last point is the heading. */
static void print_row(FILE *out, const struct sweep *sweep, size_t point,
		      const struct column *columns, size_t count, json_t *warning_counts)
{
	bool heading = point == sweep->point_count;

	for (size_t axis = 0; axis < sweep->grid.axes.count; axis++) {
		const struct grid_axis *varied = &sweep->grid.axes.items[axis];
		size_t width = axis_width(varied);

		width -= text_print(
			out, heading ? varied->key : grid_value(&sweep->grid, point, axis), width);
		fprintf(out, "%*s", (int)width + 1, "");
	}
	if (!heading && error_at(sweep, point)) {
		fputs(" failed\n", out);
		return;
	}
	for (const struct column *column = columns; column < columns + count; column++) {
		int width = max(strlen(column->title), MIN_COLUMN_WIDTH);
		double value = heading ? NAN : figure_at(sweep, point, column->name);

		if (isnan(value))
			fprintf(out, " %*s", width, heading ? column->title : "-");
		else
			fprintf(out, " %*s", width, column->format(value).text);
	}
	if (!heading)
		print_marks(out, warnings_at(sweep, point), warning_counts);
	fputc('\n', out);
}

static void print_warnings(FILE *out, const struct sweep *sweep, json_t *counts)
{
	size_t shown = 0;
	const char *text;
	json_t *item;

	json_object_foreach(counts, text, item)
	{
		if (shown++ == MAX_WARNINGS) {
			fputs("[+] more warnings are in --csv and --json\n", out);
			break;
		}
		fprintf(out, "[%zu] warning at %lld of %zu points: ", shown,
			json_integer_value(item), sweep->point_count);
		text_print(out, text, SIZE_MAX);
		fputc('\n', out);
	}
}

/* Whether every point has the figures of its like at the axis's first value. */
static bool changes_nothing(const struct sweep *sweep, size_t axis)
{
	size_t values = sweep->grid.axes.items[axis].values.count, stride = 1;

	for (size_t later = axis + 1; later < sweep->grid.axes.count; later++)
		stride *= sweep->grid.axes.items[later].values.count;
	for (size_t point = 0; point < sweep->point_count; point++) {
		size_t first = point - point / stride % values * stride;

		if (!json_equal(json_object_get(sweep->outcomes[point], "figures"),
				json_object_get(sweep->outcomes[first], "figures")))
			return false;
	}
	return values > 1;
}

static void print_notes(FILE *out, const struct sweep *sweep)
{
	for (size_t axis = 0; axis < sweep->grid.axes.count; axis++) {
		const char *key = sweep->grid.axes.items[axis].key;

		if (!changes_nothing(sweep, axis))
			continue;
		fputs("note         ", out);
		text_print(out, key, MAX_VALUE_WIDTH);
		fputs(" changed no figure at all\n", out);
	}
}

void sweep_print(FILE *out, const struct sweep *sweep)
{
	struct column columns[ARRAY_SIZE(replay_columns) + MAX_MODEL_COLUMNS];
	json_t *names = figure_names(sweep), *warning_counts = count_warnings(sweep);
	size_t count = choose_columns(sweep, names, columns);

	print_row(out, sweep, sweep->point_count, columns, count, warning_counts);
	for (size_t point = 0; point < sweep->point_count; point++)
		print_row(out, sweep, point, columns, count, warning_counts);
	print_warnings(out, sweep, warning_counts);
	print_notes(out, sweep);
	json_decref(warning_counts);
	json_decref(names);
}

/* A spreadsheet would run text that starts like a formula, so that gets a leading apostrophe. */
static void csv_text(FILE *out, const char *text)
{
	bool quoted = strpbrk(text, ",\"\r\n") != NULL;
	char *end;

	strtod(text, &end);
	fputs(quoted ? "\"" : "", out);
	if (*end && strchr("=+-@\t\r", *text))
		fputc('\'', out);
	for (; *text; text++) {
		if (*text == '"')
			fputc('"', out);
		fputc(*text, out);
	}
	fputs(quoted ? "\"" : "", out);
}

static int csv_warnings(FILE *out, json_t *warnings)
{
	char *joined = NULL;
	size_t size, index;
	FILE *text = open_memstream(&joined, &size);
	json_t *warning;

	if (!text)
		return -1;
	json_array_foreach(warnings, index, warning)
		fprintf(text, "%s%s", index ? " | " : "", json_string_value(warning) ?: "");
	if (!text_close(text, &joined))
		return -1;
	csv_text(out, joined);
	free(joined);
	return 0;
}

static int csv_row(FILE *out, const struct sweep *sweep, size_t point, json_t *names)
{
	const char *name;
	json_t *unused;

	for (size_t axis = 0; axis < sweep->grid.axes.count; axis++) {
		csv_text(out, grid_value(&sweep->grid, point, axis));
		fputc(',', out);
	}
	json_object_foreach(names, name, unused)
	{
		if (!isnan(figure_at(sweep, point, name)))
			fprintf(out, "%.12g", figure_at(sweep, point, name));
		fputc(',', out);
	}
	if (csv_warnings(out, warnings_at(sweep, point)))
		return -1;
	fputc(',', out);
	csv_text(out, error_at(sweep, point) ?: "");
	fputc('\n', out);
	return 0;
}

static int csv_table(FILE *out, const struct sweep *sweep)
{
	json_t *names = figure_names(sweep), *unused;
	int status = names ? 0 : -1;
	const char *name;

	array_for_each(axis, &sweep->grid.axes) {
		csv_text(out, axis->key);
		fputc(',', out);
	}
	json_object_foreach(names, name, unused) fprintf(out, "%s,", name);
	fputs("warnings,error\n", out);
	for (size_t point = 0; point < sweep->point_count && !status; point++)
		status = csv_row(out, sweep, point, names);
	json_decref(names);
	return status;
}

int sweep_save_csv(const struct sweep *sweep, const char *path, struct error *err)
{
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);
	int status = out ? csv_table(out, sweep) : -1;

	if (!out || !text_close(out, &text))
		return error_no_memory(err);
	status = status ? error_no_memory(err) : file_write(path, text, size, err);
	free(text);
	return status;
}

static json_t *point_json(const struct sweep *sweep, size_t point)
{
	json_t *values = json_array(), *object;

	for (size_t axis = 0; axis < sweep->grid.axes.count; axis++)
		values = json_add(values, json_text(grid_value(&sweep->grid, point, axis)));
	object = json_pack("{so}", "values", values);
	if (!json_object_update(object, sweep->outcomes[point]))
		return object;
	json_decref(object);
	return NULL;
}

static json_t *sweep_json(const struct sweep *sweep)
{
	json_t *keys = json_array(), *points = json_array();

	array_for_each(axis, &sweep->grid.axes)
		keys = json_add(keys, json_text(axis->key));
	for (size_t point = 0; point < sweep->point_count; point++)
		points = json_add(points, point_json(sweep, point));
	return json_pack("{si so ss so so}", "version", SWEEP_FORMAT_VERSION, "input",
			 json_text(sweep->input), "kind", sweep->recording ? "recording" : "model",
			 "keys", keys, "points", points);
}

int sweep_save_json(const struct sweep *sweep, const char *path, struct error *err)
{
	return json_save(sweep_json(sweep), path, err);
}

int sweep_save_html(const struct sweep *sweep, const char *path, struct error *err)
{
	return html_save(PAGE_SWEEP, sweep_json(sweep), path, err);
}
