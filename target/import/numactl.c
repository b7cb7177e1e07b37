/* The output of `numactl -H`, also with long lines wrapped as mail wraps them. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "target/import/readers.h"

enum state {
	STATE_OTHER,
	STATE_CPUS, /* a line of numbers goes on with the last list */
	STATE_COLUMNS,
	STATE_ROWS,
};

struct numactl {
	struct survey *survey;
	const char *origin;
	enum state state;
	double announced; /* nodes, or 0 */
	int node; /* of the last list or row */
	int columns[SURVEY_MAX_NODES];
	uint32_t column_count, row_count, cells; /* `cells` are those of the last row */
};

static int read_fact(struct numactl *numactl, double id, const char *at, struct error *err)
{
	bool cpus = scan_word(&at, "cpus:");
	struct survey_node *node;
	double size;

	if (!cpus && !scan_word(&at, "size:"))
		return 0;
	numactl->node = survey_node(numactl->survey, id, TOOL_NUMACTL, err);
	if (numactl->node < 0)
		return -1;
	survey_found(numactl->survey, TOOL_NUMACTL, numactl->origin);
	node = &numactl->survey->nodes[numactl->node];
	if (cpus) {
		numactl->state = STATE_CPUS;
		node->cpus[TOOL_NUMACTL] = 0;
		return survey_add_cpus(numactl->survey, numactl->node, TOOL_NUMACTL, at, err);
	}
	if (!scan_number(&at, &size) || !scan_word(&at, "MB"))
		return error_set(err, "the size of node %u must be a plain number and 'MB'",
				 node->id);
	node->memory_bytes = size * 0x1p20;
	return 0;
}

static int read_columns(struct numactl *numactl, const char *at, struct error *err)
{
	double id;

	while (numactl->column_count < SURVEY_MAX_NODES && scan_number(&at, &id)) {
		int node = survey_node(numactl->survey, id, TOOL_NUMACTL, err);

		if (node < 0)
			return -1;
		numactl->columns[numactl->column_count++] = node;
	}
	return *at ? error_set(err, "'%.20s' is not a node id", at) : 0;
}

static int read_cells(struct numactl *numactl, const char *at, struct error *err)
{
	double *row = numactl->survey->tables[TABLE_DISTANCE][numactl->node];

	while (*at) {
		double distance;

		if (numactl->cells == numactl->column_count || !scan_number(&at, &distance))
			return error_set(err, "a row takes %u distances, and nothing else",
					 numactl->column_count);
		row[numactl->columns[numactl->cells++]] = distance ? distance : NAN;
	}
	return 0;
}

static int check_row_whole(const struct numactl *numactl, struct error *err)
{
	if (numactl->row_count && numactl->cells < numactl->column_count)
		return error_set(err, "the distances of node %u are cut short",
				 numactl->survey->nodes[numactl->node].id);
	return 0;
}

static int read_numbers(struct numactl *numactl, const char *line, struct error *err)
{
	const char *at = line;
	double id;

	if (numactl->state == STATE_CPUS)
		return survey_add_cpus(numactl->survey, numactl->node, TOOL_NUMACTL, line, err);
	if (!scan_number(&at, &id) || !scan_word(&at, ":"))
		return numactl->state == STATE_COLUMNS ? read_columns(numactl, line, err)
						       : read_cells(numactl, line, err);
	if (check_row_whole(numactl, err))
		return -1;
	numactl->node = survey_node(numactl->survey, id, TOOL_NUMACTL, err);
	if (numactl->node < 0)
		return -1;
	numactl->survey->has_table[TABLE_DISTANCE] = true;
	survey_found(numactl->survey, TOOL_NUMACTL, numactl->origin);
	numactl->state = STATE_ROWS;
	numactl->row_count++;
	numactl->cells = 0;
	return read_cells(numactl, at, err);
}

static int read_line(struct numactl *numactl, const char *at, struct error *err)
{
	bool wants_columns = numactl->state == STATE_COLUMNS && !numactl->column_count;
	double number;

	if (!*at)
		return 0;
	if (isdigit((unsigned char)*at))
		return numactl->state == STATE_OTHER ? 0 : read_numbers(numactl, at, err);
	numactl->state = STATE_OTHER;
	if (scan_word(&at, "available:") && scan_number(&at, &number) && scan_word(&at, "node")) {
		if (numactl->survey->origins[TOOL_NUMACTL])
			return error_set(err,
					 "a second output of numactl; give that of one machine");
		numactl->announced = number;
		return 0;
	}
	if (!scan_word(&at, "node"))
		return 0;
	if (wants_columns || scan_word(&at, "distances:")) {
		numactl->state = STATE_COLUMNS;
		return read_columns(numactl, at, err);
	}
	return scan_number(&at, &number) ? read_fact(numactl, number, at, err) : 0;
}

static int check_whole(const struct numactl *numactl, struct error *err)
{
	const struct survey *survey = numactl->survey;
	uint32_t sized = 0;

	for (uint32_t i = 0; i < survey->count; i++)
		sized += survey->nodes[i].named_by[TOOL_NUMACTL] &&
			 !isnan(survey->nodes[i].memory_bytes);
	if (sized < numactl->announced)
		return error_set(err,
				 "numactl announces %g nodes, but only %u follow; give all of "
				 "its output",
				 numactl->announced, sized);
	if (numactl->row_count < numactl->column_count)
		return error_set(err,
				 "the distances have %u rows for %u nodes; give all of numactl's "
				 "output",
				 numactl->row_count, numactl->column_count);
	return check_row_whole(numactl, err);
}

int numactl_read(struct survey *survey, const char *text, const char *origin, struct error *err)
{
	struct numactl numactl = { .survey = survey, .origin = origin };
	struct lines lines = { .rest = text };
	int status = 0;

	while (!status && lines_next(&lines))
		status = read_line(&numactl, lines.line, err);
	if (status || check_whole(&numactl, err))
		return error_prefix(err, "%s:%u", origin, lines.number);
	return 0;
}
