#include "calibrate/fit/fit.h"

#include <math.h>
#include <string.h>

#include "base/util.h"
#include "calibrate/fit/draft.h"

static bool sets_key(const char *set, const char *key)
{
	size_t length = strlen(key);

	return !strncasecmp(set, key, length) && set[length] && strchr(".=", set[length]);
}

const char *draft_set(const struct draft *draft, const char *key)
{
	for (size_t i = draft->set_count; i--;)
		if (sets_key(draft->sets[i], key))
			return strchrnul(draft->sets[i], '=') + !!strchr(draft->sets[i], '=');
	return NULL;
}

/* The fit relies on the links being those that it laid. */
static int check_sets(const struct draft *draft, struct error *err)
{
	static const char *const derived[] = {
		"nodes",
		"node_ids",
		"interconnect.topology",
		"interconnect.links",
		"interconnect.group",
	};

	for (size_t i = 0; i < ARRAY_SIZE(derived); i++)
		if (draft_set(draft, derived[i]))
			return error_set(
				err,
				"an import finds %s itself, so --set cannot give it; change it in the file",
				derived[i]);
	return 0;
}

static int find_usual_node(struct draft *draft, struct error *err)
{
	const char **sets = calloc(draft->set_count + 1, sizeof(*sets));
	struct target *target;
	size_t count = 0;

	if (!sets)
		return error_no_memory(err);
	for (size_t i = 0; i < draft->set_count; i++)
		if (sets_key(draft->sets[i], "node"))
			sets[count++] = draft->sets[i];
	target = target_parse("nodes: 1", "the defaults", sets, count, err);
	free(sets);
	if (!target)
		return -1;
	draft->usual = target->nodes[0];
	target_free(target);
	return 0;
}

static int check_usable(const struct draft *draft, struct error *err)
{
	bool cpus = false, memory = false;

	for (uint32_t i = 0; i < draft->count; i++) {
		cpus |= draft->has_cpus[i];
		memory |= draft->has_memory[i];
	}
	if (!cpus || !memory)
		return error_set(err,
				 "the files name no node with %s; give the whole output of a tool",
				 cpus ? "memory" : "CPUs");
	return 0;
}

static int check_shape(const struct draft *draft, struct error *err)
{
	struct target *target = draft_build(draft, err);
	bool same;

	if (!target)
		return -1;
	same = target->node_count == draft->count &&
	       target->interconnect.link_count == draft->links.count;
	target_free(target);
	return same ? 0 : error_set(err, "--set cannot change the nodes or links of an import");
}

static int draft_nodes(struct draft *draft, struct error *err)
{
	for (uint32_t i = 0; i < draft->count; i++) {
		draft->has_cpus[i] = draft->survey->nodes[i].has_cpus;
		draft->has_memory[i] = draft->survey->nodes[i].has_memory;
		for (int figure = 0; figure < NODE_FIGURES; figure++)
			draft->figures[figure][i] = NAN;
	}
	if (check_usable(draft, err) || find_usual_node(draft, err))
		return -1;
	draft_take_latencies(draft);
	draft_bandwidths(draft);
	if (draft_sockets(draft, err))
		return -1;
	draft_estimate_latencies(draft);
	draft_cores(draft);
	return 0;
}

static char *fit(struct draft *draft, struct error *err)
{
	if (!draft->survey->origins[TOOL_MLC])
		notes_add(
			draft->notes,
			"No latency or bandwidth was measured. Import MLC's output too, if you can.");
	if (check_sets(draft, err) || draft_nodes(draft, err) || draft_links(draft, err) ||
	    check_shape(draft, err) || draft_state_sockets(draft, err) ||
	    draft_fit_rates(draft, err) || draft_fit_latencies(draft, err) ||
	    draft_fit_pairs(draft, err) || draft_tune(draft, err) || draft_review(draft, err))
		return NULL;
	if (!draft->notes->failed)
		return draft_format(draft, err);
	error_format(err, "out of memory");
	return NULL;
}

char *fit_target(struct survey *survey, const char *const *sets, size_t set_count,
		 void (*progress)(double done), struct error *err)
{
	struct draft *draft = calloc(1, sizeof(*draft));
	char *yaml;

	if (!draft) {
		error_format(err, "out of memory");
		return NULL;
	}
	draft->survey = survey;
	draft->notes = &survey->notes;
	draft->progress = progress;
	draft->count = survey->count;
	draft->sets = sets;
	draft->set_count = set_count;
	yaml = fit(draft, err);
	array_free(&draft->links);
	free(draft);
	return yaml;
}
