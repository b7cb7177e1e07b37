#include "report/actions.h"

#include "daemon/replay/attribution/causes.h"
#include "report/precision.h"

#define TRY_ADVISE "simnuma replay --advise"

void action_tell_advice(const struct result *result, const struct result_advice *advice,
			struct sentence *out)
{
	double ratio = result->target_s / advice->target_s;

	sentence_add(out, "%s (%s, %s times as fast): %.200s", advice->change,
		     part_seconds(result, advice->target_s).text,
		     figure_speedup(ratio, ratio * advice->gain_ci95_s / advice->target_s).text,
		     advice->how);
}

/* The cause with an object that explains most of the stall, if it explains a notable part. */
static const struct result_cause *main_cause(const struct result *result)
{
	double most_s = NOTABLE_LOSS * parts_of_all_threads(result).rmem_s;
	const struct result_cause *costliest = NULL;

	array_for_each(cause, &result->details.causes) {
		if (cause->object != NO_OBJECT && cause->stall_s > most_s) {
			costliest = cause;
			most_s = cause->stall_s;
		}
	}
	return costliest;
}

static void mend_cause(const struct result *result, const struct result_cause *cause,
		       struct sentence *out)
{
	const struct result_object *object = &result->details.objects.items[cause->object];
	struct source_text use = result_source_text(&object->worst_use);

	if (cause->kind == CAUSE_SERIAL_INITIALISATION)
		sentence_add(out, "in %s, let each thread first touch the data that it uses later",
			     result_source_text(&object->first_touch).text);
	else if (cause->kind == CAUSE_FALSE_SHARING)
		sentence_add(out, "pad and align to 64 bytes what each thread writes to %s in %s",
			     object->name, use.text);
	else
		sentence_add(out, "write to %s less often, or give each thread a copy; see %s",
			     object->name, use.text);
	sentence_add(out, "; " TRY_ADVISE " predicts the gain");
}

static void cut_misses(const struct result *result, struct sentence *out)
{
	const struct result_site *most = NULL;

	array_for_each(site, &result->details.sites)
		if (!most ||
		    site->cost.local + site->cost.remote > most->cost.local + most->cost.remote)
			most = site;
	sentence_add(out, "make fewer cache misses");
	if (most)
		sentence_add(out, ", above all in %s", result_source_text(&most->source).text);
}

static void act_on_memory(const struct result *result, struct sentence *out)
{
	const struct result_cause *cause = main_cause(result);

	if (result->details.advised) {
		cut_misses(result, out);
		sentence_add(out, "; no simulated placement helps");
	} else if (result->critical_path.rmem_s < result->critical_path.local_s) {
		cut_misses(result, out);
		sentence_add(out, "; most of the wait would remain with idle local memory");
	} else if (cause) {
		mend_cause(result, cause, out);
	} else {
		sentence_add(out, "try other placements of threads and pages with " TRY_ADVISE);
	}
}

/* With a lock the holder's stall matters, which is not on the critical path. */
static double stall_share(const struct result *result)
{
	struct time_parts all = parts_of_all_threads(result);

	return fmax(result->critical_path.rmem_s / result->target_s,
		    all.rmem_s / (all.inst_s + all.rmem_s));
}

static void act_on_nothing(const struct result *result, struct sentence *out)
{
	if (!result->accesses.samples)
		sentence_add(out, "record a longer run");
	else if (result->details.advised)
		sentence_add(out, "leave the placement as it is; no simulated change helps");
	else if (stall_share(result) > NOTABLE_STALL)
		sentence_add(out, "little; " TRY_ADVISE
				  " shows if another placement gains a few percent");
	else
		sentence_add(out,
			     "leave the placement as it is; memory stall is under 2%% of the time");
}

/* The words, then `link` and the call of the longest such wait if that is known. */
static void point_at_wait(const struct result *result, enum wait_kind kind, const char *words,
			  const char *link, struct sentence *out)
{
	double sum_s;
	const struct result_wait *wait = waits_of_kind(result, kind, &sum_s);

	sentence_add(out, "%s", words);
	if (wait && wait->source.function)
		sentence_add(out, "%s %s", link, result_source_text(&wait->source).text);
}

