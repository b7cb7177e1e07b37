/* The output of Intel's Memory Latency Checker: headings, each followed by a table. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "base/util.h"
#include "target/import/mlc_options.h"
#include "target/import/readers.h"

#define MAX_LOADED_POINTS 1000
#define MAX_FIGURE 1e7 /* in ns or MB/s */
/* Of MLC's delays between accesses, those up to 15 saturate every published machine. */
#define SATURATING_DELAY 15
/* At a tenth of the peak, published local curves are within 8% of their idle latency. */
#define IDLE_SHARE 0.1

enum {
	SECTION_LOADED = TABLES,
	SECTION_PEAKS,
	SECTION_WITHIN_SOCKET,
	SECTION_UNKNOWN,
	SECTION_NONE
};

static const struct {
	const char *words;
	int section;
} headings[] = {
	{ "idle latencies", TABLE_LATENCY_NS },
	{ "bandwidths between", TABLE_GBS },
	{ "homed in writer", TABLE_WRITER_HOMED_NS },
	{ "homed in reader", TABLE_READER_HOMED_NS },
	{ "measuring loaded latencies", SECTION_LOADED },
	{ "memory bandwidths for the system", SECTION_PEAKS },
	{ "cache-to-cache transfer latency", SECTION_WITHIN_SOCKET },
};

struct mlc {
	struct survey *survey;
	const char *origin;
	const struct lines *lines;
	bool is_mlc; /* its banner or a table of it has come */
	struct mlc_options options;
	int section;
	unsigned int command_line, heading_line; /* the last of each */
	bool says_threads, says_reads, by_socket; /* in this section */
	int columns[SURVEY_MAX_NODES];
	uint32_t column_count, row_count;
	uint32_t node_rows; /* of the last table of latencies or bandwidths */
};

static bool is_by_node(int section)
{
	return section == TABLE_LATENCY_NS || section == TABLE_GBS || section == TABLE_MIXED_GBS;
}

/* Passes over the rest of the section. */
static int leave_out(struct mlc *mlc, const char *why, const char *detail)
{
	notes_add(&mlc->survey->notes, "Left out: MLC's figures at %s:%u, %s%.80s.",
		  base_name(mlc->origin), mlc->heading_line, why, detail);
	survey_found(mlc->survey, TOOL_MLC, mlc->origin);
	mlc->section = SECTION_UNKNOWN;
	return 0;
}

static void end_curve(struct survey_curve *curve)
{
	double least_gbs = INFINITY;

	array_for_each(point, &curve->points)
		least_gbs = min(least_gbs, point->gbs);
	curve->has_idle = least_gbs <= IDLE_SHARE * curve->peak_gbs;
}

static int end_section(struct mlc *mlc, struct error *err)
{
	if (is_by_node(mlc->section) && mlc->column_count &&
	    mlc->row_count < max(mlc->node_rows, 1))
		return error_set(err,
				 "the table that ends here lacks rows; give all of MLC's output");
	if (is_by_node(mlc->section) && mlc->row_count)
		mlc->node_rows = mlc->row_count;
	if (mlc->section == SECTION_LOADED && mlc->row_count)
		end_curve(&mlc->survey->curves[mlc->survey->curve_count - 1]);
	if (mlc->section < SECTION_UNKNOWN && mlc->section != SECTION_WITHIN_SOCKET &&
	    !mlc->row_count)
		notes_add(&mlc->survey->notes, "Left out: no table follows MLC's heading at %s:%u.",
			  base_name(mlc->origin), mlc->heading_line);
	if (mlc->section != SECTION_NONE && mlc->options.one_table)
		mlc->options = mlc_options_default();
	mlc->section = SECTION_NONE;
	mlc->column_count = mlc->row_count = 0;
	mlc->says_threads = mlc->says_reads = false;
	return 0;
}

/* "Numa node 0 1 2", or "Socket 0 1". */
static int read_columns(struct mlc *mlc, const char *line, struct error *err)
{
	const char *at = line + strcspn(line, "0123456789");
	double id;

	if (!strcasestr(line, "node") && !strcasestr(line, "socket"))
		return 0;
	mlc->by_socket = !strcasestr(line, "node");
	while (mlc->column_count < SURVEY_MAX_NODES && scan_number(&at, &id)) {
		int node = survey_node(mlc->survey, id, TOOL_MLC, err);

		if (node < 0)
			return -1;
		mlc->columns[mlc->column_count++] = node;
	}
	if (mlc->column_count && *at)
		return error_set(err, "a table takes up to %d node ids above it, not '%.20s'",
				 SURVEY_MAX_NODES, at);
	return 0;
}

