#include "daemon/replay/attribution/causes.h"

#include <simnuma/event.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Of the threads' running time. A smaller stall has no cause that is worth naming. */
#define NOTABLE_STALL 0.02
#define NOTABLE_OBJECT 0.03
#define NEARLY_ALL 0.9
#define FEWEST_SERIAL_PAGES 64
#define NOTABLY_REMOTE 0.15
/* Reading what another thread has set up moves each line once. A fight moves it again and again. */
#define MOVES_IN_A_FIGHT 8
#define SATURATED 0.85
#define LONG_BUSY 0.2
#define MOST_FIGHTS 3
/* Of the predicted time. Without such a wait the run would be a third faster. */
#define NOTABLE_WAIT 0.25

static struct time_parts all_threads(const struct result *result)
{
	struct time_parts sum = { 0 };

	array_for_each(thread, &result->threads) {
		sum.inst_s += thread->parts.inst_s;
		sum.rmem_s += thread->parts.rmem_s;
	}
	return sum;
}

bool object_matters(const struct result *result, const struct result_object *object)
{
	return object->cost.remote > NOTABLE_OBJECT * result->accesses.remote ||
	       (object->cost.remote > 0 &&
		object->cost.stall_s > NOTABLE_OBJECT * all_threads(result).rmem_s);
}

__attribute__((format(printf, 4, 5))) static int add(struct result *result, enum finding_kind kind,
						     const struct result_object *object,
						     const char *format, ...)
{
	struct result_finding *finding = array_push(&result->details.findings);
	va_list args;

	if (!finding)
		return -1;
	finding->kind = kind;
	finding->object = object ? (uint32_t)(object - result->details.objects.items) : NO_OBJECT;
	va_start(args, format);
	if (vasprintf(&finding->text, format, args) < 0)
		finding->text = NULL;
	va_end(args);
	return finding->text ? 0 : -1;
}

static bool is_fought_over(const struct result_object *object)
{
	double lines = object->pages * SN_PAGE_LINES;

	return object->cost.coherence > object->cost.remote / 2 &&
	       (object->contended > object->cost.coherence / 2 ||
		object->cost.coherence > MOVES_IN_A_FIGHT * lines);
}

static bool is_initialised_serially(const struct result_object *object)
{
	return object->pages >= FEWEST_SERIAL_PAGES &&
	       object->first_thread_pages >= NEARLY_ALL * object->pages &&
	       object->pages_at_toucher >= NEARLY_ALL * object->pages &&
	       object->cost.remote > NOTABLY_REMOTE * (object->cost.remote + object->cost.local) &&
	       !is_fought_over(object);
}

static int find_serial_initialisation(struct result *result)
{
	const struct result_object *worst = NULL;
	char others[48] = "";
	size_t count = 0;

	array_for_each(object, &result->details.objects) {
		if (!object_matters(result, object) || !is_initialised_serially(object) ||
		    object->first_thread >= result->threads.count ||
		    (worst && object->first_thread != worst->first_thread))
			continue;
		worst = worst ? worst : object;
		count++;
	}
	if (!worst)
		return 0;
	if (count > 1)
		snprintf(others, sizeof(others), " and %zu more", count - 1);
	return add(result, FINDING_SERIAL_INITIALISATION, worst,
		   "serial initialisation: one thread first touches %s%s in %s, so the pages lie "
		   "on node %u, and other nodes use them",
		   worst->name, others, result_source_text(&worst->first_touch).text,
		   result->target->nodes[result->threads.items[worst->first_thread].node].id);
}

static int name_fight(struct result *result, const struct result_object *object)
{
	struct source_text use = result_source_text(&object->worst_use);

	if (object->false_sharing > object->cost.coherence / 2)
		return add(result, FINDING_FALSE_SHARING, object,
			   "false sharing: threads use different bytes of the same lines of %s in "
			   "%s, and the lines move from core to core",
			   object->name, use.text);
	return add(result, FINDING_SHARING, object,
		   "%s: threads write lines of %s that others use in %s, and the lines move from "
		   "core to core",
		   object->contended > object->cost.coherence / 2 ? "true sharing"
								  : "sharing, true or false",
		   object->name, use.text);
}

