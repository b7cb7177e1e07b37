#include "bench/parallel/figures.h"

#include <err.h>
#include <math.h>
#include <string.h>

#include "base/util.h"

/* Below this, the libraries and stacks that the reference does not see are a share of the count. */
#define FEWEST_ACCESSES 500000

typedef ARRAY(double) value_array;

enum summary {
	MEDIAN,
	WORST,
	GEOMETRIC_MEAN,
	SHARE, /* the only one of which more is better */
};

enum unit {
	PERCENT,
	TIMES,
};

struct figure {
	const char *name;
	const char *sections; /* whose trials it takes */
	void (*collect)(value_array *values, const struct trial *trial);
	enum mode mode;
	enum summary summary;
	double goal;
	enum unit unit;
};

static void add(value_array *values, double value)
{
	double *item = array_push(values);

	if (!item)
		err(1, "figures");
	*item = value;
}

static void remote_error(value_array *values, const struct trial *trial)
{
	if (trial->program->remote >= FEWEST_ACCESSES)
		add(values, fabs(trial->remote / trial->program->remote - 1));
}

static void local_error(value_array *values, const struct trial *trial)
{
	if (trial->program->local >= FEWEST_ACCESSES)
		add(values, fabs(trial->local / trial->program->local - 1));
}

static void count_errors(value_array *values, const struct trial *trial)
{
	remote_error(values, trial);
	local_error(values, trial);
}

static void add_factor(value_array *values, double count, double expected)
{
	if (expected >= FEWEST_ACCESSES)
		add(values, fmax(count / expected, expected / count));
}

static void count_factors(value_array *values, const struct trial *trial)
{
	add_factor(values, trial->remote, trial->program->remote);
	add_factor(values, trial->local, trial->program->local);
}

static void coverage(value_array *values, const struct trial *trial)
{
	if (trial->program->remote >= FEWEST_ACCESSES)
		add(values, trial_holds(trial));
}

static void half_width(value_array *values, const struct trial *trial)
{
	if (trial->program->remote >= FEWEST_ACCESSES)
		add(values, trial->remote_ci95 / fmax(trial->remote, 1));
}

static void slowdown(value_array *values, const struct trial *trial)
{
	add(values, trial->slowdown);
}

static void cpu_error(value_array *values, const struct trial *trial)
{
	add(values, fabs(trial->cpu_ratio - 1));
}

static void against_cachegrind(value_array *values, const struct trial *trial)
{
	add(values, trial->slowdown / trial->cachegrind_slowdown);
}

static void memory_growth(value_array *values, const struct trial *trial)
{
	add(values, trial->memory_growth);
}

static void recording_growth(value_array *values, const struct trial *trial)
{
	add(values, trial->recording_growth);
}

