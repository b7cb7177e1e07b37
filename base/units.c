#include "base/units.h"

#include <ctype.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

struct unit {
	const char *name;
	double factor;
	bool shown; /* units_format() picks from these, which stand in rising order */
};

static const struct unit sizes[] = {
	{ "B", 1, true },
	{ "KiB", 0x1p10, true },
	{ "MiB", 0x1p20, true },
	{ "GiB", 0x1p30, true },
	{ "TiB", 0x1p40, true },
	{ "PiB", 0x1p50, true },
	{ "kB", 1e3, false },
	{ "MB", 1e6, false },
	{ "GB", 1e9, false },
	{ "TB", 1e12, false },
	{ "bytes", 1, false },
	/* As lscpu and sysfs write them. */
	{ "K", 0x1p10, false },
	{ "M", 0x1p20, false },
	{ "G", 0x1p30, false },
	{ "T", 0x1p40, false },
	{ 0 },
};

static const struct unit times[] = {
	{ "ps", 1, true },   { "ns", 1e3, true },  { "us", 1e6, true },	 { "ms", 1e9, true },
	{ "s", 1e12, true }, { "µs", 1e6, false }, { "μs", 1e6, false }, { 0 },
};

static const struct unit clocks[] = {
	{ "Hz", 1, true }, { "kHz", 1e3, true }, { "MHz", 1e6, true }, { "GHz", 1e9, true }, { 0 },
};

static const struct unit transfer_rates[] = { { "MT/s", 1e6, true }, { "GT/s", 1e9, true }, { 0 } };

static const struct unit rate_prefixes[] = {
	{ "", 1, true },	 { "k", 1e3, true },
	{ "M", 1e6, true },	 { "G", 1e9, true },
	{ "T", 1e12, true },	 { "Ki", 0x1p10, false },
	{ "Mi", 0x1p20, false }, { "Gi", 0x1p30, false },
	{ "Ti", 0x1p40, false }, { 0 },
};

static const struct {
	const struct unit *units;
	const char *suffix, *noun, *usual, *choices;
} quantities[] = {
	[QUANTITY_COUNT] = { NULL, "", "a whole number", "", "" },
	[QUANTITY_REAL] = { NULL, "", "a number", "", "" },
	[QUANTITY_BYTES] = { sizes, "", "a size", "MiB", "B, KiB, MiB, GiB or TiB" },
	[QUANTITY_PS] = { times, "", "a time", "ns", "ps, ns, us, ms or s" },
	[QUANTITY_BYTES_PER_S] = { rate_prefixes, "B/s", "a rate", "GB/s",
				   "MB/s or GB/s for bytes, Mb/s or Gb/s for bits" },
	[QUANTITY_BITS_PER_S] = { rate_prefixes, "b/s", "a rate", "Gb/s",
				  "Mb/s or Gb/s for bits, MB/s or GB/s for bytes" },
	[QUANTITY_HZ] = { clocks, "", "a frequency", "GHz", "MHz or GHz" },
	[QUANTITY_TRANSFERS_PER_S] = { transfer_rates, "", "a rate", "GT/s", "MT/s or GT/s" },
};

static double find_factor(const struct unit *units, const char *name, size_t length)
{
	for (; units->name; units++)
		if (strlen(units->name) == length && !strncasecmp(units->name, name, length))
			return units->factor;
	return 0;
}

/* Case tells bits from bytes, so "gb/s", whose writer minded no case, is neither. */
static double rate_bits(const char *name)
{
	static const struct {
		const char *text;
		double bits;
	} endings[] = {
		{ "B/s", 8 },	{ "B/sec", 8 }, { "Bps", 8 }, { "b/s", 1 },
		{ "b/sec", 1 }, { "bit/s", 1 }, { "bps", 1 }, { "B/S", 8 },
	};
	size_t length = strlen(name);

	for (size_t i = 0; i < ARRAY_SIZE(endings); i++) {
		size_t ending = strlen(endings[i].text);

		if (ending > length || strcmp(name + length - ending, endings[i].text) != 0)
			continue;
		if (strchr("mgt", name[0]) && !strncmp(endings[i].text, "b/", 2))
			return 0;
		return endings[i].bits * find_factor(rate_prefixes, name, length - ending);
	}
	return 0;
}

static double unit_factor(enum quantity quantity, const char *name)
{
	if (quantity == QUANTITY_BITS_PER_S)
		return rate_bits(name);
	if (quantity == QUANTITY_BYTES_PER_S)
		return rate_bits(name) / 8;
	return find_factor(quantities[quantity].units, name, strlen(name));
}

