/* The output of lscpu: lines of "key: value", flat or as the tree of util-linux 2.37. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "base/util.h"
#include "target/import/readers.h"
#include "target/keys.h"

#define MAX_LEVEL 4

enum figure {
	CPUS,
	THREADS,
	CORES_A_SOCKET,
	SOCKETS,
	NODES,
	FAMILY,
	MODEL,
	MHZ,
	MAX_MHZ,
	BOGOMIPS,
	FIGURES
};

static const char *const figure_keys[FIGURES] = {
	[CPUS] = "CPU(s):",
	[THREADS] = "Thread(s) per core:",
	[CORES_A_SOCKET] = "Core(s) per socket:",
	[SOCKETS] = "Socket(s):",
	[NODES] = "NUMA node(s):",
	[FAMILY] = "CPU family:",
	[MODEL] = "Model:",
	[MHZ] = "CPU MHz:",
	[MAX_MHZ] = "CPU max MHz:",
	[BOGOMIPS] = "BogoMIPS:",
};

struct lscpu {
	struct survey *survey;
	double figures[FIGURES]; /* the first of each; a hybrid processor has one for each kind */
	char name[96], vendor[32], offline[40];
	uint32_t names;
	char caches[MAX_LEVEL + 1][48]; /* by level, as written */
	int node; /* whose list of CPUs the next line may go on with, or -1 */
	char list[32768];
	bool found, lists_cpus;
};

/* In some locales the numbers have a decimal comma. */
static void copy_number(char *copy, size_t size, const char *text)
{
	snprintf(copy, size, "%s", text);
	if (strchr(copy, ','))
		*strchr(copy, ',') = '.';
}

static int end_list(struct lscpu *lscpu, struct error *err)
{
	int node = lscpu->node;

	lscpu->node = -1;
	return node < 0 ? 0 : survey_add_cpus(lscpu->survey, node, TOOL_LSCPU, lscpu->list, err);
}

/* "NUMA node0 CPU(s): 0-23,48-71", from the id on. */
static int start_list(struct lscpu *lscpu, const char *at, struct error *err)
{
	double id;

	if (!scan_number(&at, &id) || !scan_word(&at, "CPU(s):"))
		return 0;
	lscpu->node = survey_node(lscpu->survey, id, TOOL_LSCPU, err);
	if (lscpu->node < 0)
		return -1;
	if (!isnan(lscpu->survey->nodes[lscpu->node].cpus[TOOL_LSCPU]))
		return error_set(err, "a second output of lscpu; give that of one machine");
	lscpu->found = lscpu->lists_cpus = true;
	snprintf(lscpu->list, sizeof(lscpu->list), "%s", at);
	return 0;
}

/* "L3 cache: 36608K" or "L3: 71.5 MiB (2 instances)". Caches of instructions do not count. */
static void read_cache(struct lscpu *lscpu, const char *at)
{
	int level = toupper((unsigned char)at[0]) == 'L' ? at[1] - '0' : 0;

	if (level < 1 || level > MAX_LEVEL)
		return;
	at += 2;
	scan_word(&at, tolower((unsigned char)*at) == 'd' ? "d" : "");
	if (scan_word(&at, "cache:") || scan_word(&at, ":"))
		copy_number(lscpu->caches[level], sizeof(lscpu->caches[level]), at);
}

static int read_figure(struct lscpu *lscpu, enum figure figure, const char *text, struct error *err)
{
	char copy[32];
	const char *at = copy;
	double value;

	copy_number(copy, sizeof(copy), text);
	if (!scan_number(&at, &value))
		return 0;
	if (figure <= NODES && (value != floor(value) || value > TARGET_MAX_CPUS))
		return error_set(err, "'%.20s' is not a count up to %d", text, TARGET_MAX_CPUS);
	if (figure == CPUS && !isnan(lscpu->figures[CPUS]))
		return error_set(err, "a second output of lscpu; give that of one machine");
	lscpu->found |= figure <= CORES_A_SOCKET;
	if (isnan(lscpu->figures[figure]) && (value || figure == MODEL))
		lscpu->figures[figure] = fmin(value, INT32_MAX);
	return 0;
}

static int read_line(struct lscpu *lscpu, const char *at, struct error *err)
{
	size_t used = strlen(lscpu->list);

	if (lscpu->node >= 0 && *at && !at[strspn(at, "0123456789,-:")]) {
		snprintf(lscpu->list + used, sizeof(lscpu->list) - used, "%s", at);
		return 0;
	}
	if (end_list(lscpu, err))
		return -1;
	for (int figure = 0; figure < FIGURES; figure++)
		if (scan_word(&at, figure_keys[figure]))
			return read_figure(lscpu, figure, at, err);
	if (scan_word(&at, "NUMA node"))
		return start_list(lscpu, at, err);
	if (scan_word(&at, "Model name:")) {
		if (strcmp(at, "-") != 0 && !lscpu->names++)
			snprintf(lscpu->name, sizeof(lscpu->name), "%s", at);
	} else if (scan_word(&at, "Vendor ID:")) {
		snprintf(lscpu->vendor, sizeof(lscpu->vendor), "%s", at);
	} else if (scan_word(&at, "Off-line CPU(s) list:")) {
		snprintf(lscpu->offline, sizeof(lscpu->offline), "%s", at);
	} else {
		read_cache(lscpu, at);
	}
	return 0;
}

