#include <math.h>
#include <string.h>

#include "daemon/replay/os/threads.h"
#include "report/details_json.h"
#include "report/json.h"
#include "report/model_comparison.h"
#include "report/report.h"

/* Lines that are worth a look one by one: a screenful, each with a thousandth of the time. */
#define MOST_SHARED_LINES 20
#define WORTH_LISTING 0.001

/* clang-format off */

const char *resource_kind_name(enum resource_kind kind)
{
	static const char *const names[] = {
		[RESOURCE_LINK] = "link",
		[RESOURCE_CONTROLLER] = "controller",
		[RESOURCE_MEMORY] = "memory",
		[RESOURCE_STORAGE] = "storage",
	};

	return names[kind];
}

/* Adds the five parts, and those of the first, to an object. */
static json_t *with_parts(json_t *object, const struct result *result, const struct time_parts *parts)
{
	double known = result->retimed ? 1 : NAN;
	json_t *more = json_pack("{so so so so so so so so so}",
		"inst_s", json_figure(parts->inst_s),
		"host_cpu_s", json_figure(parts->cpu_s),
		"core_s", json_figure(known * time_parts_core_s(parts)),
		"local_memory_s", json_figure(known * parts->local_s),
		"kernel_s", json_figure(known * parts->kernel_s),
		"rmem_s", json_figure(parts->rmem_s),
		"io_s", json_figure(parts->io_s),
		"ready_s", json_figure(parts->ready_s),
		"sync_s", json_figure(parts->sync_s));

	if (!json_object_update_new(object, more))
		return object;
	json_decref(object);
	return NULL;
}

static json_t *threads_json(const struct result *result)
{
	json_t *threads = json_array();

	array_for_each(thread, &result->threads)
		threads = json_add(threads, with_parts(json_pack("{sI sI sI so si so}",
			"pid", (json_int_t)thread->pid,
			"tid", (json_int_t)thread->tid,
			"process", (json_int_t)thread->process,
			"name", json_text(thread->name),
			"node", (int)result->target->nodes[thread->node].id,
			"start_s", json_figure(thread->start_s)), result, &thread->parts));
	return threads;
}

static json_t *accesses_json(const struct result *result)
{
	const struct result_accesses *accesses = &result->accesses;
	double known = accesses->samples ? 1 : NAN;

	return json_pack("{so so so so so so so sI so}",
		"local", json_figure(known * accesses->local),
		"remote", json_figure(known * accesses->remote),
		"remote_ci95", json_figure(known * accesses->remote_ci95),
		"cold", json_figure(known * accesses->cold),
		"capacity", json_figure(known * accesses->capacity),
		"coherence", json_figure(known * accesses->coherence),
		"writebacks", json_figure(known * accesses->writebacks),
		"samples", (json_int_t)accesses->samples,
		"matrix", accesses->samples && accesses->matrix ?
			json_matrix(accesses->matrix, result->target->node_count) : json_null());
}

/* A node is its id, and a switch its name. */
static json_t *vertex_json(const struct target *target, uint32_t vertex)
{
	if (vertex < target->node_count)
		return json_integer(target->nodes[vertex].id);
	return json_text(target->switch_names[vertex - target->node_count]);
}

static json_t *resources_json(const struct result *result)
{
	json_t *resources = json_array();

	array_for_each(resource, &result->resources)
		resources = json_add(resources, json_pack("{ss so so so so}",
			"kind", resource_kind_name(resource->kind),
			"from", vertex_json(result->target, resource->from),
			"to", resource->kind == RESOURCE_LINK ?
				vertex_json(result->target, resource->to) : json_null(),
			"utilisation", json_figure(resource->utilisation),
			"peak_utilisation", json_figure(resource->peak_utilisation)));
	return resources;
}

