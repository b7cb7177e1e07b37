#include "explore/sweep/grid.h"

#include <ctype.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "base/util.h"

#define RANGE_DIGITS 12

/* FROM, TO and STEP, in one unit or else as one quantity. */
struct range {
	double numbers[3];
	bool multiplies;
	const char *unit; /* NULL: see `quantity` */
	enum quantity quantity;
};

static char *trim(char *text)
{
	size_t length = strlen(text);

	while (length && isspace((unsigned char)text[length - 1]))
		text[--length] = 0;
	return text + strspn(text, " \t");
}

static int too_many(struct error *err)
{
	return error_set(err, "a sweep has at most %d points; take fewer values", GRID_MAX_POINTS);
}

static int add_value(struct grid_axis *axis, const char *value, struct error *err)
{
	char **slot;

	if (axis->values.count == GRID_MAX_POINTS)
		return too_many(err);
	slot = array_push(&axis->values);
	if (slot)
		*slot = strdup(value);
	return slot && *slot ? 0 : error_no_memory(err);
}

static int read_quantities(struct range *range, char *const *parts, size_t count, struct error *err)
{
	static const enum quantity quantities[] = { QUANTITY_BYTES, QUANTITY_PS,
						    QUANTITY_BITS_PER_S, QUANTITY_BYTES_PER_S };

	for (size_t i = 0; i < ARRAY_SIZE(quantities); i++) {
		size_t read = 0;

		while (read < count &&
		       !units_parse(parts[read], quantities[i], &range->numbers[read], err))
			read++;
		range->quantity = quantities[i];
		range->unit = NULL;
		if (read == count)
			return 0;
	}
	return error_set(err, "the units of the range do not go together");
}

static int read_range(struct range *range, char *text, struct error *err)
{
	char *parts[3];
	bool one_unit = true;

	*range = (struct range){ .unit = "" };
	for (size_t i = 0; i < 3; i++) {
		char *unit;

		if (!text)
			return error_set(err, "a range is FROM:TO:STEP, such as 10:50:10");
		parts[i] = trim(strsep(&text, ":"));
		range->multiplies = i == 2 && tolower((unsigned char)*parts[i]) == 'x';
		range->numbers[i] = strtod(parts[i] + range->multiplies, &unit);
		if (unit == parts[i] + range->multiplies || !isfinite(range->numbers[i]) ||
		    (range->multiplies && *unit))
			return error_set(err, "'%s' is not a number", parts[i]);
		unit = trim(unit);
		one_unit &= !*unit || !*range->unit || !strcmp(unit, range->unit);
		range->unit = *unit ? unit : range->unit;
	}
	if (text)
		return error_set(err, "a range is FROM:TO:STEP, such as 10:50:10");
	return one_unit ? 0 : read_quantities(range, parts, range->multiplies ? 2 : 3, err);
}

static int add_range(struct grid_axis *axis, char *text, struct error *err)
{
	double from, to, step, steps;
	struct range range;

	if (read_range(&range, text, err))
		return -1;
	from = range.numbers[0];
	to = range.numbers[1];
	step = range.numbers[2];
	steps = range.multiplies ? log(to / from) / log(step) : (to - from) / step;
	if (!isfinite(steps) || steps < 0 || (range.multiplies && step <= 0))
		return error_set(err, "the step does not lead from FROM to TO");
	if (steps > GRID_MAX_POINTS)
		return too_many(err);
	for (int i = 0; i <= (int)(steps + 1e-9); i++) {
		double number = range.multiplies ? from * pow(step, i) : from + i * step;
		char value[128];

		if (range.unit)
			snprintf(value, sizeof(value), "%.*g%s", RANGE_DIGITS, number, range.unit);
		else
			snprintf(value, sizeof(value), "%s",
				 units_format(number, range.quantity, RANGE_DIGITS).text);
		if (add_value(axis, value, err))
			return -1;
	}
	return 0;
}

/* Cuts off the next value. */
static char *next_value(char **rest)
{
	char *value = *rest, *end = value;
	int depth = 0;

	for (; *end && (*end != ',' || depth > 0); end++)
		depth += (strchr("[{(", *end) != NULL) - (strchr("]})", *end) != NULL);
	*rest = *end ? end + 1 : NULL;
	*end = 0;
	return trim(value);
}

static int add_values(struct grid_axis *axis, char *rest, struct error *err)
{
	while (rest) {
		char *value = next_value(&rest);
		bool is_range = strchr(value, ':') && strchr("0123456789.+-", *value);

		if (!*value)
			return error_set(err, "a value is missing");
		if (is_range ? add_range(axis, value, err) : add_value(axis, value, err))
			return -1;
	}
	return 0;
}

static int read_axis(struct sweep_grid *grid, char *text, struct error *err)
{
	char *key = trim(strsep(&text, "="));
	struct grid_axis *axis;

	if (!text || !*key)
		return error_set(err, "write KEY=V1,V2,... or KEY=FROM:TO:STEP");
	array_for_each(other, &grid->axes)
		if (!strcasecmp(other->key, key))
			return error_set(err, "%s is varied twice; list all its values at once",
					 key);
	if (grid->axes.count == GRID_MAX_AXES)
		return error_set(err, "a sweep varies at most %d keys", GRID_MAX_AXES);
	axis = array_push(&grid->axes);
	if (axis)
		axis->key = strdup(key);
	if (!axis || !axis->key)
		return error_no_memory(err);
	if (add_values(axis, text, err))
		return -1;
	return grid_point_count(grid) > GRID_MAX_POINTS ? too_many(err) : 0;
}

int grid_add_axis(struct sweep_grid *grid, const char *text, struct error *err)
{
	char *copy = strdup(text);
	int status = copy ? read_axis(grid, copy, err) : error_no_memory(err);

	free(copy);
	return status ? error_prefix(err, "--vary %.200s", text) : 0;
}

void grid_free(struct sweep_grid *grid)
{
	array_for_each(axis, &grid->axes) {
		array_for_each(value, &axis->values)
			free(*value);
		array_free(&axis->values);
		free(axis->key);
	}
	array_free(&grid->axes);
}

size_t grid_point_count(const struct sweep_grid *grid)
{
	size_t count = 1;

	array_for_each(axis, &grid->axes)
		count *= axis->values.count;
	return count;
}

const char *grid_value(const struct sweep_grid *grid, size_t point, size_t axis)
{
	const struct grid_axis *axes = grid->axes.items;

	for (size_t later = axis + 1; later < grid->axes.count; later++)
		point /= axes[later].values.count;
	return axes[axis].values.items[point % axes[axis].values.count];
}

void grid_locate(const struct sweep_grid *grid, size_t point, struct error *err)
{
	char place[512];
	size_t used = 0;

	place[0] = 0;
	for (size_t axis = 0; axis < grid->axes.count && used < sizeof(place); axis++)
		used += snprintf(place + used, sizeof(place) - used, "%s %s=%s", axis ? "," : "at",
				 grid->axes.items[axis].key, grid_value(grid, point, axis));
	error_format_prefix(err, "%s", place);
}