/* Up to util-linux 2.33 a size is that of one cache, in K. Later ones are sums, with a unit. */
static int take_caches(struct lscpu *lscpu, struct error *err)
{
	struct survey_summary *summary = &lscpu->survey->summary;
	int last = MAX_LEVEL;
	char inner[256] = "", *size;

	while (last && !lscpu->caches[last][0])
		last--;
	if (!last)
		return 0;
	/* In a guest lscpu may know the first level alone, which is no machine's last. */
	for (int level = 1; level < max(last, 2); level++)
		if (lscpu->caches[level][0])
			snprintf(inner + strlen(inner), sizeof(inner) - strlen(inner),
				 "%sL%d of %s", *inner ? ", " : "", level, lscpu->caches[level]);
	if (*inner)
		notes_add(&lscpu->survey->notes, INNER_CACHES_NOTE, "lscpu", inner);
	if (last == 1)
		return 0;
	size = lscpu->caches[last];
	summary->caches = keys_instances(size) ?: NAN;
	size[strcspn(size, "(")] = 0;
	while (*size && size[strlen(size) - 1] == ' ')
		size[strlen(size) - 1] = 0;
	summary->cache_is_one = *size && toupper((unsigned char)size[strlen(size) - 1]) == 'K' &&
				!strchr(size, ' ') && isnan(summary->caches);
	if (units_parse_within(size, QUANTITY_BYTES, TARGET_LINE_BYTES, 0x1p46,
			       &summary->cache_bytes, err))
		return error_prefix(err, "the L%d cache", last);
	return 0;
}

static int take_processor(struct lscpu *lscpu, struct error *err)
{
	struct processor *processor = &lscpu->survey->processor;
	const double *figures = lscpu->figures;

	if (*lscpu->name && survey_name_processor(lscpu->survey, lscpu->name, err))
		return -1;
	if (*lscpu->vendor)
		memcpy(processor->vendor, lscpu->vendor, sizeof(processor->vendor));
	if (!isnan(figures[FAMILY] + figures[MODEL])) {
		processor->family = (long)figures[FAMILY];
		processor->model = (long)figures[MODEL];
	}
	processor_offer_clock(processor, figures[MHZ] * 1e6, CLOCK_AT_THE_TIME);
	processor_offer_clock(processor, figures[MAX_MHZ] * 1e6, CLOCK_HIGHEST);
	/* On an x86, Linux sets BogoMIPS to twice the time stamp counter's MHz. */
	if (processor_link_type(processor))
		processor_offer_clock(processor, figures[BOGOMIPS] * 0.5e6, CLOCK_TIME_STAMP);
	return 0;
}

/* The lists are what counts, so they must add up. s390 lists the CPUs that it could ever have. */
static int check_lists(struct lscpu *lscpu, struct error *err)
{
	struct survey *survey = lscpu->survey;
	double listed = 0, cpus = lscpu->figures[CPUS];

	for (uint32_t i = 0; i < survey->count; i++)
		listed += fmax(survey->nodes[i].cpus[TOOL_LSCPU], 0);
	if (lscpu->lists_cpus && listed < cpus && !*lscpu->offline)
		return error_set(
			err, "lscpu counts %g CPUs, and its nodes list %g; give all of its output",
			cpus, listed);
	if (listed > cpus)
		notes_add(&survey->notes,
			  "lscpu counts %g CPUs, and its nodes list %g. The target has them all; "
			  "`--set node.cores=N` gives the real number.",
			  cpus, listed);
	if (*lscpu->offline)
		notes_add(&survey->notes,
			  "Left out: the CPUs that lscpu shows as off-line, from %lu on.",
			  strtoul(lscpu->offline, NULL, 10));
	survey->summary.cpus = lscpu->lists_cpus ? listed : cpus;
	return 0;
}

static int take_summary(struct lscpu *lscpu, struct error *err)
{
	struct survey_summary *summary = &lscpu->survey->summary;
	const double *figures = lscpu->figures;
	double cores = figures[CORES_A_SOCKET] * figures[SOCKETS];

	if (check_lists(lscpu, err) || take_processor(lscpu, err) || take_caches(lscpu, err))
		return -1;
	summary->threads_per_core = figures[THREADS];
	summary->sockets = figures[SOCKETS];
	summary->nodes = figures[NODES];
	if (isnan(summary->cpus) || (*lscpu->offline && !lscpu->lists_cpus))
		summary->cpus = cores * fmax(figures[THREADS], 1);
	if (isnan(figures[THREADS]) && cores <= summary->cpus)
		summary->threads_per_core = floor(summary->cpus / cores);
	if (lscpu->names > 1)
		notes_add(&lscpu->survey->notes,
			  "lscpu names %u kinds of core. All are taken to be like the first.",
			  lscpu->names);
	if (!*lscpu->offline && cores < summary->cpus && cores * figures[THREADS] > summary->cpus) {
		notes_add(
			&lscpu->survey->notes,
			"Left out: the further threads of those cores that have them. A node's %g "
			"cores must be alike.",
			cores);
		summary->threads_per_core = 1;
		summary->cores_a_cpu = cores / summary->cpus;
	}
	return 0;
}

int lscpu_read(struct survey *survey, const char *text, const char *origin, struct error *err)
{
	struct lscpu lscpu = { .survey = survey, .node = -1 };
	struct lines lines = { .rest = text };
	int status = 0;

	for (int figure = 0; figure < FIGURES; figure++)
		lscpu.figures[figure] = NAN;
	while (!status && lines_next(&lines))
		status = read_line(&lscpu, lines.line, err);
	if (status || end_list(&lscpu, err))
		return error_prefix(err, "%s:%u", origin, lines.number);
	if (!lscpu.found)
		return 0;
	if (survey->origins[TOOL_LSCPU])
		return error_set(err, "%s: a second output of lscpu; give that of one machine",
				 origin);
	survey_found(survey, TOOL_LSCPU, origin);
	return take_summary(&lscpu, err) ? error_prefix(err, "%s", origin) : 0;
}