static int bad_figure(const char *at, struct error *err)
{
	if (!*at)
		return error_set(err, "this row is cut short; give MLC's lines whole");
	return error_set(err, "'%.*s' is no measurement; write a decimal point and no separators",
			 (int)min(strcspn(at, " "), 20), at);
}

static bool scan_figure(const char **at, double *value)
{
	const char *start = *at;

	if (scan_number(at, value) && *value >= 1 && *value <= MAX_FIGURE)
		return true;
	*at = start;
	return false;
}

static int start_table(struct mlc *mlc, struct error *err)
{
	struct survey *survey = mlc->survey;

	if (mlc->section == TABLE_GBS && mlc->options.writes > 0) {
		if (survey->has_table[TABLE_MIXED_GBS])
			return leave_out(mlc, "a further matrix with writes; the first is used",
					 "");
		mlc->section = TABLE_MIXED_GBS;
		survey->mixed_writes = mlc->options.writes;
	}
	if (survey->has_table[mlc->section] && survey->commands[mlc->section] != mlc->options.hash)
		return leave_out(mlc, "a further matrix, with other options; the first is used",
				 "");
	if (survey->has_table[mlc->section])
		return error_set(err, "a second table of this kind; give one run of MLC");
	if (mlc->section == TABLE_GBS && mlc->says_threads && !mlc->says_reads &&
	    !mlc->options.given)
		notes_add(
			&survey->notes,
			"The bandwidths at %s:%u are taken as reads, but MLC does not say so. If it "
			"ran with -W, give its line 'Command line parameters' too.",
			base_name(mlc->origin), mlc->heading_line);
	survey->has_table[mlc->section] = true;
	survey->commands[mlc->section] = mlc->options.hash;
	survey->by_socket[mlc->section] = mlc->by_socket;
	survey_found(survey, TOOL_MLC, mlc->origin);
	return 0;
}

static int read_row(struct mlc *mlc, double id, const char *at, struct error *err)
{
	struct survey *survey = mlc->survey;
	int from = survey_node(survey, id, TOOL_MLC, err);

	if (from < 0 || (!mlc->row_count++ && start_table(mlc, err)))
		return -1;
	if (mlc->section == SECTION_UNKNOWN)
		return 0;
	for (uint32_t column = 0; column < mlc->column_count; column++) {
		bool is_rate = mlc->section == TABLE_GBS || mlc->section == TABLE_MIXED_GBS;
		int to = mlc->columns[column];
		double value;

		if (scan_word(&at, "- ") || (!strcmp(at, "-") && scan_word(&at, "-")))
			continue;
		if (!scan_figure(&at, &value))
			return bad_figure(at, err);
		survey->tables[mlc->section][from][to] = is_rate ? value / 1e3 : value;
		survey->nodes[from].has_row |= is_by_node(mlc->section);
		survey->nodes[to].has_column |= is_by_node(mlc->section);
	}
	return *at ? error_set(err, "this row has more figures than the table has nodes") : 0;
}

static int start_curve(struct mlc *mlc, struct error *err)
{
	struct survey *survey = mlc->survey;

	if (survey->curve_count == SURVEY_MAX_CURVES)
		return error_set(err, "more than the limit of %d tables of loaded latencies",
				 SURVEY_MAX_CURVES);
	survey->curves[survey->curve_count++] = (struct survey_curve){
		.origin = mlc->origin,
		.line = mlc->heading_line,
		.writes = mlc->options.writes,
		.idle_ns = INFINITY,
		.timing_cpu = mlc->options.timing_cpu,
		.loading_cpu = mlc->options.loading_cpu,
		.home_cpu = mlc->options.home_cpu,
		.home_id = mlc->options.home_id,
		.from = -1,
		.home = -1,
	};
	survey_found(survey, TOOL_MLC, mlc->origin);
	return 0;
}