/* Blanks, and the no-break and thin spaces of text that was pasted from a page. */
static const char *skip_spaces(const char *text)
{
	for (;;) {
		if (isspace((unsigned char)*text))
			text++;
		else if (!strncmp(text, "\u00a0", 2))
			text += 2;
		else if (!strncmp(text, "\u202f", 3) || !strncmp(text, "\u2009", 3))
			text += 3;
		else
			return text;
	}
}

/* A value that lacks its unit, and what it may have meant. */
struct range {
	double low, high;
	double typical; /* or 0 */
};

static double distance(double value, const struct range *range, double typical)
{
	return value < range->low || value > range->high ? INFINITY
							 : fabs(log(fabs(value) / typical));
}

/* The suggestion is one that the range allows. */
static int lacks_unit(const char *text, double number, enum quantity quantity,
		      const struct range *range, struct error *err)
{
	double usual = unit_factor(quantity, quantities[quantity].usual), least = INFINITY;
	double typical = range->typical > 0 ? range->typical : fabs(number) * usual;
	const struct unit *best = NULL;

	for (const struct unit *unit = quantities[quantity].units; unit->shown; unit++) {
		if (distance(number * unit->factor, range, typical) < least) {
			least = distance(number * unit->factor, range, typical);
			best = unit;
		}
	}
	if (!best)
		return error_set(err, "'%.60s' needs a unit; give a value from %s to %s", text,
				 units_format(range->low, quantity, 12).text,
				 units_format(range->high, quantity, 12).text);
	return error_set(err, "'%.60s' needs a unit, as in '%.60s %s%s'; use %s", text, text,
			 best->name, quantities[quantity].suffix, quantities[quantity].choices);
}

static int parse(const char *text, enum quantity quantity, const struct range *range, double *value,
		 struct error *err)
{
	const char *start = skip_spaces(text), *noun = quantities[quantity].noun, *unit;
	double factor;
	char *end;

	*value = strtod(start, &end);
	if (end == start || end > start + strspn(start, "+-.0123456789eE") || !isfinite(*value))
		return error_set(err, "'%.60s' is not %s", text, noun);
	if (*end == ',')
		return error_set(
			err, "'%.60s' has a comma; write a decimal point and no separators", text);
	unit = skip_spaces(end);
	if (!quantities[quantity].units) {
		if (*unit || (quantity == QUANTITY_COUNT && *value != floor(*value)))
			return error_set(err, "'%.60s' is not %s", text, noun);
		return 0;
	}
	if (!*unit && *value == 0)
		return 0;
	if (!*unit)
		return lacks_unit(text, *value, quantity, range, err);
	factor = unit_factor(quantity, unit);
	if (!factor && quantity == QUANTITY_BYTES_PER_S && strcasestr(unit, "T/s"))
		return error_set(
			err,
			"'%.60s' is not a rate of bytes; a memory's is that times 8 B times the "
			"channels, in GB/s",
			text);
	if (!factor)
		return error_set(err, "'%.60s' is not %s in a known unit; use %s", text, noun,
				 quantities[quantity].choices);
	*value *= factor;
	return 0;
}

int units_parse(const char *text, enum quantity quantity, double *value, struct error *err)
{
	return parse(text, quantity, &(struct range){ -INFINITY, INFINITY, 0 }, value, err);
}

int units_parse_within(const char *text, enum quantity quantity, double low, double high,
		       double *value, struct error *err)
{
	return units_parse_near(text, quantity, low, high, 0, value, err);
}

int units_parse_near(const char *text, enum quantity quantity, double low, double high,
		     double typical, double *value, struct error *err)
{
	if (parse(text, quantity, &(struct range){ low, high, typical }, value, err))
		return -1;
	if (*value < low || *value > high)
		return error_set(err, "'%.60s' is out of range; give a value from %s to %s", text,
				 units_format(low, quantity, 12).text,
				 units_format(high, quantity, 12).text);
	return 0;
}

struct units_text units_format(double value, enum quantity quantity, int digits)
{
	const struct unit *unit = quantities[quantity].units;
	struct units_text out;
	char rounded[32];

	while (unit && unit[1].shown && fabs(value) >= unit[1].factor)
		unit++;
	/* In two steps, so that 1000 to three digits is not 1e+03. */
	snprintf(rounded, sizeof(rounded), "%.*g", digits, unit ? value / unit->factor : value);
	snprintf(out.text, sizeof(out.text), "%.15g%s%s%s", strtod(rounded, NULL), unit ? " " : "",
		 unit ? unit->name : "", quantities[quantity].suffix);
	return out;
}