static int find_fights(struct result *result)
{
	size_t count = 0;

	array_for_each(object, &result->details.objects)
		if (object_matters(result, object) && is_fought_over(object) &&
		    count++ < MOST_FIGHTS && name_fight(result, object))
			return -1;
	return 0;
}

static int find_saturation(struct result *result, bool network)
{
	const struct result_resource *worst = NULL;
	char from[64], to[64], what[160];

	array_for_each(resource, &result->resources)
		if (resource->kind != RESOURCE_STORAGE &&
		    (resource->kind != RESOURCE_MEMORY) == network &&
		    resource->peak_utilisation >= SATURATED &&
		    (!worst || resource->utilisation > worst->utilisation))
			worst = resource;
	/* A short peak holds nothing up for long. */
	if (!worst || (worst->utilisation < LONG_BUSY &&
		       worst->utilisation * result->target_s < result->critical_path.rmem_s / 2))
		return 0;
	target_vertex_name(result->target, worst->from, from, sizeof(from));
	if (worst->kind == RESOURCE_LINK)
		snprintf(what, sizeof(what), "link: from %s to %s", from,
			 target_vertex_name(result->target, worst->to, to, sizeof(to)));
	else
		snprintf(what, sizeof(what),
			 network ? "link: the controller of %s" : "memory: on %s", from);
	return add(result, network ? FINDING_SATURATED_LINK : FINDING_SATURATED_MEMORY, NULL,
		   "saturated %s, %.0f%% busy at its peak", what, 100 * worst->peak_utilisation);
}

static int find_causes_of_stall(struct result *result)
{
	const struct result_details *details = &result->details;
	struct time_parts sum = all_threads(result);
	double fought_s = 0;

	if (!(sum.rmem_s > NOTABLE_STALL * (sum.inst_s + sum.rmem_s)))
		return 0;
	array_for_each(object, &details->objects)
		fought_s += is_fought_over(object) ? object->cost.stall_s : 0;
	if (fought_s > sum.rmem_s / 2 ? find_fights(result) || find_serial_initialisation(result)
				      : find_serial_initialisation(result) || find_fights(result))
		return -1;
	return find_saturation(result, true) || find_saturation(result, false) ? -1 : 0;
}

/* Returns the longest wait of a kind, or NULL unless all of that kind are notable together. */
static const struct result_wait *notable_wait(const struct result *result, enum wait_kind kind,
					      double *sum_s)
{
	const struct result_wait *longest = NULL;

	*sum_s = 0;
	array_for_each(wait, &result->waits) {
		if (wait->kind != kind)
			continue;
		longest = longest ?: wait;
		*sum_s += wait->seconds;
	}
	return *sum_s > NOTABLE_WAIT * result->target_s ? longest : NULL;
}

static int find_lock(struct result *result)
{
	double sum_s;
	const struct result_wait *wait = notable_wait(result, WAIT_LOCK, &sum_s);
	bool placed = wait && wait->source.function;

	if (!wait)
		return 0;
	return add(result, FINDING_LOCK, NULL,
		   "lock contention: %.0f%% of the time goes into waiting for locks%s%s",
		   100 * sum_s / result->target_s, placed ? ", most of it in " : "",
		   placed ? result_source_text(&wait->source).text : "");
}

/* A program that does most of its work alone is serial, and has no serial phase. */
static int find_serial_phase(struct result *result)
{
	struct time_parts sum = all_threads(result);
	double sum_s;
	const struct result_wait *wait = notable_wait(result, WAIT_SERIAL, &sum_s);
	bool placed = wait && wait->source.function;

	if (!wait || sum.inst_s + sum.rmem_s < 2 * sum_s)
		return 0;
	return add(
		result, FINDING_SERIAL_PHASE, NULL,
		"serial phase: for %.0f%% of the time one thread runs alone, longest thread %u%s%s",
		100 * sum_s / result->target_s, wait->awaited, placed ? " on its way to " : "",
		placed ? result_source_text(&wait->source).text : "");
}

int causes_find(struct result *result)
{
	return find_causes_of_stall(result) || find_lock(result) || find_serial_phase(result) ? -1
											      : 0;
}
