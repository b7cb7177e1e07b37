#include "report/figures.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/util.h"

#define MOST_DIGITS 3

static double rounded(double value, int digits)
{
	char text[32];

	snprintf(text, sizeof(text), "%.*e", digits - 1, value);
	return strtod(text, NULL);
}

/* Of the first digit. The margin is for powers of ten that a division has left just below. */
static int exponent_of(double value)
{
	return (int)floor(log10(value) + 1e-9);
}

int figure_digits(double value, double half_width)
{
	int place;

	if (!(value > 0 && half_width > 0) || !isfinite(value + half_width))
		return MOST_DIGITS;
	place = exponent_of(half_width);
	place -= half_width < 1.95 * pow(10, place);
	return clamp(exponent_of(value) - place + 1, 1, MOST_DIGITS);
}

/* `value` is rounded already. */
static struct figure in_unit(double value, int digits, const char *unit)
{
	struct figure figure = { "unknown" };
	int decimals;

	if (!isfinite(value))
		return figure;
	decimals = value > 0 ? digits - 1 - max(exponent_of(value), 0) : 0;
	if (value > 0 && value < 1)
		decimals = MOST_DIGITS - 1;
	snprintf(figure.text, sizeof(figure.text), "%.*f%s", max(decimals, 0), value, unit);
	return figure;
}

struct figure figure_count_to(double count, int digits)
{
	static const char *const units[] = { " k", " M", " G", " T", NULL };
	const char *const *unit = units;

	count = round(rounded(count, digits));
	if (count < 1e3)
		return in_unit(count, 1, "");
	for (count /= 1e3; count >= 1e3 && unit[1]; unit++)
		count /= 1e3;
	return in_unit(count, digits, *unit);
}

struct figure figure_seconds_to(double seconds, int digits)
{
	seconds = rounded(seconds, digits);
	if (seconds == 0 || seconds >= 1)
		return in_unit(seconds, digits, " s");
	if (seconds >= 1e-3)
		return in_unit(seconds * 1e3, digits, " ms");
	return in_unit(seconds * 1e6, digits, " us");
}

struct figure figure_ratio_to(double ratio, int digits)
{
	struct figure figure = in_unit(rounded(ratio, digits), digits, "");

	if (ratio < 1)
		snprintf(figure.text, sizeof(figure.text), "%.*g", digits, ratio);
	return figure;
}

struct figure figure_count(double count)
{
	return figure_count_to(count, MOST_DIGITS);
}

struct figure figure_seconds(double seconds)
{
	return figure_seconds_to(seconds, MOST_DIGITS);
}

struct figure figure_speedup(double ratio, double half_width)
{
	return figure_ratio_to(ratio, max(figure_digits(ratio, half_width), ratio < 1.1 ? 3 : 2));
}

struct figure figure_ns_to(double ns, int digits)
{
	return in_unit(rounded(ns, digits), digits, " ns");
}

struct figure figure_ns(double ns)
{
	return figure_ns_to(ns, MOST_DIGITS);
}

struct figure figure_percent(double share)
{
	struct figure figure = { "unknown" };

	if (isfinite(share))
		snprintf(figure.text, sizeof(figure.text), "%.1f%%", 100 * share);
	return figure;
}

struct figure figure_share(double share)
{
	/* A sum of parts misses the whole by its rounding. */
	const double rounding = 1e-9;
	struct figure figure = { "unknown" };

	if (share > rounding && share < 0.005)
		return (struct figure){ "<1%" };
	if (share >= 0.995 && share < 1 - rounding)
		return (struct figure){ ">99%" };
	if (isfinite(share))
		snprintf(figure.text, sizeof(figure.text), "%.0f%%", 100 * fabs(share));
	return figure;
}
