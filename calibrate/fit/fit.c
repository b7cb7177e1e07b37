#include "calibrate/fit/fit.h"

#include <string.h>

#include "base/util.h"
#include "calibrate/fit/draft.h"

static bool sets_key(const char *set, const char *key)
{
	size_t length = strlen(key);

	return !strncasecmp(set, key, length) && set[length] && strchr(".=", set[length]);
}

bool draft_is_set(const struct draft *draft, const char *key)
{
	for (size_t i = 0; i < draft->set_count; i++)
		if (sets_key(draft->sets[i], key))
			return true;
	return false;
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
		if (draft_is_set(draft, derived[i]))
			return error_set(
				err,
				"an import finds %s itself, so --set cannot give it; change it in the file",
				derived[i]);
	return 0;
}

/* What is assumed of a node: the defaults, and what --set says of them. */
static int find_usual_node(const struct draft *draft, struct target_node *usual, struct error *err)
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
	*usual = target->nodes[0];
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

static char *fit(struct draft *draft, struct error *err)
{
	struct target_node usual;

	if (check_sets(draft, err) || find_usual_node(draft, &usual, err))
		return NULL;
	draft_nodes(draft, &usual);
	if (check_usable(draft, err) || draft_links(draft, err) || check_shape(draft, err) ||
	    draft_fit_rates(draft, err) || draft_fit_latencies(draft, err) ||
	    draft_tune(draft, err) || check_shape(draft, err))
		return NULL;
	return draft_format(draft, err);
}

char *fit_target(const struct survey *survey, const char *const *sets, size_t set_count,
		 struct error *err)
{
	struct draft *draft = calloc(1, sizeof(*draft));
	char *yaml;

	if (!draft) {
		error_format(err, "out of memory");
		return NULL;
	}
	draft->survey = survey;
	draft->count = survey->count;
	draft->sets = sets;
	draft->set_count = set_count;
	yaml = fit(draft, err);
	array_for_each(note, &draft->notes)
		free(*note);
	array_free(&draft->notes);
	array_free(&draft->links);
	free(draft);
	return yaml;
}
