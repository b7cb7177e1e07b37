#include "daemon/replay/attribution/causes.h"

#include <simnuma/event.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Of the remote accesses or of the stall. Counts are not known better; see docs/capture.md. */
#define NOTABLE_OBJECT 0.03
/* Of the threads' running time. Less would be printed as 0%. */
#define LEAST_COST 0.005
/* Of the same. A stall this large often lengthens the waits too, so its causes go before theirs. */
#define LEADING_STALL 0.1
/* 256 KiB, which a core's own cache holds. Where smaller data lies hardly matters. */
#define FEWEST_SERIAL_PAGES 64
/* Of an object's pages. The rest may be the allocator's, or lie at its ends. */
#define NEARLY_ALL 0.9
/* Reading what another thread has set up moves each line once. Contention moves it many times. */
#define CONTENDED_MOVES 8
/* From here on, a queue with fixed service times makes a request wait about three times its
 * service. */
#define SATURATED 0.85
/* Of the run. A shorter peak counts only if it explains the stall. */
#define LONG_BUSY 0.2
/* As many as the summary shows. Each costs a replay under --advise. */
#define MOST_CONTENDED 3

struct time_parts parts_of_all_threads(const struct result *result)
{
	struct time_parts sum = { 0 };

	array_for_each(thread, &result->threads)
		time_parts_add(&sum, &thread->parts);
	return sum;
}

static double running_s(const struct result *result)
{
	struct time_parts sum = parts_of_all_threads(result);

	return sum.inst_s + sum.rmem_s;
}

static bool cost_matters(const struct result *result, const struct result_cost *cost,
			 double samples)
{
	return samples >= FEWEST_SAMPLES &&
	       (cost->remote > NOTABLE_OBJECT * result->accesses.remote ||
		cost->stall_s > NOTABLE_OBJECT * parts_of_all_threads(result).rmem_s);
}

/* The capture counts the turns at a contended line, and the replay plays many as one miss. */
bool object_matters(const struct result *result, const struct result_object *object)
{
	return cost_matters(result, &object->cost,
			    (double)object->cost.samples + object->contended);
}

__attribute__((format(printf, 5, 6))) static int add(struct result *result, enum cause_kind kind,
						     const struct result_object *object,
						     double stall_s, const char *format, ...)
{
	struct result_cause *cause = array_push(&result->details.causes);
	va_list args;

	if (!cause)
		return -1;
	cause->kind = kind;
	cause->stall_s = stall_s;
	cause->object = object ? (uint32_t)(object - result->details.objects.items) : NO_OBJECT;
	va_start(args, format);
	if (vasprintf(&cause->text, format, args) < 0)
		cause->text = NULL;
	va_end(args);
	return cause->text ? 0 : -1;
}

static bool is_contended(const struct result_object *object)
{
	double lines = object->pages * SN_PAGE_LINES;

	return object->cost.coherence > object->cost.remote / 2 &&
	       (object->contended > object->cost.coherence / 2 ||
		object->cost.coherence > CONTENDED_MOVES * lines);
}

static bool is_initialised_serially(const struct result *result, const struct result_object *object)
{
	return object->serial.pages >= FEWEST_SERIAL_PAGES &&
	       cost_matters(result, &object->serial.cost, (double)object->serial.cost.samples) &&
	       object->serial.thread < result->threads.count && !is_contended(object);
}

static int find_serial_initialisation(struct result *result)
{
	char part[32] = "", others[48] = "", node[32] = "its node";
	const struct result_object *worst = NULL;
	double stall_s = 0;
	size_t count = 0;

	array_for_each(object, &result->details.objects) {
		if (!is_initialised_serially(result, object) ||
		    (worst && worst->serial.processes == 1 &&
		     object->serial.thread != worst->serial.thread))
			continue;
		worst = worst ? worst : object;
		stall_s += object->serial.cost.stall_s;
		count++;
	}
	if (!worst || stall_s < NOTABLE_STALL * running_s(result))
		return 0;
	if (worst->serial.pages < NEARLY_ALL * worst->pages)
		snprintf(part, sizeof(part), "%.0f%% of ",
			 100 * worst->serial.pages / worst->pages);
	if (count > 1)
		snprintf(others, sizeof(others), " and %zu more", count - 1);
	if (worst->serial.processes == 1)
		snprintf(
			node, sizeof(node), "node %u",
			result->target->nodes[result->threads.items[worst->serial.thread].node].id);
	return add(
		result, CAUSE_SERIAL_INITIALISATION, worst, stall_s,
		"serial initialisation: one thread%s first touches %s%s%s in %s, so the pages lie "
		"on %s, and other nodes use them",
		worst->serial.processes > 1 ? " in each process" : "", part, worst->name, others,
		result_source_text(&worst->first_touch).text, node);
}

