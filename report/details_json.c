#include "report/details_json.h"

#include <math.h>

#include "report/json.h"
#include "report/verdict.h"

/* clang-format off */

/* Takes both, and returns the first with the keys of the second. */
static json_t *joined(json_t *object, json_t *more)
{
	if (!json_object_update_new(object, more))
		return object;
	json_decref(object);
	return NULL;
}

static json_t *source_json(const struct result_source *source)
{
	if (!source->function)
		return json_null();
	return json_pack("{so so so so}",
		"function", json_text(source->function),
		"file", json_text(source->file),
		"line", source->line ? json_integer(source->line) : json_null(),
		"module", json_text(source->module));
}

static json_t *cost_json(const struct result_cost *cost)
{
	return json_pack("{so sI so so so}",
		"remote", json_figure(cost->remote),
		"remote_samples", (json_int_t)cost->samples,
		"local", json_figure(cost->local),
		"coherence", json_figure(cost->coherence),
		"stall_s", json_figure(cost->stall_s));
}

static json_t *index_json(uint32_t index)
{
	return index == UINT32_MAX ? json_null() : json_integer(index);
}

static json_t *sites_json(const struct result_details *details)
{
	json_t *sites = json_array();

	array_for_each(site, &details->sites)
		sites = json_add(sites, joined(joined(source_json(&site->source),
			cost_json(&site->cost)), json_pack("{so}", "object", index_json(site->object))));
	return sites;
}

static json_t *functions_json(const struct result_details *details)
{
	json_t *functions = json_array();

	array_for_each(function, &details->functions) {
		json_t *item = joined(source_json(&function->source), cost_json(&function->cost));

		json_object_del(item, "line");
		functions = json_add(functions, item);
	}
	return functions;
}

static json_t *objects_json(const struct result_details *details)
{
	static const char *const kinds[] = {
		[OBJECT_OTHER] = "other",
		[OBJECT_HEAP] = "heap",
		[OBJECT_MAPPING] = "mapping",
		[OBJECT_GLOBAL] = "global",
		[OBJECT_STACK] = "stack",
	};
	json_t *objects = json_array();

	array_for_each(object, &details->objects)
		objects = json_add(objects, joined(json_pack("{so ss so so so so so so so so}",
			"name", json_text(object->name),
			"kind", kinds[object->kind],
			"bytes", object->bytes ? json_integer((json_int_t)object->bytes) : json_null(),
			"allocations", object->allocations ?
				json_integer((json_int_t)object->allocations) : json_null(),
			"allocated", source_json(&object->allocated),
			"caller", source_json(&object->caller),
			"first_touch", source_json(&object->first_touch),
			"first_thread", index_json(object->first_thread),
			"first_thread_share", json_figure(object->first_thread_pages / object->pages),
			"worst_use", source_json(&object->worst_use)), cost_json(&object->cost)));
	return objects;
}

static json_t *excerpts_json(const struct result_details *details)
{
	json_t *excerpts = json_array();

	array_for_each(excerpt, &details->excerpts) {
		json_t *lines = json_array();

		array_for_each(line, &excerpt->lines)
			lines = json_add(lines, json_text(*line));
		excerpts = json_add(excerpts, json_pack("{so sI sI so}",
			"file", json_text(excerpt->file),
			"line", (json_int_t)excerpt->line,
			"first_line", (json_int_t)excerpt->first_line,
			"lines", lines));
	}
	return excerpts;
}

static json_t *causes_json(const struct result_details *details)
{
	static const char *const kinds[] = {
		[CAUSE_SERIAL_INITIALISATION] = "serial-initialisation",
		[CAUSE_FALSE_SHARING] = "false-sharing",
		[CAUSE_SHARING] = "sharing",
		[CAUSE_SATURATED_LINK] = "saturated-link",
		[CAUSE_SATURATED_MEMORY] = "saturated-memory",
		[CAUSE_LOCK] = "lock",
		[CAUSE_SERIAL_PHASE] = "serial-phase",
	};
	json_t *causes = json_array();

	array_for_each(cause, &details->causes)
		causes = json_add(causes, json_pack("{ss so so}",
			"kind", kinds[cause->kind],
			"object", index_json(cause->object),
			"text", json_text(cause->text)));
	return causes;
}

static json_t *advice_json(const struct result *result)
{
	static const char *const kinds[] = {
		[ADVICE_POLICY] = "policy",
		[ADVICE_PLACE] = "place",
		[ADVICE_INTERLEAVE_OBJECT] = "interleave-object",
		[ADVICE_PLACE_BY_USERS] = "place-by-users",
		[ADVICE_UNSHARE] = "unshare",
		[ADVICE_KERNEL] = "kernel-setting",
	};
	json_t *list = result->details.advised ? json_array() : json_null();

	array_for_each(advice, &result->details.advice)
		list = json_add(list, json_pack("{ss so so so so so so so so so sb}",
			"kind", kinds[advice->kind],
			"change", json_text(advice->change),
			"how", json_text(advice->how),
			"policy", json_text(advice->policy),
			"place", json_text(advice->place),
			"set", *advice->set ? json_text(advice->set) : json_null(),
			"target_s", json_figure(advice->target_s),
			"speedup", json_figure(result->target_s / advice->target_s),
			"gain_ci95_s", json_figure(advice->gain_ci95_s),
			"remote", json_figure(advice->remote),
			"helps", advice->helps));
	return list;
}

static json_t *waits_json(const struct result *result)
{
	json_t *waits = json_array();

	array_for_each(wait, &result->waits)
		waits = json_add(waits, json_pack("{ss so so so so so so}",
			"kind", wait_kind_name(wait->kind),
			"function", json_text(wait->source.function),
			"file", json_text(wait->source.file),
			"line", wait->source.line ? json_integer(wait->source.line) : json_null(),
			"module", json_text(wait->source.module),
			"seconds", json_figure(wait->seconds),
			"thread", index_json(wait->awaited)));
	return waits;
}

static json_t *processes_json(const struct result *result)
{
	double known = result->accesses.samples ? 1 : NAN;
	json_t *processes = json_array();

	array_for_each(process, &result->processes)
		processes = json_add(processes, json_pack("{sI so so sb so so so}",
			"pid", (json_int_t)process->pid,
			"name", json_text(process->name),
			"rank", process->rank < 0 ? json_null() : json_integer(process->rank),
			"outside", process->off_target,
			"cpu_s", json_figure(process->cpu_s),
			"local", json_figure(known * process->local),
			"remote", json_figure(known * process->remote)));
	return processes;
}

static json_t *verdict_json(const struct result *result)
{
	struct verdict verdict;

	verdict_of(result, &verdict);
	return json_pack("{ss so so ss so so so}",
		"limit", limit_key(verdict.limit),
		"share", json_figure(verdict.share),
		"text", json_text(verdict.limit_text.text),
		"certainty", certainty_name(verdict.certainty),
		"certainty_text", json_text(verdict.certainty_text.text),
		"action", json_text(verdict.action.text),
		"advice", verdict.advice ?
			json_integer(verdict.advice - result->details.advice.items) : json_null());
}

json_t *json_with_details(json_t *document, const struct result *result)
{
	return joined(document, json_pack("{so so so so so so so so so}",
		"verdict", verdict_json(result),
		"processes", processes_json(result),
		"waits", waits_json(result),
		"sites", sites_json(&result->details),
		"functions", functions_json(&result->details),
		"objects", objects_json(&result->details),
		"excerpts", excerpts_json(&result->details),
		"causes", causes_json(&result->details),
		"advice", advice_json(result)));
}

/* clang-format on */
