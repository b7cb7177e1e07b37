#include <ctype.h>
#include <math.h>
#include <string.h>

#include "base/text.h"
#include "target/import/readers.h"

const char *const survey_tool_names[TOOLS] = { "MLC", "numactl", "lscpu", "hwloc" };

struct survey *survey_new(void)
{
	struct survey *survey = calloc(1, sizeof(*survey));

	if (!survey)
		return NULL;
	for (int table = 0; table < TABLES; table++)
		for (int from = 0; from < SURVEY_MAX_NODES; from++)
			for (int to = 0; to < SURVEY_MAX_NODES; to++)
				survey->tables[table][from][to] = NAN;
	memset(survey->id_of_cpu, 0xff, sizeof(survey->id_of_cpu));
	survey->idle_ns = survey->core_to_core_ns = NAN;
	survey->summary = (struct survey_summary){ NAN, NAN, NAN, NAN, NAN, NAN, NAN, false };
	return survey;
}

void survey_release(struct survey *survey)
{
	for (uint32_t i = 0; i < survey->curve_count; i++)
		array_free(&survey->curves[i].points);
	notes_free(&survey->notes);
}

void survey_free(struct survey *survey)
{
	if (survey)
		survey_release(survey);
	free(survey);
}

void survey_found(struct survey *survey, enum survey_tool tool, const char *origin)
{
	if (!survey->origins[tool])
		survey->origins[tool] = origin;
	survey->findings++;
}

int survey_find(const struct survey *survey, double id)
{
	for (uint32_t index = 0; index < survey->count; index++)
		if (survey->nodes[index].id == id)
			return (int)index;
	return -1;
}

int survey_node(struct survey *survey, double id, enum survey_tool tool, struct error *err)
{
	int index = survey_find(survey, id);

	if (id != floor(id) || id >= TARGET_MAX_NODES)
		return error_set(err, "%g is not a node id from 0 to %d", id, TARGET_MAX_NODES - 1);
	if (index < 0 && survey->count == SURVEY_MAX_NODES)
		return error_set(err, "more than the limit of %d nodes for an import",
				 SURVEY_MAX_NODES);
	if (index < 0) {
		index = (int)survey->count++;
		survey->nodes[index] = (struct survey_node){
			.id = (uint32_t)id,
			.cpus = { NAN, NAN, NAN, NAN },
			.memory_bytes = NAN,
			.hwloc_memory_bytes = NAN,
			.cores = NAN,
			.threads_per_core = NAN,
			.caches = NAN,
			.cache_bytes = NAN,
			.cache_ways = NAN,
			.package = NAN,
			.packages = NAN,
			.beside = NAN,
			.write_cost = NAN,
		};
	}
	survey->nodes[index].named_by[tool] = true;
	return index;
}

int survey_add_cpus(struct survey *survey, int node, enum survey_tool tool, const char *list,
		    struct error *err)
{
	double *cpus = &survey->nodes[node].cpus[tool];

	*cpus = fmax(*cpus, 0);
	while (*list && *list != '(') {
		char *end;
		unsigned long first = strtoul(list, &end, 10), last = first, stride = 1;

		if (*end == '-')
			last = strtoul(end + 1, &end, 10);
		if (*end == ':')
			stride = strtoul(end + 1, &end, 10);
		if (!isdigit((unsigned char)*list) || last < first || !stride ||
		    stride > TARGET_MAX_CPUS)
			return error_set(err, "'%.20s' is not a list of CPUs", list);
		*cpus += floor((double)(last - first) / (double)stride) + 1;
		if (last >= TARGET_MAX_CPUS || *cpus > TARGET_MAX_CPUS)
			return error_set(err, "more than the limit of %d CPUs", TARGET_MAX_CPUS);
		for (; first <= last; first += stride)
			survey->id_of_cpu[first] = (int16_t)survey->nodes[node].id;
		list = end + strspn(end, ", ");
	}
	return 0;
}

int survey_name_processor(struct survey *survey, const char *name, struct error *err)
{
	struct processor named = { 0 };
	const char *known = survey->processor.name;

	processor_set_name(&named, name);
	if (*known && processor_core(&named) && processor_core(&survey->processor) &&
	    !strcasestr(known, named.name) && !strcasestr(named.name, known))
		return error_set(err,
				 "one file names '%s' and another '%s'; give files of one machine",
				 known, named.name);
	if (!*known)
		processor_set_name(&survey->processor, name);
	return 0;
}

const char *base_name(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

int survey_read_text(struct survey *survey, const char *text, const char *origin, struct error *err)
{
	uint32_t findings = survey->findings;

	if (mlc_read(survey, text, origin, err) || numactl_read(survey, text, origin, err) ||
	    lscpu_read(survey, text, origin, err) || hwloc_xml_read(survey, text, origin, err))
		return -1;
	if (survey->findings != findings)
		return 0;
	return error_set(err,
			 "%s: holds no output of `mlc`, `numactl -H`, `LC_ALL=C lscpu` or "
			 "`lstopo --of xml`",
			 origin);
}

int survey_read_file(struct survey *survey, const char *path, struct error *err)
{
	char *text = text_read_file(path, SURVEY_MAX_BYTES, err);
	int status;

	if (!text)
		return -1;
	text_plain_spaces(text);
	status = survey_read_text(survey, text, path, err);
	free(text);
	return status;
}