static json_t *shared_lines_json(const struct result *result)
{
	json_t *lines = json_array();

	array_for_each(line, &result->shared_lines)
		if (json_array_size(lines) < MOST_SHARED_LINES && line->stall_s > WORTH_LISTING * result->target_s)
			lines = json_add(lines, json_pack("{so sI sb so so}", "address", json_sprintf("%#lx", line->address),
			"threads", (json_int_t)line->thread_count, "false_sharing", line->false_sharing,
			"transfers", json_figure(line->transfers), "stall_s", json_figure(line->stall_s)));
	return lines;
}

static json_t *warnings_json(const struct result *result)
{
	json_t *warnings = json_array();

	array_for_each(warning, &result->warnings)
		warnings = json_add(warnings, json_text(*warning));
	return warnings;
}

static json_t *outside_json(const struct result *result)
{
	json_t *list = json_array();

	for (const char *names = result->outside; names && *names; names = outside_names_rest(names)) {
		char *name = strndup(names, strcspn(names, "/"));

		list = json_add(list, name ? json_text(name) : NULL);
		free(name);
	}
	return list;
}

json_t *result_json(const struct result *result)
{
	double timed = result->timer.seconds > 0 ? 1 : NAN;

	return json_with_details(json_pack("{si so so so so so so so so so so so so so so so so so}",
		"version", RESULT_FORMAT_VERSION,
		"command", json_text(result->command),
		"exit_status", result->exit_status < 0 ? json_null() : json_integer(result->exit_status),
		"options", json_pack("{so so so sI}",
			"policy", json_text(result->policy),
			"place", json_text(result->place),
			"outside", outside_json(result),
			"seed", (json_int_t)result->seed),
		"capture", json_pack("{so so ss? so sI sI}",
			"mode", json_text(result->capture.mode),
			"probes", json_text(result->capture.probes),
			"less_exact", result_less_exact(result),
			"line_rate", json_figure(result->capture.line_rate),
			"faults", (json_int_t)result->capture.faults,
			"lost_events", (json_int_t)result->capture.lost_events),
		"host", json_pack("{sI sI so sI sI}",
			"sleeps", (json_int_t)result->host.sleeps,
			"preemptions", (json_int_t)result->host.preemptions,
			"queued_s", json_figure(result->host.queued_s),
			"read_bytes", (json_int_t)result->host.read_bytes,
			"written_bytes", (json_int_t)result->host.written_bytes),
		"time", json_pack("{ss? so so so so so so so so so}",
			"untrusted", result->untrusted,
			"timer_s", json_figure(timed * result->timer.seconds),
			"throughput_ratio", json_figure(timed * result->timer.throughput),
			"host_s", json_figure(result->host_s),
			"region_host_s", result->has_region ? json_figure(result->region_host_s) : json_null(),
			"target_s", json_figure(result->target_s),
			"target_ci95_s", json_figure(result_time_ci95_s(result)),
			"sample_ci95_s", json_figure(result->time_errors.sample_s),
			"host_ci95_s", json_figure(result->time_errors.host_s),
			"model_ci95_s", json_figure(result->time_errors.model_s)),
		"critical_path", with_parts(json_object(), result, &result->critical_path),
		"latency", json_pack("{so so so}",
			"remote_measured_ns", json_figure(result->remote_measured_ns),
			"remote_analytic_ns", json_figure(result->remote_analytic_ns),
			"interpolated_share", json_figure(result->interpolated_share)),
		"migration", json_pack("{so so so so so sI}",
			"pages", json_figure(result->migration.pages),
			"promoted", json_figure(result->migration.promoted),
			"demoted", json_figure(result->migration.demoted),
			"stall_s", json_figure(result->migration.stall_s),
			"hinting_faults", json_figure(result->migration.hinting_faults),
			"threads", (json_int_t)result->migration.threads),
		"warnings", warnings_json(result),
		"accesses", accesses_json(result),
		"threads", threads_json(result),
		"shared_lines", shared_lines_json(result),
		"resources", resources_json(result),
		"model", json_comparison(result),
		"nodes", json_nodes(result->target),
		"target", json_target(result->target)), result);
}

int report_json(const struct result *result, const char *path, struct error *err)
{
	return json_save(result_json(result), path, err);
}

/* clang-format on */