static int read_point(struct mlc *mlc, double delay, const char *at, struct error *err)
{
	struct survey_curve *curve;
	struct loaded_point *point;
	double ns, mbs;

	if (!mlc->row_count && scan_word(&at, "0.00 "))
		return leave_out(mlc, "which have no latencies; run it without -T", "");
	if (!scan_figure(&at, &ns) || !scan_figure(&at, &mbs) || *at)
		return bad_figure(at, err);
	if (!mlc->row_count++ && start_curve(mlc, err))
		return -1;
	if (mlc->row_count > MAX_LOADED_POINTS)
		return error_set(err, "more than the limit of %d loads", MAX_LOADED_POINTS);
	curve = &mlc->survey->curves[mlc->survey->curve_count - 1];
	point = array_push(&curve->points);
	if (!point)
		return error_no_memory(err);
	*point = (struct loaded_point){ mbs / 1e3, ns };
	curve->idle_ns = min(curve->idle_ns, ns);
	curve->peak_gbs = max(curve->peak_gbs, point->gbs);
	curve->has_peak |= delay <= SATURATING_DELAY;
	return 0;
}

/* --max_bandwidth and --peak_injection_bandwidth have the same rows. The higher figure counts. */
static int add_peak(struct survey *survey, struct survey_peak peak, struct error *err)
{
	struct survey_peak *slot = survey->peaks, *end = slot + survey->peak_count;

	while (slot < end && (slot->writes != peak.writes || slot->streaming != peak.streaming))
		slot++;
	if (slot == survey->peaks + SURVEY_MAX_PEAKS)
		return error_set(err, "more than the limit of %d mixes", SURVEY_MAX_PEAKS);
	survey->peak_count += slot == end;
	if (slot == end || peak.gbs > slot->gbs)
		*slot = peak;
	return 0;
}

/* "ALL Reads : 211194.2", "3:1 Reads-Writes : 193422.0" or "Stream-triad like: 172770.4". */
static int read_peak(struct mlc *mlc, const char *line, struct error *err)
{
	const char *at = line, *figure = strrchr(line, ':');
	struct survey_peak peak = { 0 };
	double reads, writes;

	if (!figure)
		return 0;
	if (scan_word(&at, "Stream-triad"))
		peak = (struct survey_peak){ .writes = 1.0 / 3, .streaming = true };
	else if (scan_word(&at, "All NT writes"))
		peak = (struct survey_peak){ .writes = 1, .streaming = true };
	else if (scan_number(&at, &reads) && scan_word(&at, ":") && scan_number(&at, &writes) &&
		 scan_word(&at, "Read") && reads >= 1)
		peak = (struct survey_peak){ writes / (reads + writes), 0, strstr(at, "NT") };
	else if (!scan_word(&at, "ALL Reads"))
		return mlc->row_count ? end_section(mlc, err) : 0;
	if (mlc->options.loading_cpu >= 0)
		return leave_out(mlc, "the peaks of only some cores; run it without -k and -m", "");
	scan_word(&figure, ":");
	if (!scan_figure(&figure, &peak.gbs) || *figure)
		return bad_figure(figure, err);
	peak.gbs /= 1e3;
	mlc->row_count++;
	survey_found(mlc->survey, TOOL_MLC, mlc->origin);
	return add_peak(mlc->survey, peak, err);
}

/* "Local Socket L2->L2 HITM latency 49.9". A target hands over a clean line as a written one. */
static void read_transfer(struct mlc *mlc, const char *line)
{
	const char *at = strrchr(line, ' ');
	double ns;

	if (!at++ || !scan_figure(&at, &ns) || !strcasestr(line, "latency"))
		return;
	survey_found(mlc->survey, TOOL_MLC, mlc->origin);
	if (!strcasestr(line, "Local Socket"))
		notes_add(&mlc->survey->notes, "Left out: '%.80s', which names no nodes.", line);
	else if (strcasestr(line, "HITM") || isnan(mlc->survey->core_to_core_ns))
		mlc->survey->core_to_core_ns = ns;
}