static void act_on_serial_phase(const struct result *result, struct sentence *out)
{
	double sum_s;
	const struct result_wait *wait = waits_of_kind(result, WAIT_SERIAL, &sum_s);

	sentence_add(out, "shorten or parallelise what ");
	if (wait && wait->awaited < result->threads.count)
		sentence_add(out, "thread %u (%s)", wait->awaited,
			     result->threads.items[wait->awaited].name);
	else
		sentence_add(out, "one thread");
	point_at_wait(result, WAIT_SERIAL, " does alone", " before", out);
	if (!result->has_region)
		sentence_add(out, "; if that is start-up, leave it out with --delay");
}

static void act_on_io(const struct result *result, struct sentence *out)
{
	double outside_s;

	waits_of_kind(result, WAIT_OUTSIDE, &outside_s);
	if (outside_s > result->critical_path.io_s)
		point_at_wait(result, WAIT_OUTSIDE,
			      "start what the program waits for under the same simnuma run",
			      "; it waits in", out);
	else
		sentence_add(
			out,
			"read and write less, or try a faster device with --set storage.bandwidth "
			"and the storage's latencies");
}

static void act_on_cores(const struct result *result, struct sentence *out)
{
	sentence_add(
		out,
		"run fewer threads, or let them use more cores: there are %zu threads, and the "
		"target has %u CPUs",
		result->threads.count, result->target->cpu_count);
}

/* A gain that was simulated goes before a guess, unless it leaves most of another limit's time. */
static const struct result_advice *best_advice(const struct result *result,
					       const struct limits *limits)
{
	bool any_gain = limits->limit == LIMIT_MEMORY || limits->limit == LIMIT_NOTHING;

	array_for_each(advice, &result->details.advice)
		if (advice->helps && (any_gain || 1 - advice->target_s / result->target_s >
							  limits->shares[limits->limit] / 2))
			return advice;
	return NULL;
}

const struct result_advice *action_choose(const struct result *result, const struct limits *limits,
					  struct sentence *out)
{
	const struct result_advice *advice = best_advice(result, limits);

	if (advice)
		action_tell_advice(result, advice, out);
	else if (limits->limit == LIMIT_MEMORY)
		act_on_memory(result, out);
	else if (limits->limit == LIMIT_LOCK)
		point_at_wait(result, WAIT_LOCK, "split the lock, or hold it for less time",
			      "; threads wait longest in", out);
	else if (limits->limit == LIMIT_SERIAL_PHASE)
		act_on_serial_phase(result, out);
	else if (limits->limit == LIMIT_IO)
		act_on_io(result, out);
	else if (limits->limit == LIMIT_TIMER)
		point_at_wait(result, WAIT_SLEEP,
			      "shorten the sleeps, or leave them out with a region of interest",
			      "; the longest is in", out);
	else if (limits->limit == LIMIT_CORES)
		act_on_cores(result, out);
	else
		act_on_nothing(result, out);
	return advice;
}

static bool has_memory_cause(const struct result *result)
{
	array_for_each(cause, &result->details.causes)
		if (cause->kind != CAUSE_LOCK && cause->kind != CAUSE_SERIAL_PHASE)
			return true;
	return false;
}

static const char *why_causes_stay(const struct result *result)
{
	if (!has_memory_cause(result))
		return "the cause above is waiting, which only a change of code removes";
	if (result->critical_path.rmem_s < NOTABLE_STALL * result->target_s)
		return "the threads that these causes stall are not the ones that the run waits for";
	if (stall_share(result) < NOTABLE_LOSS)
		return "the causes above cost too little, since most of the time goes elsewhere";
	return "each placement leaves the causes above or trades them for others, so only fewer accesses would";
}

void action_tell_none(const struct result *result, struct sentence *out)
{
	bool has_causes = result->details.causes.count;

	if (!result->accesses.samples) {
		sentence_add(out, "none can be given, since no access was sampled");
		return;
	}
	sentence_add(out, "%s would help: ", has_causes ? "no simulated change" : "nothing");
	if (!result->details.advice.count)
		sentence_add(out, "the target has one node, so there is no other placement");
	else if (has_causes)
		sentence_add(out, "%s", why_causes_stay(result));
	else if (result->critical_path.rmem_s < NOTABLE_STALL * result->target_s)
		sentence_add(out, "memory stall is under 2%% of the time");
	else
		sentence_add(out, "no other placement gains 2%% and more than its interval");
}