/* "The same memory" is taken to allow a tenth, by which the peaks of two like runs may differ. */
static const struct figure figures[] = {
	{ "remote count, median error", "counts", remote_error, MODE_LINES, MEDIAN, 4, PERCENT },
	{ "remote count, worst error", "counts", remote_error, MODE_LINES, WORST, 12, PERCENT },
	{ "local count, median error", "counts", local_error, MODE_LINES, MEDIAN, 4, PERCENT },
	{ "local count, worst error", "counts", local_error, MODE_LINES, WORST, 12, PERCENT },
	{ "interval holds the reference", "counts", coverage, MODE_LINES, SHARE, 85, PERCENT },
	{ "interval, median half-width", "counts", half_width, MODE_LINES, MEDIAN, 8, PERCENT },
	{ "slowdown, geometric mean", "counts", slowdown, MODE_LINES, GEOMETRIC_MEAN, 1.8, TIMES },
	{ "slowdown, worst", "counts", slowdown, MODE_LINES, WORST, 2.68, TIMES },
	{ "one thread, mean slowdown", "single", slowdown, MODE_LINES, GEOMETRIC_MEAN, 1.8, TIMES },
	{ "one thread, worst slowdown", "single", slowdown, MODE_LINES, WORST, 2.68, TIMES },
	{ "CPU time, median error", "counts single", cpu_error, MODE_LINES, MEDIAN, 5, PERCENT },
	{ "CPU time, worst error", "counts single", cpu_error, MODE_LINES, WORST, 15, PERCENT },
	{ "counts, worst error", "counts", count_errors, MODE_EXACT, WORST, 8, PERCENT },
	{ "slowdown, geometric mean", "counts", slowdown, MODE_EXACT, GEOMETRIC_MEAN, 6, TIMES },
	{ "one thread, mean slowdown", "single", slowdown, MODE_EXACT, GEOMETRIC_MEAN, 6, TIMES },
	{ "time over Cachegrind's, worst", "single", against_cachegrind, MODE_EXACT, WORST, 1,
	  TIMES },
	{ "interval holds the reference", "counts", coverage, MODE_FAULTS, SHARE, 85, PERCENT },
	{ "counts, worst factor", "counts", count_factors, MODE_FAULTS, WORST, 2, TIMES },
	{ "--overhead 10, worst slowdown", "overhead", slowdown, MODE_FAULTS, WORST, 1.2, TIMES },
	{ "ten times as long, memory", "length", memory_growth, MODE_LINES, WORST, 1.1, TIMES },
	{ "ten times as long, recording", "length", recording_growth, MODE_LINES, WORST, 10,
	  TIMES },
	{ "ten times as long, memory", "length", memory_growth, MODE_FAULTS, WORST, 1.1, TIMES },
	{ "ten times as long, recording", "length", recording_growth, MODE_FAULTS, WORST, 10,
	  TIMES },
	{ "short threads, worst error", "short", count_errors, MODE_LINES, WORST, 15, PERCENT },
	{ "many nodes, worst error", "nodes", count_errors, MODE_LINES, WORST, 15, PERCENT },
};

/* NAN if any value is. */
static double summarise(enum summary summary, value_array *values)
{
	double sum = 0, logs = 0, worst = 0;

	array_for_each(value, values) {
		sum += *value;
		logs += log(*value);
		worst = fmax(worst, *value);
	}
	if (!values->count || isnan(sum))
		return NAN;
	switch (summary) {
	case MEDIAN:
		return median(values->items, values->count);
	case WORST:
		return worst;
	case GEOMETRIC_MEAN:
		return exp(logs / (double)values->count);
	case SHARE:
		break;
	}
	return sum / (double)values->count;
}

static void print_row(const struct figure *figure, double value, size_t failures)
{
	bool percent = figure->unit == PERCENT, at_least = figure->summary == SHARE;
	bool met = at_least ? value >= figure->goal : value <= figure->goal;
	char shown[32] = "-", goal[32];

	if (!isnan(value))
		snprintf(shown, sizeof(shown), percent ? "%.1f%%" : "%.2f", value);
	snprintf(goal, sizeof(goal), "%s %g%s", at_least ? ">=" : "<=", figure->goal,
		 percent ? "%" : "");
	printf("%-10s %-32s %8s  %-8s ", mode_names[figure->mode], figure->name, shown, goal);
	if (failures)
		printf("MISSED: %zu failed\n", failures);
	else if (isnan(value))
		puts("not measured");
	else
		puts(met ? "met" : "MISSED");
}

static void print_figure(const struct figure *figure, const trial_array *trials)
{
	value_array values = { 0 };
	size_t failures = 0;

	array_for_each(trial, trials) {
		if (trial->mode != figure->mode ||
		    !strstr(figure->sections, trial->program->section))
			continue;
		if (trial->failed)
			failures++;
		else
			figure->collect(&values, trial);
	}
	print_row(figure, summarise(figure->summary, &values) * (figure->unit == PERCENT ? 100 : 1),
		  failures);
	array_free(&values);
}

void figures_print(const trial_array *trials)
{
	printf("%-10s %-32s %8s  %s\n", "mode", "figure", "value", "goal");
	for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
		print_figure(&figures[i], trials);
}