/* "Each iteration took 453.5 base frequency clocks ( 151.4 ns)", of --idle_latency. */
static void read_idle_latency(struct mlc *mlc, const char *at)
{
	const struct mlc_options *options = &mlc->options;
	const char *open = strchr(at, '(');
	double clocks = 0, ns = open ? strtod(open + 1, NULL) : 0;

	mlc->heading_line = mlc->lines->number;
	survey_found(mlc->survey, TOOL_MLC, mlc->origin);
	if (!(ns >= 1 && ns <= MAX_FIGURE) || options->home_id >= 0 || options->home_cpu >= 0 ||
	    options->unusable[0] || !isnan(mlc->survey->idle_ns)) {
		leave_out(mlc, "a single latency; `mlc --latency_matrix` has those of all nodes",
			  "");
		return;
	}
	mlc->survey->idle_ns = ns;
	if (scan_number(&at, &clocks))
		processor_offer_clock(&mlc->survey->processor, clocks / ns * 1e9, CLOCK_TIME_STAMP);
}

static int start_section(struct mlc *mlc, int section, const char *line, struct error *err)
{
	/* The tables from cache to cache are parts of one measurement. */
	bool one_table = mlc->options.one_table && mlc->section != SECTION_WITHIN_SOCKET;

	mlc->options.one_table = one_table;
	if (end_section(mlc, err))
		return -1;
	mlc->section = section;
	mlc->heading_line = mlc->lines->number;
	mlc->is_mlc = true;
	if (section == SECTION_UNKNOWN)
		return leave_out(mlc, "for which a target has no key: ", line);
	return mlc->options.unusable[0]
		       ? leave_out(mlc, "which it took under ", mlc->options.unusable)
		       : 0;
}

/* A prompt with the command stands for MLC's own line, if that was cut off. */
static const char *find_command(const char *line)
{
	const char *at = line;

	if (scan_word(&at, "Command line parameters:"))
		return at;
	at = strstr(line, "mlc -");
	return at && (at == line || strchr(" /", at[-1])) ? at + strlen("mlc ") : NULL;
}

/* Returns 1 if the line starts a run or a table. */
static int read_heading(struct mlc *mlc, const char *line, struct error *err)
{
	const char *command = find_command(line), *at = line;

	if (command || strcasestr(line, "Memory Latency Checker")) {
		if (end_section(mlc, err))
			return -1;
		if (command || !mlc->options.given || mlc->heading_line > mlc->command_line)
			mlc->options = command ? mlc_options_parse(command) : mlc_options_default();
		mlc->command_line = mlc->lines->number;
		mlc->is_mlc |= !command;
		return 1;
	}
	for (size_t i = 0; i < ARRAY_SIZE(headings); i++)
		if (strcasestr(line, headings[i].words))
			return start_section(mlc, headings[i].section, line, err) ?: 1;
	if (mlc->is_mlc && scan_word(&at, "Measuring "))
		return start_section(mlc, SECTION_UNKNOWN, line, err) ?: 1;
	if (!scan_word(&at, "Each iteration took"))
		return 0;
	read_idle_latency(mlc, at);
	return 1;
}

static int read_line(struct mlc *mlc, const char *line, struct error *err)
{
	int status = *line ? read_heading(mlc, line, err) : 1;
	const char *at = line;
	double first;

	if (status || mlc->section >= SECTION_UNKNOWN)
		return min(status, 0);
	mlc->says_threads |= strcasestr(line, "from each core") != NULL;
	mlc->says_reads |= strcasestr(line, "Read-only") != NULL;
	if (mlc->section == SECTION_PEAKS)
		return read_peak(mlc, line, err);
	if (mlc->section == SECTION_WITHIN_SOCKET) {
		read_transfer(mlc, line);
		return 0;
	}
	if (scan_number(&at, &first)) {
		if (mlc->section == SECTION_LOADED)
			return read_point(mlc, first, at, err);
		return mlc->column_count ? read_row(mlc, first, at, err) : 0;
	}
	if (mlc->row_count)
		return end_section(mlc, err);
	if (mlc->section == SECTION_LOADED || mlc->column_count || !isalpha((unsigned char)*line))
		return 0;
	return read_columns(mlc, line, err);
}

int mlc_read(struct survey *survey, const char *text, const char *origin, struct error *err)
{
	struct lines lines = { .rest = text };
	struct mlc mlc = { .survey = survey,
			   .origin = origin,
			   .lines = &lines,
			   .options = mlc_options_default(),
			   .section = SECTION_NONE };
	int status = 0;

	while (!status && lines_next(&lines))
		status = read_line(&mlc, lines.line, err);
	if (status || end_section(&mlc, err))
		return error_prefix(err, "%s:%u", origin, lines.number);
	return 0;
}