static int name_sharing(struct result *result, const struct result_object *object)
{
	struct source_text use = result_source_text(&object->worst_use);
	double stall_s = object->cost.stall_s, percent = 100 * stall_s / running_s(result);

	if (object->false_sharing > object->cost.coherence / 2)
		return add(
			result, CAUSE_FALSE_SHARING, object, stall_s,
			"false sharing: in %s threads use different bytes of the same cache lines of "
			"%s, which costs %.0f%% of their running time",
			use.text, object->name, percent);
	return add(
		result, CAUSE_SHARING, object, stall_s,
		"%s: in %s threads use cache lines of %s that others write, which costs %.0f%% of their "
		"running time",
		object->contended > object->cost.coherence / 2 ? "true sharing" : "sharing",
		use.text, object->name, percent);
}

static double contended_stall_s(const struct result *result)
{
	double sum_s = 0;

	array_for_each(object, &result->details.objects)
		sum_s += is_contended(object) ? object->cost.stall_s : 0;
	return sum_s;
}

static int find_sharing(struct result *result)
{
	double least_s = LEAST_COST * running_s(result);
	size_t count = 0;

	if (contended_stall_s(result) < NOTABLE_STALL * running_s(result))
		return 0;
	array_for_each(object, &result->details.objects)
		if (object->cost.stall_s > least_s && object_matters(result, object) &&
		    is_contended(object) && count++ < MOST_CONTENDED &&
		    name_sharing(result, object))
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
	return add(result, network ? CAUSE_SATURATED_LINK : CAUSE_SATURATED_MEMORY, NULL, 0,
		   "saturated %s, %.0f%% busy at its peak", what, 100 * worst->peak_utilisation);
}

static int find_causes_of_stall(struct result *result)
{
	struct time_parts sum = parts_of_all_threads(result);

	if (result->accesses.samples < FEWEST_SAMPLES ||
	    !(sum.rmem_s > NOTABLE_STALL * (sum.inst_s + sum.rmem_s)))
		return 0;
	if (contended_stall_s(result) > sum.rmem_s / 2
		    ? find_sharing(result) || find_serial_initialisation(result)
		    : find_serial_initialisation(result) || find_sharing(result))
		return -1;
	return find_saturation(result, true) || find_saturation(result, false) ? -1 : 0;
}

const struct result_wait *waits_of_kind(const struct result *result, enum wait_kind kind,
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
	return longest;
}

/* The longest wait of a kind, or NULL unless all of that kind are notable together. */
static const struct result_wait *notable_wait(const struct result *result, enum wait_kind kind,
					      double *sum_s)
{
	const struct result_wait *longest = waits_of_kind(result, kind, sum_s);

	return *sum_s > NOTABLE_LOSS * result->target_s ? longest : NULL;
}

static int find_lock(struct result *result)
{
	double sum_s;
	const struct result_wait *wait = notable_wait(result, WAIT_LOCK, &sum_s);
	bool placed = wait && wait->source.function;

	if (!wait)
		return 0;
	return add(result, CAUSE_LOCK, NULL, 0,
		   "lock contention: %.0f%% of the time goes into waiting for locks%s%s",
		   100 * sum_s / result->target_s, placed ? ", most of it in " : "",
		   placed ? result_source_text(&wait->source).text : "");
}

bool is_serial_program(const struct result *result)
{
	double alone_s;

	waits_of_kind(result, WAIT_SERIAL, &alone_s);
	return running_s(result) < 2 * alone_s;
}

static int find_serial_phase(struct result *result)
{
	double sum_s;
	const struct result_wait *wait = notable_wait(result, WAIT_SERIAL, &sum_s);
	bool placed = wait && wait->source.function;

	if (!wait || is_serial_program(result))
		return 0;
	return add(
		result, CAUSE_SERIAL_PHASE, NULL, 0,
		"serial phase: for %.0f%% of the time one thread runs alone, mostly thread %u%s%s",
		100 * sum_s / result->target_s, wait->awaited, placed ? " before " : "",
		placed ? result_source_text(&wait->source).text : "");
}

static int find_causes_of_waits(struct result *result)
{
	return find_lock(result) ?: find_serial_phase(result);
}

int causes_find(struct result *result)
{
	if (parts_of_all_threads(result).rmem_s > LEADING_STALL * running_s(result))
		return find_causes_of_stall(result) ?: find_causes_of_waits(result);
	return find_causes_of_waits(result) ?: find_causes_of_stall(result);
}
