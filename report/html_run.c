/* The page of a run: the result as in its JSON, and what only the pictures need. */
#include "report/actions.h"
#include "report/html.h"
#include "report/json.h"
#include "report/report.h"
#include "report/warnings.h"

/* As many threads as can be live at once. Their spans make a page of a few megabytes. */
#define MOST_TIMELINES 4096

/* clang-format off */

static json_t *machine_json(const struct target *target)
{
	const struct target_interconnect *net = &target->interconnect;
	bool is_grid = net->topology == TOPOLOGY_TORUS || net->topology == TOPOLOGY_MESH;
	json_t *links = json_array(), *switches = json_array();

	for (uint32_t i = 0; i < net->link_count; i++)
		links = json_add(links, json_pack("[ii]", (int)net->links[i].from, (int)net->links[i].to));
	for (uint32_t i = 0; i < net->switch_count; i++)
		switches = json_add(switches, json_text(target->switch_names[i]));
	return json_pack("{so so so so}",
		"name", json_text(target->name),
		"links", links,
		"switches", switches,
		"grid", is_grid ? json_pack("[iii]", (int)net->dimensions[0], (int)net->dimensions[1],
			(int)net->dimensions[2]) : json_null());
}

static json_t *timelines_json(const struct result *result)
{
	json_t *timelines = json_array();

	for (size_t i = 0; i < result->threads.count && i < MOST_TIMELINES; i++) {
		json_t *spans = json_array();

		array_for_each(span, &result->threads.items[i].timeline.spans)
			spans = json_add(spans, json_pack("[ooooo]", json_figure(span->inst_s),
				json_figure(span->rmem_s), json_figure(span->io_s),
				json_figure(span->ready_s), json_figure(span->sync_s)));
		timelines = json_add(timelines, spans);
	}
	return timelines;
}

static json_t *warnings_json(const struct result *result)
{
	json_t *warnings = json_array();
	struct sentence warning;

	for (size_t i = 0; i < result->warnings.count; i++)
		if (warning_text(result, i, result->details.causes.count, &warning))
			warnings = json_add(warnings, json_text(warning.text));
	return warnings;
}

int report_html(const struct result *result, const char *path, struct error *err)
{
	json_t *bins = json_array(), *windows = json_array();
	struct sentence none = { "" }, hint;

	action_tell_none(result, &none);
	array_for_each(bin, &result->remote_latencies)
		bins = json_add(bins, json_pack("[ooo]", json_figure(bin->low_ns),
			json_figure(bin->high_ns), json_figure(bin->share)));
	array_for_each(window, &result->latency_windows)
		windows = json_add(windows, json_pack("[ooooo]", json_figure(window->end_s),
			json_figure(window->measured_ns), json_figure(window->analytic_ns),
			json_figure(window->remote_share), json_figure(window->moved_pages)));
	return html_save(PAGE_RUN, json_pack("{so so so so so so so so}",
		"result", result_json(result),
		"machine", machine_json(result->target),
		"timelines", timelines_json(result),
		"warnings", warnings_json(result),
		"bins", bins,
		"windows", windows,
		"hint", json_text(hint_at_names(result, &hint) ? hint.text : NULL),
		"no_advice", json_text(none.text)), path, err);
}

/* clang-format on */
